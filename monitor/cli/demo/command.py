"""`demo`: the whole product at work, with nothing to set up."""

from typing import Annotated

import typer

from monitor.errors import InputError
from monitor.times import parse_duration


def demo(
    duration: Annotated[
        str | None, typer.Option(help="Stop after this long, such as 40 (seconds) or 5m. Unset: at Ctrl-C.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(help="Loopback HOST:PORT for the page. Unset: port 8080, or a free one.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the page.")] = False,
    upload: Annotated[
        str, typer.Option(help="The order in which the train that comes home uploads, as in simulate.")
    ] = "in-order",
) -> None:
    """Run the daemon, a broker and a simulated fleet with a worn bearing and a wheel flat."""
    import asyncio

    from monitor.cli.demo.show import show
    from monitor.cli.demo.story import Story
    from monitor.core.settings import Settings, listen_address
    from monitor.core.settings.checks import objections
    from monitor.core.settings.schema import Http
    from monitor.daemon.logs import start_logging

    duration_s = None if duration is None else _seconds(duration)
    http = None if listen is None else Http(listen=listen)
    if http and (any(objections(Settings(http=http))) or not listen_address(http)[1]):
        raise InputError(
            f"--listen {listen!r}: expected a loopback address and a port, such as 127.0.0.1:8080. "
            "The demo has no login; to see it from another machine, use an SSH tunnel."
        )
    start_logging("error")  # the daemon's log would repeat every alarm
    asyncio.run(show(Story(upload), http, duration_s, browser=not no_browser))


def _seconds(duration: str) -> float:
    is_bare = duration.strip().replace(".", "", 1).isdecimal()
    try:
        seconds = float(duration) if is_bare else parse_duration(duration)
    except InputError as error:
        raise InputError(f"--duration: {error}") from None
    if not seconds:
        raise InputError("--duration must be above 0; leave it out to run until Ctrl-C")
    return seconds
