import csv
import io
import math
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from monitor.core.events import Severity
from monitor.core.readings import LifeRecord, Reading
from monitor.errors import InputError
from monitor.ingest.files import read_lives, read_readings
from monitor.publish.csv_files import CsvWriter, write_lives, write_readings
from tests.support import shared

DAY_1, DAY_2 = 1767225600.0, 1767312000.0  # 2026-01-01 and 2026-01-02
LIVES = "train,position,start,end,outcome\n"


def test_readings_are_sorted_stably_and_context_has_no_position(saved):
    path = saved(
        "time,train,position,class,channel,rms_g,ambient_c,age_h\n"
        "2026-01-02,B,1-1L,fast,y,0.5,,12\n2026-01-02,A,1-1L,,,0,,\n2026-01-01,A,,,,,-3,\n"
    )
    assert read_readings(path) == [
        Reading("A", "", DAY_1, ambient_c=-3),
        Reading("B", "1-1L", DAY_2, channel="y", rms_g=0.5, bearing_class="fast", age_h=12),
        Reading("A", "1-1L", DAY_2, rms_g=0),
    ]


def test_real_readings_match_the_csv_module():
    path = shared("data/paderborn/readings.csv")
    with path.open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["time"])
    expected = [(row["train"], float(row["temperature_c"]) if row["temperature_c"] else None) for row in rows]
    assert [(reading.train, reading.temperature_c) for reading in read_readings(path)] == expected


def test_lives_may_follow_each_other_and_the_last_may_be_open(saved):
    path = saved(
        "train,position,start,end,outcome,start_age_h\nA,1,2026-01-02,,Running,\nA,1,2026-01-01,2026-01-02,failed,50\n"
    )
    assert read_lives(path) == [
        LifeRecord("A", "1", DAY_2, None, "running"),
        LifeRecord("A", "1", DAY_1, DAY_2, "failed", 50),
    ]


def test_one_time_column_settles_the_date_order_of_another(saved):
    assert read_lives(saved(LIVES + "A,1,02/01/2026,13/01/2026,failed\n"))[0].start == DAY_2


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_readings, "time,train,position,notes\n2026-01-01,A,1,x\n", "no column of measurements"),
        (read_readings, "time,train,position,rms_g\n", "no readings"),
        (
            read_readings,
            "time,train,position,temperature_c\n2026-01-01,A,,120\n",
            "line 2: position is empty",
        ),
        (read_readings, "time,train,position,age_h\n2026-01-01,A,1,-1\n", "line 2: age_h is negative"),
        (
            read_lives,
            LIVES + "A,1,2026-01-02,2026-01-01,failed\n",
            "line 2: the end, 2026-01-01T00:00:00Z, is before",
        ),
        (read_readings, f"time,train,position,rms_g\n2026-01-01,{'A' * 300},1,1\n", "line 2: the train name"),
        (read_lives, LIVES + "A,1,2026-01-02,,failed\n", "line 2: end is empty"),
        (read_lives, LIVES + "A,1,2026-01-02,,broken\n", "is not one of failed, removed, running"),
        (
            read_lives,
            LIVES + "A,1,2026-01-01,,running\nA,1,2026-02-01,2026-03-01,failed\n",
            "line 3: this life of 'A' '1' overlaps the one on line 2",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(saved, read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(saved(text))


def test_the_writer_spells_each_kind_of_value():
    stream = io.StringIO()
    writer = CsvWriter(stream, ["time", "a", "b", "c"])
    writer.write([DAY_1, -1.5, True, Severity.WARNING])
    writer.write({"a": math.nan, "b": "=1+1", "c": 'say "hi", twice'})
    assert stream.getvalue().splitlines() == [
        "time,a,b,c",
        "2026-01-01T00:00:00Z,-1.5,true,warning",
        ',,\'=1+1,"say ""hi"", twice"',
    ]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.text("'\"=+-@# \t\r\n\0\xa0,;a1\u0308\ufeff", min_size=1, max_size=6) | st.text(min_size=1),
    st.floats(allow_nan=False, allow_infinity=False),
)
@example('="0012"', 1.234)
@example("Total", 1e22)
@example("NA", -0.0)
def test_any_name_is_no_formula_and_comes_back_exactly(tmp_path_factory, name, value):
    path = tmp_path_factory.getbasetemp() / "export.csv"
    readings = [Reading(name, name, DAY_1 + 0.25, value, channel=name, bearing_class=name)]
    lives = [LifeRecord(name, name, DAY_1, None, "running", abs(value))]
    for write, read, items in [(write_readings, read_readings, readings), (write_lives, read_lives, lives)]:
        with path.open("w", encoding="utf-8", newline="") as file:
            write(file, items)
        assert read(path) == items
        with path.open(encoding="utf-8", newline="") as file:
            assert next(csv.DictReader(file))["train"][0] not in "=+-@\t\r\n "
