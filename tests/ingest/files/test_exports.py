"""Readings as other programs export them."""

import subprocess

import pytest

from monitor.core.readings import Reading
from monitor.errors import InputError
from monitor.ingest.files import read_readings
from monitor.ingest.tables import TableOptions
from monitor.times import iso
from tests.servers import HOST
from tests.support import shared

NOON = 1782907200.0
FLUX = ",result,table,_time,_value,_field,_measurement,position,train\r\n"


@pytest.mark.parametrize(
    ("name", "first", "temperatures", "rms"),
    [
        ("influx-long.csv", "07-01T12:00", [41.5, 104], []),
        ("influx-two-tables.csv", "07-01T12:00", [41.5, 42, 43], [0.4, 0.41]),
        ("influx-group-by.csv", "07-01T12:00", [41.5], []),
        ("toa5.dat", "07-19T14:00", [104, 106], []),
        ("hobo.csv", "07-19T12:00", [41, 42, 104], []),
        ("grafana.csv", "07-01T14:00", [104], []),
    ],
)
def test_real_shapes(name, first, temperatures, rms, caplog):
    readings = read_readings(shared(f"inputs/exports/{name}"))
    assert {(one.train, one.position) for one in readings} == {("T7", "1-2R")}
    assert iso(readings[0].time) == f"2026-{first}:00Z" and "totals" not in caplog.text
    assert [one.temperature_c for one in readings if one.temperature_c] == temperatures
    assert [one.rms_g for one in readings if one.rms_g] == rms


@pytest.mark.parametrize("query", ["SELECT * FROM /.*/", "SELECT * FROM /.*/ GROUP BY *"])
@pytest.mark.parametrize("precision", ["ns", "s", "rfc3339"])
def test_what_a_real_influxdb_exports(influx, saved, query, precision):
    tags, time = r"train=IC\ 7,position=1-2R", int(NOON) * 10**9
    influx.write(
        f"bearing_temperature,{tags} temperature_c=104,rise_k=90 {time}\n"
        f"bearing_vibration,{tags},channel=z rms_g=0.5,kurtosis=3 {time}\n"
        f"bearing_health,{tags} age_h=7 {time}\nmonitor_status,site=a messages=1 {time}"
    )
    command = ["influx", "-host", HOST, "-port", str(influx.port), "-database", "bearings", "-format", "csv"]
    text = subprocess.check_output([*command, "-precision", precision, "-execute", query])
    assert read_readings(saved(text)) == [
        Reading("IC 7", "1-2R", NOON, 104),
        Reading("IC 7", "1-2R", NOON, channel="z", rms_g=0.5, kurtosis=3),
    ]


def test_an_export_that_has_been_through_a_spreadsheet(saved):
    text = f"Name; Tags ;Time;Temp\nm;position=a,train=T7;{NOON:.0f};41,5\nTotal;;;41,5\n"
    assert read_readings(saved(text)) == [Reading("T7", "a", NOON, 41.5)]


def test_the_fields_of_a_point_make_one_reading(saved, caplog):
    rows = [("0.5,rms_g", "a"), ("0.6,rms_g", "b"), ("3,kurtosis", "a"), ("9,rssi", "a"), ("0.7,rms_g", "a")]
    text = "#default,_result,,,,,,,T7\r\n" + FLUX
    text += "".join(f",,{n},2026-07-01T12:00:00Z,{cells},m,{box},\r\n" for n, (cells, box) in enumerate(rows))
    assert read_readings(saved(text)) == [
        Reading("T7", "a", NOON, rms_g=0.5, kurtosis=3),
        Reading("T7", "b", NOON, rms_g=0.6),
        Reading("T7", "a", NOON, rms_g=0.7),
    ]
    assert "columns not read: 'rssi'" in caplog.text


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("", "no readings"),
        (",,0,2026-07-01T12:00:00Z,1,temp,m,a,T7\r\n,,0,2026-07-01T12:01:00Z,1", "line 3: the header has 9"),
        (",,0,2026-07-01T12:00:00Z,hot,temp,m,a,T7\r\n", "line 2: temperature_c 'hot' is not a number"),
    ],
)
def test_a_fault_in_an_export_is_named(saved, rest, cause):
    with pytest.raises(InputError, match=cause):
        read_readings(saved(FLUX + rest))


@pytest.mark.parametrize(
    ("time", "clock"),
    [("Date Time, GMT-05:00", "07:00"), ("Date-Time (CEST)", "14:00"), ("time_utc", "12:00")],
)
@pytest.mark.parametrize("title", ["Temp_Avg", "mean_temperature_c", "bearing_temperature.temperature_c"])
def test_what_loggers_add_to_titles(saved, time, clock, title):
    path = saved(f'"{time}",train,position,{title}\n2026-07-01 {clock},T7,a,104\n')
    assert read_readings(path, TableOptions(timezone="Asia/Tokyo")) == [Reading("T7", "a", NOON, 104)]
