"""Every row of the table of features reaches every way in and out, with no code of its own."""

import io
import json

import pytest

from monitor.core.features import FEATURES, MODELLED
from monitor.core.readings import Reading
from monitor.core.settings.sensors import FEATURE_KEYS
from monitor.ingest.files import read_readings
from monitor.ingest.payloads import encode
from monitor.publish.csv_files import write_readings
from tests.ingest.payloads.messages import TIME, VIBRATION, configured, decode
from tests.support import cli

pytestmark = pytest.mark.parametrize("name", FEATURES)


def values(name):
    """The feature alone, or beside RMS if it is not modelled."""
    return {name: 2.5} if name in MODELLED else {"rms_g": 0.5, name: 2.5}


def reading(name):
    return Reading("T1", "1-1L", TIME, **values(name))


def test_standard_payloads(name):
    [(topic, payload)] = encode(reading(name))
    assert (topic, json.loads(payload)) == (VIBRATION, {"time": TIME, **values(name)})
    assert decode(topic, payload).items == [reading(name)]
    assert decode(topic, {"time": TIME, **values(name), name: "2,5"}).items == [reading(name)]
    assert decode(topic, {name: -1}).problems == [f"{name}: -1 is negative"]
    assert bool(decode(topic, {name: 1}).items) == (name in MODELLED)
    assert f"channel=main  {next(iter(values(name)))}=" in cli("decode", topic, payload.decode()).stdout


def test_mappings(name, tmp_path):
    keys = {FEATURE_KEYS[one]: {"path": one, "unit": FEATURES[one].unit or None} for one in values(name)}
    mapping = {"topic": "x/{train}/{position}", "time": {"path": "t"}, **keys}
    settings = configured(tmp_path, json.dumps({"sensors": {"one": mapping}}))
    assert decode("x/T1/1-1L", {"t": TIME, **values(name)}, settings).items == [reading(name)]
    assert "is impossible" in decode("x/T1/1-1L", {name: -1}, settings).problems[0]


def test_files(name, tmp_path):
    write_readings(text := io.StringIO(), [reading(name)])
    header, row = text.getvalue().splitlines()
    assert header.startswith(
        "time,train,position,class,channel,rms_g,kurtosis,temperature_c,ambient_c,"
        "speed_kmh,speed_rpm,odometer_km,peak_g,crest,age_h"
    )
    path, feature = tmp_path / "readings.csv", FEATURES[name]
    for title in name, *feature.aliases:
        path.write_text(f"{header.replace(name, title)}\n{row.replace('2.5', f'2.5 {feature.unit}')}\n")
        assert read_readings(path) == [reading(name)]
