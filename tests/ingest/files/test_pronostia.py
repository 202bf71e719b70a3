import pytest

from monitor.errors import InputError
from monitor.ingest.files import read_readings
from monitor.ingest.pronostia import START
from tests.support import shared


def test_the_rigs_own_files_match_the_prepared_features():
    prepared = {(r.train, r.time, r.channel): r for r in read_readings(shared("data/femto/readings.csv"))}
    readings = read_readings(shared("data/femto/original"))
    assert {reading.train for reading in readings} == {"Bearing1_4", "Bearing3_3"}
    assert [reading.time for reading in readings] == sorted(reading.time for reading in readings)
    assert sum(reading.rms_g is not None for reading in readings) == 48
    assert sum(reading.temperature_c is not None for reading in readings) >= 12
    for reading in readings:
        other = prepared[reading.train.replace("Bearing", "femto"), reading.time, reading.channel]
        assert (reading.bearing_class, reading.speed_rpm) == (other.bearing_class, other.speed_rpm)
        if other.rms_g:
            assert (reading.rms_g, reading.kurtosis) == pytest.approx((other.rms_g, other.kurtosis), rel=1e-4)
        else:
            # The prepared file summarises its intervals in its own way, while the bearing warms 1 K in each.
            assert reading.temperature_c == pytest.approx(other.temperature_c, abs=1)


def test_one_bearings_folder_may_run_past_midnight(saved, tmp_path):
    saved("23,59,55,0,1,2\n23,59,55,39,-1,-2\n", "acc_00001.csv")
    saved("00;00;01;0;40,5\r\n00;00;02;0;41,5\r\n", "temp_00001.csv")
    assert [(r.train, r.time - START, r.rms_g, r.temperature_c) for r in read_readings(tmp_path)] == [
        (tmp_path.name, 10, 1, None),
        (tmp_path.name, 10, 2, None),
        (tmp_path.name, 20, None, 41),
    ]


def test_faults_are_named(saved, tmp_path):
    with pytest.raises(InputError, match="no PRONOSTIA files"):
        read_readings(tmp_path)
    saved("8,0,0,0,1,2\n\n8,0,0,39,1\n", "acc_00001.csv")
    with pytest.raises(InputError, match=r"acc_00001\.csv, line 3: expected 6 numbers"):
        read_readings(tmp_path)
