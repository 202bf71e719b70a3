"""`check`: will the daemon work with these settings?"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import ConfigFiles
from monitor.errors import OperationError

if TYPE_CHECKING:
    from monitor.core.settings import Settings


def check(
    config: ConfigFiles = None,
    offline: Annotated[bool, typer.Option("--offline", help="Check the files, and try no server.")] = False,
) -> None:
    """Validate the settings and the model, then try the broker and InfluxDB."""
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


async def _try_broker(settings: "Settings") -> str:
    """With a session of its own, so that a running daemon keeps its messages."""
    import asyncio

    from monitor.ingest.mqtt.client import address
    from monitor.ingest.mqtt.connection import connect
    from monitor.ingest.payloads import Decoder

    where = address(settings.mqtt)
    try:
        connection = await connect(settings.mqtt, None, None, lambda *_: None)
        try:
            async with asyncio.timeout(10):
                refused = await connection.subscribe(Decoder(settings).filters)
        finally:
            connection.close()
    except (OSError, ValueError) as error:
        raise OperationError(f"{where}: {str(error) or 'no answer'}") from None
    if refused:
        raise OperationError(f"{where} refuses the subscription to {', '.join(refused)}")
    return f"ok, {where} with MQTT {'5' if connection.is_v5 else '3.1.1'}"
