"""Made-up fleets, as readings and as histories."""

import numpy as np

from monitor.analysis.fit import History, fit_fleet, history_of, study_lives
from monitor.core.readings import LifeRecord, Reading
from monitor.core.settings import Settings
from monitor.publish.csv_files import write_lives, write_readings
from monitor.times import HOUR

T0 = 1_790_000_000.0
RAIL = Settings()


def run(train, hours, outcome="failed", start=T0, seed=0, **fields):
    """A reading every 10 minutes. A failure ends at e² times the normal RMS, after 10 hours of decline."""
    ages_h = np.arange(1, hours * 6 + 1) / 6
    wear = np.maximum(ages_h - hours + 10, 0) / 5 * (outcome == "failed")
    levels = 0.4 * np.exp(wear + np.random.default_rng(seed).normal(0, 0.03, len(ages_h)))
    readings = [
        Reading(train, "a", start + age_h * HOUR, speed_rpm=600.0, rms_g=level, kurtosis=3.0, **fields)
        for age_h, level in zip(ages_h.tolist(), levels.tolist(), strict=True)
    ]
    return readings, LifeRecord(train, "a", start, start + hours * HOUR, outcome)


def together(runs):
    readings = sorted((one for readings, _ in runs for one in readings), key=lambda one: one.time)
    return readings, [life for _, life in runs]


def fitted(readings, lives, settings=RAIL):
    """The model, and the notes."""
    notes = []
    return fit_fleet(list(study_lives(readings, lives, settings, history_of, notes)), settings), notes


def aged(end_h, failed, entry_h=0.0, bearing_class=None):
    """A life that shows nothing but its age."""
    life = LifeRecord("T", "a", T0, T0 + end_h * HOUR, "failed" if failed else "running")
    return History(life, bearing_class, 1, entry_h, end_h, np.array([[entry_h, end_h, 0.0, 0.0]]), None, None)


def as_files(folder, readings, lives):
    """The arguments that name them."""
    for name, write, rows in ("readings.csv", write_readings, readings), ("lives.csv", write_lives, lives):
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            write(file, rows)
    return folder / "readings.csv", "--lives", folder / "lives.csv"
