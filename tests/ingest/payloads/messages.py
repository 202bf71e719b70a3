import base64
import json

import numpy as np

from monitor.core.settings import Settings, load_settings
from monitor.ingest.payloads import Decoder
from tests.support import ROOT

TEMPERATURE, VIBRATION, CONTEXT = "rail/T1/1-1L/temperature", "rail/T1/1-1L/vibration", "rail/T1/context"
TIME = 1772439300.0  # 2026-03-02T08:15:00Z
EXAMPLES = sorted((ROOT / "config/sensors").glob("*.yaml"))


def decode(topic, payload, settings=None):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return Decoder(settings or Settings()).decode(topic, data)


def b64(values, dtype):
    return base64.b64encode(np.array(values, dtype).tobytes()).decode()


def configured(folder, text):
    path = folder / "sensors.yaml"
    path.write_text(text, encoding="utf-8")
    return load_settings([path])
