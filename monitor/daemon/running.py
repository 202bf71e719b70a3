"""Starting, reloading and stopping the daemon."""

import asyncio
import gc
import logging
import signal
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, closing
from functools import partial

from msgspec import structs

from monitor.core.settings.schema import Settings
from monitor.core.visits import Visits
from monitor.daemon.daemon import Daemon
from monitor.daemon.depot import Depot
from monitor.daemon.periodic import run_folds, run_periodic_tasks
from monitor.daemon.standing_alarms import restate_alarms
from monitor.daemon.standing_plan import restate_plan
from monitor.daemon.systemd import tell_systemd
from monitor.daemon.web.server import serving
from monitor.daemon.web.tls import server_context
from monitor.errors import InputError
from monitor.health.model_file import FleetModel, load_model
from monitor.ingest.mqtt.client import tls_context
from monitor.ingest.visits import read_visits
from monitor.publish.notify import check_routes
from monitor.publish.receivers import Receiver
from monitor.publish.threads import in_own_thread
from monitor.store.database import open_database

log = logging.getLogger(__name__)

Job = Callable[[Daemon], Coroutine[None, None, None]]

_NEED_A_RESTART = (
    "site",
    "trains",
    "state_dir",
    "mqtt",
    "influxdb",
    "http",
    "sensors",
    "windows",
    "capacity",
)


def prepare(settings: Settings) -> tuple[FleetModel, Visits]:
    """Read the files that the settings name, so that a bad one is found before anything starts."""
    check_routes(settings)
    if settings.mqtt.tls:
        tls_context(settings.mqtt.tls)
    if settings.http.tls:
        server_context(settings.http.tls)
    return load_model(settings.model) if settings.model else FleetModel(), read_visits(settings.planning)


@asynccontextmanager
async def running(
    settings: Settings, wall: Callable[[], float] = time.time, more_jobs: Sequence[Job] = ()
) -> AsyncIterator[Daemon]:
    """The daemon runs for as long as the block does, and a failure of any of its parts ends both."""
    model, visits = prepare(settings)
    with closing(open_database(settings.state_dir)) as database:
        daemon = Daemon(Depot(database, settings, model, wall(), visits), wall)
        jobs: list[Callable[[], Coroutine[None, None, None]]] = [
            daemon.broker.run,
            daemon.notifier.run,
            daemon.intake.diagnoses.run,
            *(partial(job, daemon) for job in (run_periodic_tasks, run_folds, *more_jobs)),
        ]
        if daemon.influx:
            jobs += [daemon.influx.run, partial(restate_alarms, daemon), partial(restate_plan, daemon)]
        async with serving(daemon):
            try:
                async with asyncio.TaskGroup() as group:
                    tasks = [group.create_task(job()) for job in jobs]
                    yield daemon
                    for task in tasks:
                        task.cancel()
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
            await daemon.close()


async def run_until_stopped(load: Callable[[], Settings], settings: Settings) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for signum in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(signum, stop.set)
    loop.add_signal_handler(signal.SIGHUP, (asked := asyncio.Event()).set)
    async with running(settings, more_jobs=[partial(_reload_when, asked, load)]) as daemon:
        # The state has no cycles, so the collector need not walk through it again and again.
        gc.freeze()
        gc.set_threshold(50_000, 20, 100)
        log.info(
            "Watching %d bearings; the crew's page is at %s://%s",
            daemon.depot.fleet.bearing_count,
            "https" if settings.http.tls else "http",
            settings.http.listen,
        )
        tell_systemd("READY=1")
        await stop.wait()
        tell_systemd("STOPPING=1")
    log.info("Stopped")


async def _reload_when(asked: asyncio.Event, load: Callable[[], Settings], daemon: Daemon) -> None:
    while await asked.wait():
        asked.clear()
        await reload(daemon, load)


def reloadable(present: Settings, wanted: Settings) -> tuple[Settings, list[str]]:
    """As much of `wanted` as a running daemon can take, and the keys whose change must wait for a restart."""
    kept = {name: getattr(present, name) for name in _NEED_A_RESTART}
    if (wanted.http.listen, wanted.http.tls) == (present.http.listen, present.http.tls):
        del kept["http"]  # a token can be given or withdrawn at once
    return structs.replace(wanted, **kept), [name for name in kept if getattr(wanted, name) != kept[name]]


async def reload(daemon: Daemon, load: Callable[[], Settings]) -> None:
    def read_files() -> tuple[Settings, FleetModel, Visits, dict[str, Receiver]]:
        wanted = load()
        return wanted, *prepare(wanted), check_routes(wanted)

    depot = daemon.depot
    try:
        # Off the loop: a first Apprise route takes seconds to import, and a file may be on a slow share.
        wanted, model, visits, receivers = await in_own_thread("reload", read_files)
    except (InputError, OSError) as error:
        log.error("Reload refused, so the old settings stay: %s", error)
        daemon.refused_reload = str(error)
        return
    daemon.refused_reload = None
    settings, waiting = reloadable(depot.settings, wanted)
    if waiting:
        log.warning("These settings change only at a restart: %s", ", ".join(waiting))
    daemon.commit(everything=True)  # so that no journalled reading is ever run under other settings
    depot.fleet.reconfigure(settings, model, visits)
    depot.alarms.reconfigure(settings)
    depot.outbox.limit_bytes = settings.storage.outbox_limit
    daemon.notifier.reconfigure(settings, receivers)
    logging.getLogger("monitor").setLevel(settings.log_level.upper())
    log.info("Reloaded the settings and the model")
