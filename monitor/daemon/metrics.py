"""The daemon's figures in Prometheus's format, read when asked so that intake pays nothing for them."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.core.events import Kind, Severity
from monitor.daemon.daemon import Daemon
from monitor.daemon.periodic import status_of

_COUNTERS = {
    "messages": "MQTT messages received",
    "readings": "Readings decoded",
    "rejected_messages": "Messages that could not be used, in whole or in part",
    "model_steps": "Model steps taken",
    "written_points": "Points that InfluxDB has stored",
    "refused_points": "Points that InfluxDB has refused",
    "shed_points": "Points given up for lack of room",
}
_GAUGES = {
    "connected": "1 while subscribed at the broker",
    "trains": "Trains known",
    "bearings": "Bearings known",
    "folds_waiting": "Trains with readings that have yet to show in their health",
    "backlog_points": "Points waiting for InfluxDB",
    "backlog_bytes": "Size of the outbox",
    "notices_waiting": "Notices waiting for their receivers",
}


class _Figures(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        status = status_of(self._daemon)
        for family, figures in (CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES):
            for name, meaning in figures.items():
                yield family(f"bearing_monitor_{name}", meaning, value=getattr(status, name))

        listed = Counter(
            (alarm.kind, alarm.severity) for alarm in self._daemon.depot.alarms.registry.listed()
        )
        alarms = GaugeMetricFamily(
            "bearing_monitor_alarms", "Alarms on the work list", labels=["kind", "severity"]
        )
        for kind in Kind:
            for severity in Severity:
                alarms.add_metric([kind, severity], listed[kind, severity])
        yield alarms

        notices = CounterMetricFamily(
            "bearing_monitor_notices", "Notices by outcome", labels=["route", "outcome"]
        )
        for route, counts in self._daemon.notifier.counters().items():
            for outcome in "delivered", "failed", "dropped", "superseded":
                notices.add_metric([route, outcome], getattr(counts, outcome))
        yield notices


def metrics_text(daemon: Daemon) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Figures(daemon))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
