"""The real engine, alarms and state file, with a clock that the test moves and no network."""

import msgspec

from monitor.core.readings import Reading
from monitor.core.settings import Settings
from monitor.daemon.crew.export import export_zip
from monitor.daemon.crew.export_files import save_export
from monitor.daemon.crew.fleet_list import import_fleet
from monitor.daemon.crew.orders import FleetList, Replacement
from monitor.daemon.crew.replacing import replace
from monitor.daemon.crew.steps import StepFinder
from monitor.daemon.depot import Depot
from monitor.health.model_file import FleetModel
from monitor.ingest.files import read_lives, read_readings
from monitor.store import lives
from monitor.store.database import open_database
from monitor.times import HOUR, iso

START = 1_767_571_200.0  # 2026-01-05T00:00Z
POSITIONS = ("1-1L", "1-1R", "1-2L", "1-2R")
STEP_S = 600


def hour(number):
    return iso(START + number * HOUR)


class Yard:
    """Places are written as `T1 1-1L`."""

    def __init__(self, folder, settings=None, now=START):
        self.folder, self.settings, self.now = folder, settings or Settings(), now
        self._open()

    def _open(self):
        self.depot = Depot(open_database(self.folder / "state"), self.settings, FleetModel(), self.now)

    def close(self):
        self.depot.database.close()

    def crash(self):
        """Start again from what has been committed."""
        self.close()
        self._open()

    def commit(self):
        self.depot.fleet.settle(self.now)
        self.depot.commit(self.now)

    def run(self, hours, trains=("T1", "T2"), hot=(), positions=POSITIONS):
        """A reading every step, the first of them now if the train is new."""
        first = 1 if all(train in self.depot.fleet.trains for train in trains) else 0
        began = self.now
        for step in range(first, round(hours * HOUR / STEP_S) + 1):
            self.now, wobble = began + step * STEP_S, step % 5 / 10
            readings = [
                Reading(
                    train,
                    position,
                    self.now,
                    temperature_c=(105.0 if f"{train} {position}" in hot else 35.0) + wobble,
                    speed_kmh=100.0,
                    rms_g=0.5 + wobble / 20,
                    kurtosis=3.0,
                )
                for train in trains
                for position in positions
            ]
            self.depot.take(readings, self.now)
        self.commit()

    def replace(self, place, source=None, **order):
        if source:
            order["from"] = _named(source)
        done = replace(self.depot, msgspec.convert(_named(place) | order, Replacement), self.now)
        self.commit()
        return done

    def import_fleet(self, rows, **order):
        order["bearings"] = [_named(place) | row for place, row in rows.items()]
        done = import_fleet(self.depot, msgspec.convert(order, FleetList), self.now)
        self.commit()
        return done

    def export(self, **options):
        save_export(export_zip(self.depot, **options), self.folder)
        return read_readings(self.folder / "readings.csv"), read_lives(self.folder / "lives.csv")

    def bearing(self, place):
        return self.depot.fleet.find(*place.split())

    def age_h(self, place):
        return round(self.bearing(place).age_h, 3)

    def steps(self, place):
        steps = StepFinder(self.depot).of((bearing := self.bearing(place)).life, bearing.train)
        ages_h = steps.watched_h + bearing.fitting.start_age_h
        return list(
            zip(
                steps.times.tolist(),
                ages_h.round(3).tolist(),
                steps.column("temperature_c").tolist(),
                strict=True,
            )
        )

    def stays(self, place):
        found = lives.stays_at(self.depot.database.connection, tuple(place.split()))
        return [(stay.outcome, round(stay.age_h, 3)) for stay in found]

    def work_list(self):
        return {f"{alarm.train} {alarm.position}" for alarm in self.depot.alarms.registry.work_list()}

    def check_alarms_match_verdicts(self):
        """The engine reports only changes, so whatever it holds must be on the work list."""
        held = {
            (name, position, rule, told.severity)
            for name, train in self.depot.fleet.trains.items()
            for position in train.told.keys() - {"all"}
            for rule, told in train.standing_at(position).items()
        }
        alarms = [a for a in self.depot.alarms.registry.work_list() if a.stands and a.position != "all"]
        listed = {(a.train, a.position, a.rule, a.severity) for a in alarms}
        assert held == listed, (held - listed, listed - held)


def _named(place):
    return dict(zip(("train", "position"), place.split(), strict=True))
