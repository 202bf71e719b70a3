import json

import numpy as np
import pytest

from tests.ingest.payloads.messages import TEMPERATURE, VIBRATION
from tests.support import ROOT, cli


def test_readings_are_shown_beside_the_problems():
    result = cli("decode", TEMPERATURE, '[{"temperature_c": 41.5, "time": 1772439300}, {"temp": 1}]')
    assert result.stdout == "train=T1  position=1-1L  time=2026-03-02T08:15:00Z  temperature_c=41.5\n"
    assert (result.returncode, result.stderr) == (2, "error: element 2: no temperature_c\n")


def test_a_file_of_raw_bytes_as_json(tmp_path):
    (tmp_path / "wave").write_bytes(np.array([2048, -2048] * 8, "<i2").tobytes())
    config = ROOT / "config/sensors/raw-waveform.yaml"
    result = cli("decode", VIBRATION, "--file", tmp_path / "wave", "--config", config, "--json")
    [reading] = json.loads(result.stdout)["readings"]
    assert (result.returncode, reading["rms_g"], reading["samples"], reading["rate_hz"]) == (0, 1, 16, 25600)


def test_a_skip_is_explained_and_is_no_error():
    config = ROOT / "config/sensors/chirpstack.yaml"
    result = cli("decode", "application/1/device/2/event/up", "--file", "-", "-c", config, input="{}")
    assert (result.returncode, result.stdout) == (0, "skipped: sensors.chirpstack: nothing at object\n")


@pytest.mark.parametrize(
    ("arguments", "cause"), [([], "either"), (["--file", "absent"], "cannot read absent")]
)
def test_bad_usage(arguments, cause):
    result = cli("decode", TEMPERATURE, *arguments)
    assert result.returncode == 2 and cause in result.stderr
