"""Time and memory of `fit`, for a fleet and for one a tenth of its size.

python benchmarks/fit.py [BEARINGS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from monitor.times import iso

STEPS = 1000
STEP_S = 600
START = 1_767_225_600
PER_TRAIN = 32


def write_fleet(folder: Path, bearings: int) -> None:
    """Every row has temperature, ambient, speed, RMS and kurtosis. One bearing in five wears out."""
    random = np.random.default_rng(0)
    stamps = [iso(START + step * STEP_S) for step in range(STEPS)]
    with (folder / "readings.csv").open("w") as readings, (folder / "lives.csv").open("w") as lives:
        print("time,train,position,class,rms_g,kurtosis,temperature_c,ambient_c,speed_rpm", file=readings)
        print("train,position,start,end,outcome", file=lives)
        for number in range(bearings):
            train, box = divmod(number, PER_TRAIN)
            name = f"T{train},{box // 8 + 1}-{box % 8 // 2 + 1}{'LR'[box % 2]}"
            failed = number % 5 == 0
            onset = random.uniform(0.5, 0.95) * STEPS
            wear = failed * np.maximum(np.arange(STEPS) - onset, 0) / (STEPS - onset)
            rms = 0.4 * np.exp(random.normal(2, 0.3) * wear + random.normal(0, 0.05, STEPS))
            kurtosis = 3 + 3 * wear + random.normal(0, 0.1, STEPS)
            temperature = 35 + 15 * wear**2 + random.normal(0, 0.3, STEPS)
            readings.writelines(
                f"{stamp},{name},type-{train % 3},{g:.4f},{k:.3f},{c:.2f},12,600\n"
                for stamp, g, k, c in zip(stamps, rms, kurtosis, temperature, strict=True)
            )
            print(name, stamps[0], stamps[-1], "failed" if failed else "running", sep=",", file=lives)


def measure(bearings: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_fleet(Path(folder), bearings)
        command = [sys.executable, "-m", "monitor", "fit", f"{folder}/readings.csv"]
        command += ["--lives", f"{folder}/lives.csv", "--out", f"{folder}/model.json"]
        started = time.monotonic()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        wall_s = time.monotonic() - started
    if status:
        sys.exit("fit failed")
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"{bearings:>6} bearings: {wall_s:5.1f} s, {cpu_s:5.1f} s of CPU, {usage.ru_maxrss / 1024:4.0f} MB")
    return cpu_s


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    small_s, large_s = measure(size // 10), measure(size)
    print(f"Ten times the data costs {large_s / small_s:.1f} times the CPU.")
