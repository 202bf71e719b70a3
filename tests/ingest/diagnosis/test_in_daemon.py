import math
import time

import numpy as np
from msgspec import to_builtins

from monitor.core.readings import Reading
from monitor.simulation import Sampling
from monitor.simulation.impacts import defect_impacts
from tests.daemon.process import Daemon, publish
from tests.daemon.service.sensors import retained
from tests.servers import wait_for

AXLE_BOX = Sampling()
WHEEL_M = 0.84


def waveform(position, part, true_kmh, **fields):
    random, rpm = np.random.default_rng(0), true_kmh / 3.6 / (math.pi * WHEEL_M) * 60
    samples = 6 * defect_impacts(random, part, rpm, AXLE_BOX, 3000) + random.normal(size=12_800)
    return f"rail/T/{position}/vibration", {"rate_hz": 12_800, "samples": samples.tolist(), **fields}


def test_a_late_waveform_is_judged_at_its_own_speed_and_names_the_part_in_the_alarm(tmp_path, broker):
    then = time.time() - 300
    speeds = [Reading("T", "", then, speed_kmh=120.0), Reading("T", "", then + 200, speed_kmh=94.0)]
    loud = [Reading("T", box, then + 200 + step, rms_g=6 + step / 10) for step in range(3) for box in "AB"]
    late = [
        waveform("A", "outer", 120, time=then + 10),  # at 94 km/h, this is the inner race's rate
        waveform("B", "inner", 70, time=then + 100, speed_kmh=70),
    ]

    def named():
        alarms = retained(broker, "monitor/alarms/T/+/rms").values()
        parts = {alarm["position"]: alarm["message"].partition("points to ")[2] for alarm in alarms}
        return parts if len(parts) == 2 and all(parts.values()) else None

    with Daemon(tmp_path, broker, geometry=to_builtins(AXLE_BOX.geometry), wheel_diameter_m=WHEEL_M):
        publish(broker, speeds + loud + late)
        assert wait_for(named) == {"A": "the outer race.", "B": "the inner race."}
