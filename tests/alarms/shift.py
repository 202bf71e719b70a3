"""An alarm desk on a real database, with a clock that the test turns."""

from monitor.core.events import Finding, Kind, Severity
from monitor.core.settings.kinds import Secret
from monitor.core.settings.notify import Route
from monitor.core.settings.schema import Settings
from monitor.daemon.alarm_service import AlarmService
from monitor.store.database import open_database

START = 1_770_000_000.0
BOX = ("T1", "1-1L")
OTHER = ("T1", "2-1L")
_KINDS = {"silence": Kind.SENSOR, "stuck": Kind.SENSOR, "influxdb": Kind.SYSTEM}


def finding(rule, severity, time=START, bearing=BOX, message=None, past=False, caught_up=False):
    kind = _KINDS.get(rule, Kind.CONDITION)
    message = message or f"{rule} is {severity or 'well'}"
    return Finding(time, *bearing, rule, kind, severity and Severity(severity), message, past, caught_up)


def route(url="http://127.0.0.1/never-sent", **options):
    return Route(url=Secret(url), **options)


class Shift:
    """Every action returns the notices that it caused, as `state severity rule`."""

    def __init__(self, folder, *routes):
        self.folder, self.now = folder, START
        self.settings = Settings(notify=routes or (route(),))
        self.deliveries = []
        self._open()

    def _open(self):
        self.database = open_database(self.folder)
        self.alarms = AlarmService(self.database, self.settings)

    def restart(self, *routes):
        self.database.close()
        if routes:
            self.settings = Settings(notify=routes)
        self._open()
        return self.wait(0)

    def finds(self, bearing=BOX, *, message=None, past=False, caught_up=False, **severities):
        """The findings of one reading, a second after the last."""
        self.now += 1
        time = self.now - 86400 * past
        findings = [
            finding(rule, level, time, bearing, message, past, caught_up)
            for rule, level in severities.items()
        ]
        self.alarms.report(findings, self.now)
        return self.commit()

    def reads(self, temperature_c, bearing=BOX):
        self.alarms.follow_heat(bearing, temperature_c, self.now)
        return self.commit()

    def wait(self, minutes):
        self.now += 60 * minutes
        self.alarms.tick(self.now)
        return self.commit()

    def acknowledge(self, bearing=BOX, rule=None):
        self.alarms.acknowledge(*bearing, rule, "night shift", "looked at it", self.now)
        return self.commit()

    def shelve(self, minutes, bearing=BOX, rule=None):
        self.alarms.shelve(*bearing, rule, self.now + 60 * minutes, "day shift", None, self.now)
        return self.commit()

    def commit(self):
        with self.database.transaction():
            self.alarms.save()
        new = self.alarms.pending_deliveries
        self.alarms.saved()
        self.deliveries += new
        return [self._told(delivery) for delivery in new]

    @property
    def notices(self):
        return [delivery.notice for delivery in self.deliveries]

    @property
    def work_list(self):
        return [f"{alarm.phase} {alarm.severity} {alarm.rule}" for alarm in self.alarms.registry.work_list()]

    def _told(self, delivery):
        notice = delivery.notice
        to = f"{delivery.route}: " if len(self.settings.notify) > 1 else ""
        return f"{to}{'reminder' if notice.reminder else notice.state} {notice.severity} {notice.rule}"
