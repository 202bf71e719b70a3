"""Starts everything, says what happens, and clears up."""

import asyncio
import os
import signal
import subprocess
import sys
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec import json

from monitor.alarms.instruction import evidence_of
from monitor.alarms.notices import Notice
from monitor.cli.demo import servers
from monitor.cli.demo.story import FLAT, LENGTH_S, WEAR, Story
from monitor.core.settings import listen_address
from monitor.core.settings.schema import Http, Settings
from monitor.daemon.crew import plan_wording, wording
from monitor.daemon.daemon import Daemon
from monitor.daemon.running import running
from monitor.daemon.web import views
from monitor.ingest.mqtt.batching import Message
from monitor.ingest.mqtt.connection import Connection, connect
from monitor.pipeline.plan import make_plan
from monitor.publish.plan_files import plan_view
from monitor.times import HOUR

_PLAYING_S = 20.0
_USUAL_PORT = 8080


async def show(story: Story, http: Http | None, duration_s: float | None, browser: bool) -> None:
    """Until the fleet has played for the duration, or a signal comes."""
    task = asyncio.create_task(_run(story, http, duration_s, browser))

    def stop() -> None:
        if not task.cancelling():  # a second Ctrl-C must not cut the clearing up short
            task.cancel()

    loop = asyncio.get_running_loop()
    for signum in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        loop.add_signal_handler(signum, stop)
    with suppress(asyncio.CancelledError):
        await task


async def _run(story: Story, http: Http | None, duration_s: float | None, browser: bool) -> None:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="bearing-monitor-demo-")))
        broker, mqtt = await stack.enter_async_context(servers.broker(folder))
        influxdb = await stack.enter_async_context(servers.influxdb(folder))
        http = http or Http(listen=f"{servers.HOST}:{servers.free_port(_USUAL_PORT)}")
        settings = Settings(site="demo", state_dir=folder / "state", mqtt=mqtt, influxdb=influxdb, http=http)
        daemon = await stack.enter_async_context(running(settings, story.now))
        stack.enter_context(suppress(asyncio.CancelledError))  # so that the daemon stops in good order
        sensors = await connect(mqtt, None, None, _print_alarms)
        stack.callback(sensors.close)
        await sensors.subscribe(["monitor/alarms/#"])
        async with asyncio.timeout(30):
            while not daemon.broker.subscribed:  # noqa: ASYNC110 (the broker link has no hook to wait on)
                await asyncio.sleep(0.02)

        _introduce(settings, broker, story)
        if browser:
            _open_in_browser(_page(http))
        within_s = min(_PLAYING_S, 0.7 * duration_s) if duration_s else _PLAYING_S
        with suppress(TimeoutError):
            async with asyncio.timeout(duration_s):
                await story.play(sensors, daemon, within_s, partial(_sum_up, daemon))


def _page(http: Http) -> str:
    host, port = listen_address(http)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def _introduce(settings: Settings, broker: str, story: Story) -> None:
    influxdb, scenario = settings.influxdb, story.scenario
    store = (
        f"InfluxDB at {influxdb.url}, database {influxdb.database}"
        if influxdb
        else "SQLite (no InfluxDB 1.x)"
    )
    bearings = scenario.trains * len(scenario.positions)
    print(
        f"Crew's page  {_page(settings.http)}\n"
        f"Broker       {broker} at {settings.mqtt.host}:{settings.mqtt.port}\n"
        f"Store        {store}\n\n"
        f"Playing the last {LENGTH_S / HOUR:.0f} hours of {bearings} simulated axle bearings.\n"
        f"{WEAR.train} {WEAR.position} is wearing out, and {FLAT.train} gets a wheel flat. "
        "The monitor has not been told.\n",
        flush=True,
    )


def _print_alarms(_: Connection, messages: list[Message]) -> None:
    for notice in [json.decode(message.payload, type=Notice) for message in messages if message.payload]:
        news = notice.severity.upper() if notice.state == "raised" else notice.state
        print(f"{notice.time[:16]}Z  {news:<8}  {evidence_of(notice.message, notice.rule)}", flush=True)


def _sum_up(daemon: Daemon) -> None:
    depot, now = daemon.depot, daemon.clock.now()
    fleet, jobs = depot.fleet, views.jobs(depot.alarms.registry.work_list())
    work = {"total": len(jobs), "jobs": [views.job_view(depot, *job) for job in jobs.items()]}
    plan = plan_view(make_plan(fleet.trains.values(), fleet.priors, now), fleet.priors, fleet.trains, now)
    names = ", ".join(map(" ".join, sorted(jobs))) or "nothing"
    lines = [f"On the work list after {daemon.intake.readings:,} readings: {names}", *wording.work_list(work)]
    ending = "The fleet now runs in real time. Ctrl-C ends the demo, and nothing is kept."
    print("", *lines, "", *plan_wording.plan(plan), "", ending, sep="\n", flush=True)


def _open_in_browser(url: str) -> None:
    """From a process of its own, because some browsers make their caller wait, or write to its terminal."""
    if sys.platform == "darwin" or any(map(os.environ.get, ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))):
        nowhere = subprocess.DEVNULL
        command = [sys.executable, "-m", "webbrowser", "-t", url]
        subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True)
