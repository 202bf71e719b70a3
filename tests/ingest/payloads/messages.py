import base64
import json
import math
import re
import shlex

import numpy as np
from msgspec.structs import asdict

from monitor.core.readings import Waveform
from monitor.core.settings import Settings, load_settings
from monitor.ingest.moments import measure
from monitor.ingest.payloads import Decoder
from tests.support import ROOT

TEMPERATURE, VIBRATION, CONTEXT = "rail/T1/1-1L/temperature", "rail/T1/1-1L/vibration", "rail/T1/context"
TIME = 1772439300.0  # 2026-03-02T08:15:00Z
EXAMPLES = sorted((ROOT / "config/sensors").glob("*.yaml"))
SPARKPLUG = {
    name: bytes.fromhex(text)
    for name, text in json.loads((ROOT / "tests/ingest/payloads/sparkplug.json").read_bytes()).items()
}


def decode(topic, payload, settings=None):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return Decoder(settings or Settings()).decode(topic, data)


def command_in(example):
    """The settings file, topic and payload of the `decode` command that an example opens with."""
    _, config, topic, payload, *rest = shlex.split(re.search("decode (.*)", example.read_text("utf-8"))[1])
    if payload == "--hex":
        return config, topic, bytes.fromhex(rest[0])
    return config, topic, bytes(64) if payload == "--file" else payload.encode()


def assert_sound(decoded):
    assert decoded.items or decoded.problems or decoded.skipped
    for problem in decoded.problems:
        assert "internal error" not in problem and problem.isprintable() and len(problem) < 1000, problem[
            :200
        ]
    for item in decoded.items:
        if isinstance(item, Waveform):
            assert np.isfinite(item.samples).all() and math.isfinite(item.rate_hz)
            item = measure(item)
        for name, value in asdict(item).items():
            if name in ("train", "channel"):
                assert value.encode()
            elif name not in ("position", "clipped") and value is not None:
                assert type(value) is float and math.isfinite(value)


def b64(values, dtype):
    return base64.b64encode(np.array(values, dtype).tobytes()).decode()


def configured(folder, text):
    path = folder / "sensors.yaml"
    path.write_text(text, encoding="utf-8")
    return load_settings([path])


class Restarting:
    """A decoder that is made anew for every message, from what the last one saved."""

    def __init__(self, settings):
        self.settings, self.saved = settings, {}

    def decode(self, topic, payload, arrival=TIME):
        self.decoder = Decoder(self.settings)
        self.decoder.restore(self.saved.items())
        decoded = self.decoder.decode(topic, payload, arrival)
        self.saved = {key: blob for key, blob in (self.saved | dict(self.decoder.changes())).items() if blob}
        return decoded
