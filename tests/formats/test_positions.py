"""Depots hold these on disk, mostly by position. A later release may only add fields at the end."""

import pytest

from monitor.core.readings import Reading
from monitor.health import Step, Vibration, Wear
from monitor.health.heat import Heat
from monitor.health.latch import Latch
from monitor.health.normal import Line, Plane, Residuals
from monitor.health.state import Usage
from monitor.health.track import Track
from monitor.health.vibration import Channel, Shaking
from monitor.pipeline.state import Row
from monitor.store.history import Outlook
from monitor.store.journal import Entry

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
    Reading: (
        "train position time temperature_c ambient_c speed_kmh speed_rpm odometer_km channel "
        "rms_g kurtosis peak_g crest clipped bearing_class age_h"
    ),
    Entry: "arrivals receipts",
    Outlook: "mission_reliability rul_p10_h rul_p50_h rul_p90_h stage",
    Row: "begun cells",
}


@pytest.mark.parametrize("kind", STORED)
def test_stored_fields_keep_their_names_and_places(kind):
    names = tuple(STORED[kind].split())
    assert kind.__struct_fields__[: len(names)] == names
    assert len(kind.__struct_defaults__) >= len(kind.__struct_fields__) - len(names)
