"""Advice from the engine, and what the crew is told of it."""

import csv
import random
from datetime import datetime
from itertools import groupby

import pytest

from monitor.core.settings import Settings
from monitor.core.settings.schema import Assignment
from monitor.core.visits import Visit, VisitCalendar
from monitor.health.advice import AdviceState, follow_advice
from monitor.health.model_file import FleetModel
from monitor.health.prior import Priors
from monitor.pipeline.replay import run_readings
from monitor.publish.csv_files import write_readings
from monitor.times import DAY, HOUR, iso
from tests.alarms.shift import Shift
from tests.health.declines import T0, WEEKLY, service
from tests.pipeline.bench import Bench
from tests.support import cli

CALENDAR = VisitCalendar(WEEKLY, 14 * DAY)


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


@pytest.mark.parametrize("seed", range(10))
def test_advice_rises_through_a_decline_with_a_noisy_forecast(seed):
    rng, held, shown = random.Random(seed), AdviceState(), []
    end = T0 + rng.uniform(30, 60) * DAY
    for hour in range(1, round((end - T0) / HOUR) + 14 * 24):  # and on past two visits that were missed
        now = T0 + hour * HOUR
        follow_advice(held, CALENDAR, now, now + max(end - now, HOUR) * rng.lognormvariate(0, 0.08))
        shown.append(held.advice)
    runs = [advice for advice, _ in groupby(shown)]
    # Where the truth lies just past a visit, noise may call for that change too soon, once.
    assert runs in (["plan", "replace"] * rounds + ["withdraw"] for rounds in (1, 2))


def test_a_change_is_put_off_once_the_later_visit_has_stayed_safe():
    held, now, following = AdviceState(), WEEKLY[0].time + 2 * DAY, WEEKLY[2].time
    follow_advice(held, CALENDAR, now, following - HOUR)
    shown = []
    for hour in range(1, 10):
        follow_advice(held, CALENDAR, now + hour * HOUR, following + HOUR)
        shown.append(held.advice)
    assert shown == ["replace"] * 7 + ["plan"] * 2


def test_a_bearing_is_not_withdrawn_while_its_visit_may_be_under_way():
    held, visit, shown = AdviceState(), WEEKLY[1].time, {}
    for hour in range(-48, 48):
        follow_advice(held, CALENDAR, visit + hour * HOUR, visit + 4 * DAY)
        shown[hour] = held.advice, held.due
    assert shown[-1] == shown[23] == ("replace", visit)
    assert shown[27] == ("withdraw", visit + 4 * DAY)


def test_advice_eases_for_an_added_visit_and_for_a_much_better_forecast():
    held, now = AdviceState(), WEEKLY[0].time + 2 * DAY
    follow_advice(held, CALENDAR, now, now + 2 * DAY)
    assert held.advice == "withdraw"
    follow_advice(held, VisitCalendar([Visit(now + DAY), *WEEKLY[1:]], DAY), now + HOUR, now + 2 * DAY)
    assert (held.advice, held.due) == ("replace", now + DAY)
    follow_advice(held, CALENDAR, now + 2 * HOUR, now + 30 * DAY)
    assert (held.advice, held.due) == ("plan", WEEKLY[4].time)


def test_a_sound_bearing_runs_however_little_the_prior_promises():
    settings = Settings(bearings=(Assignment(age=1e5 * HOUR),))
    priors = Priors(settings, FleetModel(), {"T": [Visit(T0 + 3000 * DAY)]})
    (run,) = run_readings(service(10, {"a": None}), priors)
    healths = [health for points in run.points for health in points.healths()]
    assert max(health.safe_h for health in healths) < 2990 * 12  # it would not reach the visit
    assert {(health.advice, health.due) for health in healths} == {("run", None)}


def test_replay_gives_the_date_and_the_km_by_the_trains_own_usage(tmp_path):
    with (tmp_path / "readings.csv").open("w", newline="") as file:
        write_readings(file, service(60, {"a": 20}))
    visits = [T0 + day * DAY + 22 * HOUR for day in range(400)]
    (tmp_path / "visits.csv").write_text("train,time\n" + "".join(f"T,{iso(time)}\n" for time in visits))
    (tmp_path / "a.yaml").write_text(f"planning: {{visits: {tmp_path / 'visits.csv'}}}")
    done = cli("replay", tmp_path / "readings.csv", "--out", tmp_path, "--config", tmp_path / "a.yaml")
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader((tmp_path / "health.csv").read_text().splitlines()))
    assert {row["advice"] for row in rows if row["stage"] != "degrading"} == {"run"}
    planned = [row for row in rows if row["advice"] == "plan"]
    assert len(planned) > 50
    for row in planned:
        now, due, safe_until = (seconds(row[name]) for name in ("time", "due", "safe_until"))
        assert (safe_until - now) / DAY == pytest.approx(float(row["safe_h"]) / 12, rel=0.04)
        assert float(row["due_km"]) == pytest.approx((due - now) / DAY * 1200, rel=0.04)
        assert due in visits
    assert sum(0 <= seconds(r["safe_until"]) - seconds(r["due"]) < DAY for r in planned) > 0.95 * len(planned)


def test_through_uploads_and_restarts_the_crew_hears_of_each_advice_at_most_once():
    readings, bench = service(70, {"a": 20, "b": None}, noise=0.12), Bench(visits={"T": WEEKLY})
    for day in range(0, 70, 2):
        upload = [one for one in readings if day <= (one.time - T0) / DAY < day + 2]
        bench.hear(random.Random(day).sample(upload, len(upload)), T0 + (day + 2) * DAY).restart()
    told = [(page.position, page.rule) for page in bench.pages if page.rule in ("replace", "withdraw")]
    assert told in ([("a", "replace"), ("a", "withdraw")], [("a", "withdraw")])
    (run,) = run_readings(readings, bench.fleet.priors)
    advised = [health.advice for points in run.points for health in points.healths()]
    assert sorted(advised) == sorted(health.advice for health in bench.health.values())


@pytest.fixture
def shift(tmp_path):
    shift = Shift(tmp_path)
    yield shift
    shift.database.close()


def test_each_advice_is_paged_once_beside_another_warning(shift):
    assert shift.finds(vibration_trend="warning") == ["raised warning vibration_trend"]
    assert shift.finds(replace="warning") == ["raised warning replace"]
    assert shift.finds(replace=None) + shift.wait(600) + shift.finds(replace="warning") == []
    assert shift.restart() == []
    assert shift.finds(withdraw="warning", replace=None) == ["raised warning withdraw"]
    assert shift.finds(replace="warning", withdraw=None) + shift.restart() == []
    assert shift.finds(withdraw="warning", replace=None) == []


def test_advice_that_returns_after_a_month_is_news(shift):
    shift.finds(vibration_trend="warning", replace="warning")
    assert shift.finds(replace=None) + shift.wait(30 * 24 * 60) == []
    assert shift.finds(replace="warning") == ["raised warning replace"]


def test_advice_adds_no_page_to_a_hot_box(shift):
    shift.finds(temperature="critical")
    assert shift.finds(withdraw="warning") == []
    assert shift.finds(temperature=None) == []  # it cools at a stop
