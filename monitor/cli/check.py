"""`check`: will the daemon work with these settings?"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import ConfigFiles
from monitor.errors import InputError, OperationError

if TYPE_CHECKING:
    from monitor.core.settings import Settings


def check(
    config: ConfigFiles = None,
    offline: Annotated[bool, typer.Option("--offline", help="Check the files, and try no server.")] = False,
) -> None:
    """Validate the settings, the model and the state file, then try the broker and InfluxDB."""
    import asyncio

    from monitor.core.settings import load_settings
    from monitor.daemon.running import prepare
    from monitor.ingest.payloads import Decoder
    from monitor.publish.influx import probe

    settings = load_settings(config)
    prepare(settings)
    Decoder(settings)  # it knows the payload formats
    print("settings  ok")
    print(
        f"model     {f'ok, {settings.model}' if settings.model else 'none: remaining life is uncalibrated'}"
    )
    print(f"notify    {len(settings.notify) or 'no'} route(s); `notify-test` tries them")
    print(f"state     {_state(settings.state_dir)}")
    if offline:
        return
    trials: dict[str, Callable[[], str]] = {
        "broker": lambda: asyncio.run(_try_broker(settings)),
        "influxdb": lambda: f"ok, {probe(settings.influxdb)}" if settings.influxdb else "not configured",
    }
    failed = []
    for name, trial in trials.items():
        try:
            print(f"{name:<10}{trial()}")
        except OperationError as error:
            print(f"{name:<10}FAILED: {error}")
            failed.append(f"{name}: {error}")
    if failed:
        raise OperationError("; ".join(failed))


def _state(state_dir: Path) -> str:
    """Only reads, so the daemon may be running. Raises InputError for a file that it would refuse."""
    from monitor.store import files
    from monitor.store.migrations import newest_format

    path = state_dir / files.STATE_FILE
    try:
        files.refuse_stray_log(path)
        if not path.exists():
            if state_dir.is_file():
                raise InputError(f"cannot use {state_dir} as state_dir: it is a file")
            return f"none yet; the daemon will make {path}"
        path.open("rb").close()
    except PermissionError:
        return f"not checked: this user may not read {path}"
    is_old = files.inspect(path) < newest_format()
    return f"ok, {path}{'; the next start upgrades its format' if is_old else ''}"


async def _try_broker(settings: "Settings") -> str:
    from monitor.daemon.broker import probe_topic
    from monitor.ingest.mqtt.client import address
    from monitor.ingest.mqtt.trial import try_broker
    from monitor.ingest.payloads import Decoder

    where = address(settings.mqtt)
    try:
        trial = await try_broker(settings.mqtt, Decoder(settings).filters, probe_topic(settings.site))
    except (OSError, ValueError) as error:
        raise OperationError(f"{where}: {str(error) or 'no answer'}") from None
    if trial.refused:
        raise OperationError(f"{where} refuses the subscription to {_some(trial.refused)}")
    if trial.withheld:
        raise OperationError(
            f"{where} accepts the subscription to {_some(trial.withheld)}, but does not deliver a test "
            "message there. Let this login read those topics in the broker's ACL"
        )
    warnings = [f"the broker {shortfall}" for shortfall in trial.shortfalls]
    if trial.unproven:
        warnings.append(
            f"nothing came on {_some(trial.unproven)}, and no test message could be sent there. If sensors "
            "are sending now, the broker's ACL refuses this subscription: let this login read those topics"
        )
    lines = [f"ok, {where} with MQTT {trial.version}", *(f"warning: {one}" for one in warnings)]
    return f"\n{'':<10}".join(lines)


def _some(filters: list[str]) -> str:
    return ", ".join(filters[:5]) + (f" and {len(filters) - 5} more" if len(filters) > 5 else "")
