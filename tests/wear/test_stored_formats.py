"""Depots hold these on disk. A later release may add fields at the end, and change nothing else."""

import json
from pathlib import Path

import pytest
from msgspec import json as typed_json

from monitor.wear import Step, Vibration, Wear, load_model
from monitor.wear.heat import Heat
from monitor.wear.latch import Latch
from monitor.wear.normal import Line, Plane, Residuals
from monitor.wear.state import Usage
from monitor.wear.track import Track
from monitor.wear.vibration import Channel, Shaking

STORED = {
    Wear: (
        "age_h clock_h cumulative_hazard run_in usage shaking heat vibration temperature "
        "vibration_alarm temperature_alarm"
    ),
    Usage: "time days run_h distance_km measured_h",
    Shaking: "channels steps kurtosis",
    Channel: (
        "normal first_log_rpm usual_speed speed_variance usual_kurtosis settling recent "
        "recent_kurtosis departure doubt kurtosis_departure rms_g missed"
    ),
    Heat: (
        "by_duty by_side by_mate first_h last_h first_ambient_c ambient_c ambient_h usual_lagged "
        "recent temperature_c normal_c"
    ),
    Residuals: "least_variance variance samples creep",
    Line: "residuals offset slope offset_var slope_var cross_var",
    Plane: "residuals weights covariance",
    Track: (
        "clock_h level drift level_var cross_var drift_var noise_var diffusion_var surprise "
        "tuned_steps threshold score degrading false_onsets decline_h onset_h onset_level trail "
        "calm_h calm_level peak"
    ),
    Latch: "grade limit steps spikes above below raised_h high_h",
    Step: (
        "time run_h distance_km temperature_c ambient_c speed_rpm lagged_rpm above_side_k "
        "above_mate_k vibration"
    ),
    Vibration: "rms_g kurtosis speed_rpm",
}


@pytest.mark.parametrize("kind", STORED)
def test_stored_fields_keep_their_names_and_places(kind):
    names = tuple(STORED[kind].split())
    assert kind.__struct_fields__[: len(names)] == names
    assert len(kind.__struct_defaults__) >= len(kind.__struct_fields__) - len(names)


def test_a_model_of_version_1_is_read_in_full():
    path = Path(__file__).with_name("model-1.json")
    assert json.loads(typed_json.encode(load_model(path))) == json.loads(path.read_bytes())
