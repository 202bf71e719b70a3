"""`run`: the daemon."""

from functools import partial

from monitor.cli.options import ConfigFiles


def run(config: ConfigFiles = None) -> None:
    """Watch the fleet until stopped. SIGHUP reloads limits, routes and the model."""
    import asyncio

    from monitor.core.settings import load_settings
    from monitor.daemon.logs import start_logging
    from monitor.daemon.running import run_until_stopped

    settings = load_settings(config)
    start_logging(settings.log_level)
    asyncio.run(run_until_stopped(partial(load_settings, config), settings))
