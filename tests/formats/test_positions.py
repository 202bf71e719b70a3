"""Depots hold these on disk, mostly by position. A later release may only add fields at the end."""

import pytest

from monitor.core.readings import Reading
from monitor.store.journal import Entry

STORED = {
    Reading: (
        "train position time temperature_c ambient_c speed_kmh speed_rpm odometer_km channel "
        "rms_g kurtosis peak_g crest clipped bearing_class age_h envelope_g velocity_mm_s"
    ),
    Entry: "arrivals receipts",
}


@pytest.mark.parametrize("kind", STORED)
def test_stored_fields_keep_their_names_and_places(kind):
    names = tuple(STORED[kind].split())
    assert kind.__struct_fields__[: len(names)] == names
    assert len(kind.__struct_defaults__) >= len(kind.__struct_fields__) - len(names)
