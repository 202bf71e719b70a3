"""What the daemon does by the clock: fold trains, notice silence, raise system alarms, report."""

import asyncio
import resource
from time import monotonic

from msgspec import Struct, structs

from monitor.core.events import SYSTEM_TRAIN, Finding, Kind, Severity, rank
from monitor.daemon.daemon import Daemon
from monitor.daemon.systemd import tell_systemd
from monitor.store.outbox import OutboxLane

_TICK_S = 0.5
_STATUS_EVERY_S = 10.0
_FOLD_TICK_S = 0.2
_FOLD_COMMIT_S = 0.5
_GRACE_S = 3.0  # after a start, for each part to find its problems again


class Status(Struct, frozen=True):
    """The fields of `monitor_status`, less the rates. Counts run from the daemon's start."""

    uptime_s: float
    connected: bool
    trains: int
    bearings: int
    messages: int
    readings: int
    rejected_messages: int
    model_steps: int
    folds_waiting: int
    backlog_points: int
    backlog_bytes: int
    written_points: int
    refused_points: int
    shed_points: int
    notices_waiting: int
    alarms: int
    peak_memory_bytes: int


def status_of(daemon: Daemon) -> Status:
    depot, intake, influx = daemon.depot, daemon.intake, daemon.influx
    return Status(
        uptime_s=monotonic() - daemon.started,
        connected=daemon.broker.subscribed,
        trains=len(depot.fleet.trains),
        bearings=depot.fleet.bearing_count,
        messages=intake.messages,
        readings=intake.readings,
        rejected_messages=intake.rejected,
        model_steps=depot.step_count,
        folds_waiting=depot.fleet.folds_waiting,
        backlog_points=depot.outbox.backlog_points,
        backlog_bytes=depot.outbox.backlog_bytes,
        written_points=influx.written_points if influx else 0,
        refused_points=influx.refused_points if influx else 0,
        shed_points=depot.outbox.shed_points,
        notices_waiting=sum(route.waiting for route in daemon.notifier.counters().values()),
        alarms=len(depot.alarms.registry.listed()),
        peak_memory_bytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
    )


async def run_periodic_tasks(daemon: Daemon) -> None:
    """Until cancelled."""
    depot = daemon.depot
    reported, ticked = status_of(daemon), monotonic()
    report_after_s = 2 * _TICK_S
    while True:
        await asyncio.sleep(_TICK_S)
        now = daemon.clock.now()
        listened_s, ticked = monotonic() - ticked, monotonic()
        if daemon.broker.subscribed and not daemon.commit_failure:
            depot.fleet.count_silence(now, listened_s)
        depot.alarms.tick(now)
        _raise_system_alarms(daemon, now)
        if monotonic() - daemon.started - reported.uptime_s >= report_after_s:
            reported, report_after_s = _report(daemon, reported, now), _STATUS_EVERY_S
        daemon.commit()
        daemon.intake.report()
        if not daemon.stall:
            tell_systemd("WATCHDOG=1")


async def run_folds(daemon: Daemon) -> None:
    """Until cancelled. Between any two slices, readings go first."""
    depot = daemon.depot
    while True:
        await asyncio.sleep(_FOLD_TICK_S)
        committed = monotonic()
        while not daemon.is_choked and depot.work(daemon.clock.now()):
            if depot.fleet.has_findings or monotonic() - committed > _FOLD_COMMIT_S:
                daemon.commit()
                committed = monotonic()
            await asyncio.sleep(0.001)
        if depot.fleet.has_findings:
            daemon.commit()


def _report(daemon: Daemon, before: Status, now: float) -> Status:
    status, depot = status_of(daemon), daemon.depot
    elapsed_s = status.uptime_s - before.uptime_s
    rates = {
        "messages_per_s": (status.messages - before.messages) / elapsed_s,
        "readings_per_s": (status.readings - before.readings) / elapsed_s,
        "rejected_per_s": (status.rejected_messages - before.rejected_messages) / elapsed_s,
    }
    if daemon.influx and not daemon.commit_failure:
        depot.queue(OutboxLane.DERIVED, depot.lines.status(now, structs.asdict(status) | rates))
    tell_systemd(
        f"STATUS={status.bearings} bearings, {status.alarms} alarms, {status.backlog_points} points queued"
    )
    return status


def _raise_system_alarms(daemon: Daemon, now: float) -> None:
    alarms, site = daemon.depot.alarms, daemon.depot.settings.site
    problems = daemon.problems()
    standing = {
        a.rule: a.severity
        for a in alarms.registry.on(SYSTEM_TRAIN, site)
        if a.stands and a.kind is Kind.SYSTEM
    }
    # A restart sets the timers of an outage back, but the outage is no better for it.
    unresolved = {
        "broker": not daemon.broker.subscribed,
        "influxdb": daemon.influx and daemon.influx.is_failing,
    }
    findings = []
    for rule in sorted(problems.keys() | standing.keys()):
        severity: Severity | None
        severity, message = problems.get(rule, (None, "This has been put right."))
        eases = rank(severity) < rank(standing.get(rule))
        if eases and (unresolved.get(rule) or monotonic() - daemon.started < _GRACE_S):
            continue
        if severity != standing.get(rule):
            findings.append(
                Finding(now, SYSTEM_TRAIN, site, rule, Kind.SYSTEM, severity, f"{site}: {message}")
            )
    alarms.report(findings, now)
