import csv

import pytest

from monitor.analysis.fit import history_of, study_lives
from monitor.daemon.crew import export
from monitor.daemon.crew.export_files import FILES, save_export
from monitor.errors import OperationError
from tests.daemon.crew.yard import hour


def as_fit_sees_it(yard, **options):
    """By place: each life's outcome, and its age when watching began and ended."""
    seen = {}
    for one in study_lives(*yard.export(**options), yard.settings, history_of, []):
        ages = round(one.entry_h, 1), round(one.end_h, 1)
        seen.setdefault(f"{one.life.train} {one.life.position}", []).append((one.life.outcome, *ages))
    return seen


def test_fit_gets_each_life_with_its_outcome_and_age(yard):
    yard.import_fleet({"T1 1-2L": {"age_h": 1004}})
    yard.replace("T1 1-1L", outcome="failed", at=hour(3))
    yard.replace("T2 1-1L", source="T1 1-2L", outcome="removed")
    yard.run(2)
    yard.replace("T2 1-1L", outcome="failed")
    seen = as_fit_sees_it(yard)
    assert seen["T1 1-1R"] == [("running", 0, 6)]
    assert seen["T1 1-1L"] == [("failed", 0, 3), ("running", 0, 3)]
    assert seen["T1 1-2L"] == [("removed", 1000, 1004), ("running", 0, 2)]
    assert seen["T2 1-1L"] == [("removed", 0, 4), ("failed", 1004, 1006)]


def test_a_large_fleet_has_its_sound_lives_thinned_but_loses_no_hours(yard):
    yard.run(16)
    yard.replace("T1 1-1L", outcome="failed")
    seen = as_fit_sees_it(yard, sound_steps=8 * 60)
    assert (seen["T1 1-1L"], seen["T1 1-1R"]) == ([("failed", 0, 20)], [("running", 0, 20)])
    readings, _ = yard.export(sound_steps=8 * 60)
    times = [{r.time for r in readings if (r.train, r.position) == ("T1", at)} for at in ("1-1L", "1-1R")]
    assert list(map(len, times)) == [121, 60]


def test_formulas_stay_text_and_every_name_comes_back(yard):
    names = [
        "=1+1",
        "+A1",
        "-2",
        "@SUM(A1)",
        "0012",
        'a,"b";c',
        " Zürich ",
        "two\nlines",
        "'quoted",
        "# 7",
        "NA",
    ]
    yard.run(1, trains=names, positions=names[:4])
    yard.import_fleet({"T1 1-1L": {"class": "=2+2"}})
    readings, lives = yard.export()
    assert {r.train for r in readings} == {life.train for life in lives} == {"T1", "T2", *names}
    assert {r.bearing_class for r in readings} == {None, "=2+2"}
    assert as_fit_sees_it(yard)["=1+1 @SUM(A1)"] == [("running", 0, 1)]
    for name in FILES:
        with (yard.folder / name).open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))]


def test_a_failure_that_was_never_seen_running_is_left_out_and_said(yard):
    yard.import_fleet({"T9 1-1L": {"age_h": 500}})
    yard.replace("T9 1-1L", outcome="failed")
    done = save_export(export.export_zip(yard.depot), yard.folder)
    assert done.outcomes["failed"] == 0
    assert done.remark.startswith("1 failed bearing(s) are left out")


def test_an_export_that_is_cut_short_leaves_the_last_one_whole(yard):
    before = yard.export()
    with pytest.raises(OperationError, match="cut short"):
        save_export([b"".join(export.export_zip(yard.depot))[:-100]], yard.folder)
    assert len((yard.folder / "readings.csv").read_text().splitlines()) == 1 + len(before[0])
    assert sorted(path.name for path in yard.folder.iterdir()) == ["lives.csv", "readings.csv", "state"]
