"""The table of visits, and the choice among them."""

import random
from itertools import islice

import pytest

from monitor.core.settings.schema import Planning
from monitor.core.visits import Visit, VisitCalendar, choose_visit
from monitor.errors import InputError
from monitor.ingest.visits import read_visits
from monitor.times import DAY, HOUR, iso
from tests.health.declines import T0
from tests.support import cli


@pytest.fixture
def read(tmp_path):
    def visits(text, **planning):
        (tmp_path / "visits.csv").write_text(text, encoding="utf-8")
        return read_visits(Planning(tmp_path / "visits.csv", **planning))

    return visits


def test_the_choice_agrees_with_a_search_of_every_visit():
    rng = random.Random(0)
    for _ in range(2000):
        days = sorted(rng.sample(range(60), rng.randint(1, 6)))
        listed, every = [Visit(T0 + day * DAY, rng.choice([None, 0, 1])) for day in days], rng.randint(1, 20)
        usable = [one.time for one in listed if one.slots != 0]
        usable += [T0 + (days[-1] + turn * every) * DAY for turn in range(1, 200)]
        now = T0 + rng.randint(-5, 80) * DAY
        safe_until = now + rng.randint(0, 40) * DAY
        reached = [time for time in usable if now < time <= safe_until]
        advice, visit = choose_visit(VisitCalendar(listed, every * DAY), now, safe_until)
        assert advice == ("withdraw", "replace", "plan")[min(len(reached), 2)]
        assert (visit and visit.time) == max(reached, default=None)


def test_assumed_visits_stay_where_they_are_as_time_passes():
    calendar = VisitCalendar((), 14 * DAY)
    first, second = islice(calendar.after(T0), 2)
    assert (first.is_assumed, second.time - first.time) == (True, 14 * DAY)
    assert (next(calendar.after(first.time - 1)), next(calendar.after(first.time))) == (first, second)


def test_a_table_may_be_in_any_order_and_in_the_depots_own_time(read):
    text = "Train;Date;Slots\n0012;04.02.2027 22:00;2\n0012;03.01.2027 22:00;\n0012;04.02.2027 22:00;2\n"
    visits = read(text, timezone="Europe/Berlin", date_order="dmy")
    assert [(iso(one.time), one.slots) for one in visits["0012"]] == [
        ("2027-01-03T21:00:00Z", None),
        ("2027-02-04T21:00:00Z", 2),
    ]
    for text in "train,time\nA,2027-01-04 01:00\n", "train,date,time\nA,2027-01-04,01:00\n":
        assert read(text) == {"A": [Visit(T0 + HOUR)]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("train,time,slots\nA,2027-01-04,1.5\n", "line 2: slots is 1.5"),
        ("train,time,slots\nA,2027-01-04,-1\n", "line 2: slots is -1"),
        ("train,time,slots\nA,2027-01-04,1\nA,2027-01-04,2\n", "line 3: .* listed twice"),
        ("train,time\nA,03/04/2027\n", "planning.date_order"),
        ("train,time\nA,soon\n", "line 2"),
        ("train\nA\n", "with the columns train, time and slots"),
        ("train,time,wheelset slots free\nA,2027-01-04,1\n", "with the columns train, time and slots"),
    ],
)
def test_a_bad_table_is_refused_in_the_words_of_the_settings(read, text, cause):
    with pytest.raises(InputError, match=f"^planning.visits: .*{cause}") as refusal:
        read(text)
    assert " --" not in str(refusal.value)


@pytest.mark.parametrize("setting", ["visits: missing.csv", "timezone: Mars"])
def test_check_names_the_bad_setting(tmp_path, setting):
    (tmp_path / "a.yaml").write_text(f"planning: {{{setting}}}")
    done = cli("check", "--config", tmp_path / "a.yaml")
    assert (done.returncode, f"planning.{setting.partition(':')[0]}" in done.stderr) == (2, True), done.stderr
