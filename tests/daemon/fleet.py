"""A simulated fleet with one hot box, and what a user would see of it: for tests that know no internals."""

from monitor.simulation import Fault, Scenario, simulate
from monitor.times import HOUR

HOT_BOX = {"train": "T01", "position": "1-2L"}


def fleet_readings(trains, hours, start=1_767_250_800.0):
    faults = (Fault("hot-box", *HOT_BOX.values(), 0.4 * hours * HOUR),)
    scenario = Scenario(
        seed=1,
        start=start,
        duration_s=hours * HOUR,
        trains=trains,
        cars=1,
        vibration_every_s=300,
        faults=faults,
    )
    return [reading for tick in simulate(scenario) for reading in tick.readings]


def measured(readings):
    """As `stored` should give them back."""
    return {
        (reading.train, reading.position, round(reading.time * 1000), field): value
        for reading in readings
        for field in ("temperature_c", "rms_g")
        if (value := getattr(reading, field)) is not None
    }


def stored(influx, where=""):
    return {
        (row["train"], row["position"], round(row["time"] / 1e6), field): row[field]
        for name, field in (("temperature", "temperature_c"), ("vibration", "rms_g"))
        for row in influx.query(f"SELECT {field}, train, position FROM bearing_{name} {where}")
    }


def hot_box_pages(hook):
    wanted = HOT_BOX | {"severity": "critical", "state": "raised"}
    return [notice for notice in hook.received if notice.items() >= wanted.items()]
