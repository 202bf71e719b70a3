"""No reader leaves out a column or a row without a word."""

import re

import pytest

from monitor.analysis.assess.files import read_histories, read_lifetimes, read_paths, read_stops
from monitor.daemon.crew.fleet_file import near_misses, read_fleet_list
from monitor.errors import InputError
from monitor.ingest.files import read_lives, read_readings
from monitor.ingest.tables import TableOptions
from tests.support import cli

AT = "time,train,position", "2026-01-13,T1,a"
LIFE = "train,position,start,end,outcome", "T1,a,2026-01-01,2026-02-01,failed"
BOX = "train,position", "T1,a"


def read_hazards(path, options):
    return read_histories(path, (), options)


def result(read, path, **options):
    return re.sub(r"origin='.*?'", "", repr(read(path, TableOptions(**options))))


@pytest.mark.parametrize(
    ("read", "base", "title", "cell", "meant"),
    [
        (read_readings, (f"{AT[0]},ambient_c", f"{AT[1]},9"), "Bearing temp", "104", "temperature_c"),
        (read_readings, (f"{AT[0]},rms_g", f"{AT[1]},1"), "Lagertemperatur", "104", "temperature_c"),
        (read_readings, (f"{AT[0]},rms_g", f"{AT[1]},1"), "Box [°C]", "104", "temperature_c"),
        (read_readings, (f"{AT[0]},rms_g", f"{AT[1]},1"), "kurtsis", "9", "kurtosis"),
        (read_readings, (f"{AT[0]},rms_g", f"{AT[1]},1"), "Axis", "x", "channel"),
        (read_readings, (f"{AT[0]},temp", f"{AT[1]},40"), "accRms", "12", "rms_g"),
        (read_lives, LIFE, "Hours at start", "900", "start_age_h"),
        (read_fleet_list, BOX, "Hours", "900", "age_h"),
        (read_fleet_list, BOX, "Km since new", "900", "mileage_km"),
        (read_fleet_list, BOX, "Mounted", "2024-03-15", "fitted"),
        (read_lifetimes, ("life", "5"), "result", "removed", "outcome"),
        (read_lifetimes, ("life", "5"), "Ende", "running", "outcome"),
        (read_lifetimes, ("life", "5"), "Test group", "A", "condition"),
        (read_hazards, ("unit,time,outcome,rms_g", "A,5,failed,1"), "entry age", "2", "start"),
    ],
)
def test_a_column_that_would_change_the_result_must_be_renamed_or_ignored(
    saved, caplog, read, base, title, cell, meant
):
    header, row = base
    path = saved(f"{header},{title}\n{row},{cell}\n")
    with pytest.raises(InputError, match=rf"give --rename '?{re.escape(title)}={meant}.*--ignore"):
        read(path, TableOptions())
    named, without = saved(f"{header},{meant}\n{row},{cell}\n", "a"), saved(f"{header}\n{row}\n", "b")
    assert result(read, path, rename=[f"{title}={meant}"]) == result(read, named) != result(read, without)
    assert result(read, path, ignore=[title.upper()]) == result(read, without)
    assert not caplog.text


def test_other_columns_are_named_with_what_they_may_be(saved, caplog):
    titles = "Air temp,attempts,direction,Speed,Temp sensor,Box temp,"
    [reading] = read_readings(saved(f"{AT[0]},rms_g,{titles}\n{AT[1]},1,9,2,up,80,good,,7\n"))
    assert reading.rms_g == 1 and reading.temperature_c is None
    assert re.findall(r"[:,] '([\w ]+)'(?: \(if it is (\w+))?", caplog.text) == [
        ("Air temp", "ambient_c"),
        ("attempts", ""),
        ("direction", ""),
        ("Speed", "speed_kmh"),
        ("Temp sensor", "temperature_c"),
        ("Box temp", "temperature_c"),
        ("column 11", ""),
    ]


@pytest.mark.parametrize(
    ("read", "text", "options", "cause"),
    [
        (read_readings, f"{AT[0]},ambient_c,X1\n{AT[1]},9,104\n", {}, "no column of measurements"),
        (
            read_readings,
            f"{AT[0]},rms_g,temp_f\n{AT[1]},1,219\n",
            {},
            "its unit is not that of temperature_c",
        ),
        (read_readings, f"{AT[0]},X (°F)\n{AT[1]},219\n", {"rename": ["X (°F)=temp"]}, "its unit is not"),
        (read_readings, f"{AT[0]},temp,X\n{AT[1]},1,2\n", {"rename": ["X=temp"]}, "two columns named"),
        (read_readings, "time,Unit,position,temp\n", {}, "is 'Unit' meant? Then give --rename Unit=train"),
        (read_readings, "", {"rename": ["temp"]}, "must be like"),
        (read_lifetimes, "life,x\n5,1\n6,0\n", {}, "--rename x=outcome"),
        (read_lifetimes, "life,survived\n5,1\n6,0\n", {}, "give 'outcome'"),
        (read_stops, "time,units,failures\n5,2,0\n6,2,1\n", {}, "line 3: a unit has failed"),
    ],
)
def test_refusals(saved, read, text, options, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(saved(text), TableOptions(**options))


def test_replay_sees_the_hot_box_once_its_column_is_named(saved, tmp_path):
    path = saved(f"{AT[0]},ambient_c,Bearing temp,notes\n{AT[1]},9,104,x\n")
    refused = cli("replay", path, "--out", tmp_path)
    assert refused.returncode == 2 and "--rename 'Bearing temp=temperature_c'" in refused.stderr
    done = cli("replay", path, "--out", tmp_path, "--rename", "Bearing temp=temperature_c")
    assert "columns not read: 'notes'" in done.stderr and "critical" in (tmp_path / "alarms.csv").read_text()


@pytest.mark.parametrize("label", ["Total", "Grand total:", "A Total", "SUMME", "Average"])
@pytest.mark.parametrize(
    ("read", "header", "row", "totals"),
    [
        (read_readings, f"{AT[0]},temp", "2026-01-13,T{},a,40", "{},,,80"),
        (read_lives, LIFE[0], "T{},a,2026-01-01,2026-02-01,failed", "{},2,,,"),
        (read_fleet_list, "train,position,age_h", "T{},a,5", "{},,10"),
        (read_fleet_list, "train,position,age_h", "T{},a,5", "{},2,10"),
        (read_lifetimes, "condition,life", "A,1{}", "{},10"),
        (read_lifetimes, "id,life", "B{},5", "{},10"),
        (read_paths, "unit,time,value", "A,1{},2", "{},10,4"),
        (read_stops, "time,units", "1{},2", "{},4"),
    ],
)
def test_a_totals_row_is_skipped(saved, caplog, read, header, row, totals, label):
    for count in (2, 600) if label == "Total" else (2,):
        text = "\n".join([header, *map(row.format, range(count)), ""])
        assert result(read, saved(text + totals.format(label))) == result(read, saved(text))
        assert f"line {count + 2}: skipped as totals" in caplog.text


def test_a_condition_may_be_called_average(saved):
    _, _, conditions = read_lifetimes(saved("condition,life\nAverage,5\nAverage,6\nHigh,2\n"), TableOptions())
    assert conditions == ["Average", "Average", "High"]


def test_near_misses():
    listed = ["T02", "t02", "T2", "T-02", "TO2", "T03", "T20", "X1", "x1", "1-11L", "11-1L"]
    assert near_misses(listed, {"T02"}) == {**dict.fromkeys(listed[1:5], "T02"), "x1": "X1"}
