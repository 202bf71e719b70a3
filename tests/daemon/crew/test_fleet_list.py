import pytest
from msgspec import msgpack

from monitor.daemon.crew.fleet_file import read_fleet_list
from monitor.daemon.crew.fleet_list import Imported
from monitor.errors import InputError
from tests.daemon.crew.yard import hour

LIST = {
    "T1 1-1L": {"serial": "B-1", "class": "motor", "mileage_km": 120_000, "fitted": "2025-03-01"},
    "T1 1-1R": {"serial": "B-2", "fitted": "2025-12-26"},
    "T9 1-1L": {"age_h": 500},
}


def test_ages_come_from_hours_or_mileage_or_the_fitting_date(yard):
    assert yard.import_fleet(LIST) == Imported(added=1, updated=2, unconfigured_classes=["motor"])
    yard.crash()
    assert [yard.age_h(place) for place in LIST] == [120_000 / 60, 10 * 14 + 4, 500]
    assert (yard.bearing("T1 1-1L").serial, yard.bearing("T1 1-1L").bearing_class) == ("B-1", "motor")
    yard.run(1, trains=["T1", "T9"])
    assert [round(yard.bearing(place).health.age_h) for place in LIST] == [2001, 145, 501]


def test_stored_steps_show_the_corrected_age(yard):
    yard.import_fleet(LIST)
    yard.run(1)
    ages_h = [age_h for _, age_h, _ in yard.steps("T1 1-1L")]
    assert ages_h == pytest.approx([1996 + step / 6 for step in range(31)], abs=0.001)


def test_the_same_list_again_neither_turns_back_the_age_nor_undoes_a_replacement(yard):
    yard.import_fleet(LIST)
    yard.replace("T1 1-1R", outcome="removed")
    yard.run(2)
    again = yard.import_fleet(LIST)
    assert (again.updated, again.unchanged, again.outdated) == (0, 2, 1)
    assert (yard.age_h("T1 1-1L"), yard.age_h("T1 1-1R")) == (2002, 2)
    assert yard.bearing("T1 1-1R").serial is None


def test_a_listed_bearing_that_never_reports_is_silent(yard):
    yard.import_fleet({"T1 2-1L": {}})
    yard.run(2)
    assert [alarm.rule for alarm in yard.depot.alarms.registry.on("T1", "2-1L")] == ["silence"]


def test_one_bad_row_or_a_dry_run_changes_nothing(yard):
    yard.import_fleet({"T2 1-2R": {"serial": "B-9"}})
    yard.run(48, trains=["T2"], positions=["1-2R"])
    before = msgpack.encode(yard.depot.fleet.trains)
    for row, cause in [
        ({"fitted": "2031-01-01"}, "the fitting date is in the future"),
        ({"fitted": hour(40)}, "record the change first"),
        ({"serial": "B-8"}, "holds 'B-9', not 'B-8'"),
        ({"train": "T1", "position": "1-1L"}, "listed twice"),
        ({"position": "1-1L", "serial": "B-9"}, "also at train 'T2', position '1-2R'"),
    ]:
        with pytest.raises(InputError, match=f"bearing 4: .*{cause}"):
            yard.import_fleet(LIST | {"T2 1-2R": row})
    assert yard.import_fleet(LIST, dry_run=True).updated == 2
    assert msgpack.encode(yard.depot.fleet.trains) == before
    yard.import_fleet({"T2 1-2R": {"serial": "B-8"}}, correct_serials=True)
    assert yard.bearing("T2 1-2R").serial == "B-8"


def test_a_spreadsheet_keeps_its_zeros_dates_and_miles(tmp_path):
    text = (
        "Fleet list\r\nTrain;Position;Serial number;Fitting date;Mileage (miles)\r\n"
        "0012;2-3L;000451;13.02.2024;1.000,5\r\n"
    )
    (tmp_path / "fleet.csv").write_bytes(text.encode("utf-16"))
    (row,) = read_fleet_list(tmp_path / "fleet.csv")
    assert (row.train, row.serial, row.fitted) == ("0012", "000451", "2024-02-13T00:00:00Z")
    assert row.mileage_km == pytest.approx(1610.149)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("T1,a,-5\n", "line 2.*mileage_km is -5"), ("T1,a,1\n,b,1\n", "line 3.*train"), ("", "no bearings")],
)
def test_a_bad_file_names_the_line(tmp_path, rows, cause):
    (tmp_path / "fleet.csv").write_text("train,position,mileage_km\n" + rows)
    with pytest.raises(InputError, match=cause):
        read_fleet_list(tmp_path / "fleet.csv")
