"""Plays a scenario as sensors would send it: MQTT messages, paced by the clock."""

import time
from base64 import b64encode
from collections.abc import Iterator

import msgspec

from monitor.ingest.standard import encode
from monitor.simulation.fleet import simulate
from monitor.simulation.scenario import Scenario, Tick


def paced(scenario: Scenario, speed: float) -> Iterator[Tick]:
    """Ticks at `speed` times real time, and never before their own time: the daemon distrusts the future."""
    began = time.monotonic()
    for tick in simulate(scenario):
        time.sleep(max(began + (tick.time - scenario.start) / speed - time.monotonic(), 0.0))
        time.sleep(max(tick.time - time.time(), 0.0))
        yield tick


def messages(tick: Tick) -> Iterator[tuple[str, bytes]]:
    """Each topic with its payload."""
    for reading in tick.readings:
        yield from encode(reading)
    for waveform in tick.waveforms:
        source = waveform.source
        payload = {
            "time": source.time,
            **{
                name: value
                for name in ("speed_rpm", "speed_kmh")
                if (value := getattr(source, name)) is not None
            },
            "rate_hz": waveform.rate_hz,
            "encoding": "f32le",
            "samples_b64": b64encode(waveform.samples.astype("<f4").tobytes()).decode(),
        }
        yield f"rail/{source.train}/{source.position}/vibration", msgspec.json.encode(payload)
