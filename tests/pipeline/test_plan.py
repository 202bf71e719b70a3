"""From advice to a plan: wheelsets, slots, spares, and the files."""

import csv
import io
import random
from collections import Counter
from datetime import UTC, datetime

import icalendar
import numpy as np
from scipy.optimize import linear_sum_assignment

from monitor.core.events import Health
from monitor.core.settings import Settings
from monitor.core.settings.schema import Planning
from monitor.core.visits import Visit, choose_visit
from monitor.health.fittings import Fitting
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.pipeline.plan import make_plan
from monitor.pipeline.train import Bearing, Train
from monitor.publish.plan_files import plan_calendar, plan_csv, plan_view
from monitor.times import DAY, HOUR, iso
from tests.health.declines import T0


def planned(safe_days, slots, name="T", now=T0, fitted=(), **planning):
    """The plan of a train that runs 1,000 km a day, and was last heard at T0. `slots` are by day."""
    visits = {name: [Visit(T0 + day * DAY, count) for day, count in slots.items()], "T9": []}
    priors, train = Priors(Settings(planning=Planning(**planning)), FleetModel(), visits), Train(name)
    for position, days in safe_days.items():
        advice, visit = choose_visit(priors.calendar(name), T0, until := T0 + days * DAY)
        due = visit.time if visit else until
        forecast = 0.0, 1.0, 1.0, *[None] * 5, "degrading", True
        health = Health(
            *forecast, advice=advice, due=iso(due), due_km=(due - T0) / DAY * 1000, safe_until=iso(until)
        )
        train.bearings[position] = Bearing(name, position, [Fitting(0, 1)], 0, health=health, health_time=T0)
    train.bearings |= {position: Bearing(name, position, [Fitting(now, 2)], now) for position in fitted}
    return plan_view(make_plan([train], priors, now), priors, [name], now)


def rows(plan, *names):
    return [tuple(one[name] for name in names) for one in plan["wheelsets"]]


def test_a_wheelset_is_changed_once_and_the_more_urgent_moves_earlier():
    safe_days = {"1-1L": 16, "1-1R": 40, "1-2L": 15, "1-3R": 17, "1-4L": 3, "2-1L": 22, "gearbox": 60}
    plan = planned(safe_days, {7: 1, 14: 1, 21: None})
    assert rows(plan, "wheelset", "date", "km", "fit") == [
        ("1-4", "2027-01-07", 3000, "no visit"),
        ("1-3", "2027-01-21", 17000, "no slot"),
        ("1-2", "2027-01-11", 7000, "earlier"),
        ("1-1", "2027-01-18", 14000, "listed"),
        ("2-1", "2027-01-25", 21000, "listed"),
        ("gearbox", "2027-02-22", 49000, "assumed"),
    ]
    spares = {one["week"]: one["wheelsets"] for one in plan["spares"]}
    assert spares == {"2027-01-04": 1, "2027-01-11": 1, "2027-01-18": 2, "2027-01-25": 1, "2027-02-22": 1}
    assert plan["unknown_trains"] == ["T9"]


def test_as_many_fit_and_as_late_as_an_optimal_assignment_manages():
    rng = random.Random(1)
    for _ in range(200):
        slots = {day: rng.randint(0, 2) for day in sorted(rng.sample(range(1, 30), 5))} | {99: 0}
        safe_days = {f"{car}-1L": rng.uniform(0, 35) for car in range(rng.randint(1, 9))}
        days = {
            one["bearings"][0]["position"]: (datetime.fromisoformat(one["visit"]).timestamp() - T0) / DAY
            for one in planned(safe_days, slots)["wheelsets"]
            if one["visit"]
        }
        assert all(day <= safe_days[position] for position, day in days.items())
        assert all(count <= slots[day] for day, count in Counter(days.values()).items())
        places = np.repeat(list(slots), list(slots.values()))
        worth = (places <= np.array(list(safe_days.values()))[:, None]) * (1000 + places)
        best = worth[linear_sum_assignment(worth, maximize=True)]
        assert len(days) == np.count_nonzero(best)
        if len(days) == len(safe_days):
            assert sum(days.values()) == best.sum() - 1000 * len(days)


def test_work_stays_listed_on_the_day_of_its_visit_and_is_overdue_afterwards():
    def fit(hours, **more):
        return rows(planned({"1-1L": 10}, {7: 1, 14: 1}, now=T0 + 7 * DAY + hours * HOUR, **more), "fit")

    assert fit(5) == [("listed",)]
    assert fit(5, fitted=["2-1L", "2-1R"]) == [("no slot",)]
    assert fit(25) == [("no visit",)]


def test_dates_and_weeks_are_the_depots_own():
    plan = planned({"1-1L": 10}, {7: 1}, timezone="America/Chicago")
    assert rows(plan, "visit", "date") == [("2027-01-11T00:00:00Z", "2027-01-10")]
    assert plan["spares"][0]["week"] == "2027-01-04"


def test_a_name_stays_text_in_a_spreadsheet_and_a_calendar():
    name = '=1+1;"Zürich", END:VEVENT ' + "列車" * 30
    plan = planned({"1-1L": 10, "1-2L": 2}, {7: 1}, name)
    first, second = csv.DictReader(io.StringIO(plan_csv(plan).decode()))
    assert (first["train"], first["visit"], first["fit"]) == (f"'{name}", "", "no visit")
    assert (second["visit"], second["km"], second["positions"]) == ("2027-01-11T00:00:00Z", "7000", "1-1L")

    content = plan_calendar(plan)
    assert max(map(len, content.split(b"\r\n"))) <= 75
    late, due = icalendar.Calendar.from_ical(content).walk("VEVENT")
    assert (due["summary"], due.start) == (
        f"Change wheelset 1-1 of {name}",
        datetime(2027, 1, 11, tzinfo=UTC),
    )
    assert late.start.isoformat() == "2027-01-06"
    (moved,) = icalendar.Calendar.from_ical(plan_calendar(planned({"1-1L": 5}, {3: 1}, name))).walk("VEVENT")
    assert moved["uid"] == due["uid"] != late["uid"]
