"""`notify-test`: prove each route before a hot box has to."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import ConfigFiles
from monitor.errors import InputError, OperationError

if TYPE_CHECKING:
    from monitor.alarms.notices import Notice
    from monitor.publish.receivers import Receiver


def notify_test(
    config: ConfigFiles = None,
    route: Annotated[list[str] | None, typer.Option(help="Test only this route, by name. Repeat it.")] = None,
) -> None:
    """Send a test notice to each route, whatever its filters, and say how each went."""
    import asyncio

    from monitor.core.settings.loading import load_settings
    from monitor.publish.notify import check_routes

    settings = load_settings(config)
    receivers = check_routes(settings)
    if not receivers:
        raise InputError(
            "there are no routes to test; list them under `notify` in a file given with --config"
        )
    for name in route or ():
        if name not in receivers:
            raise InputError(f"no route is named {name!r}; there are {', '.join(receivers)}")
    chosen = [(index, name) for index, name in enumerate(receivers) if not route or name in route]
    notice = _test_notice(settings.site)

    async def send_all() -> list[str | None]:
        return await asyncio.gather(*(_failure(receivers[name], notice) for _, name in chosen))

    failures = asyncio.run(send_all())
    for (index, name), failure in zip(chosen, failures, strict=True):
        print(f"notify[{index}] {name}: {f'FAILED, {failure}' if failure else 'delivered'}")
    if failed := sum(failure is not None for failure in failures):
        raise OperationError(f"{failed} of {len(chosen)} routes failed")


def _test_notice(site: str) -> "Notice":
    from monitor.alarms.alarm import fingerprint
    from monitor.alarms.notices import notice_of
    from monitor.core.events import SYSTEM_TRAIN, AlarmEvent, Kind, Severity

    now = time.time()
    message = "This is a test from bearing-monitor. No bearing needs attention."
    event = AlarmEvent(
        fingerprint(site, now),
        now,
        SYSTEM_TRAIN,
        site,
        "test",
        Kind.SYSTEM,
        Severity.ADVISORY,
        "raised",
        message,
    )
    return notice_of(event, ())


async def _failure(receiver: "Receiver", notice: "Notice") -> str | None:
    from monitor.publish.receivers import Undelivered

    try:
        missed = await receiver.send(notice)
    except Undelivered as error:
        return str(error)
    return "; ".join(f"for {one.label} only: {one.error}" for one in missed) or None
