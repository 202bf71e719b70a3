"""Scores the diagnosis beside a plain envelope analysis. Run: python -m benchmarks.diagnosis [RIGS]"""

import sys
import time
from collections import Counter

import numpy as np
from scipy import signal, stats

from monitor.core.settings.schema import Geometry
from monitor.ingest.diagnosis import analyse
from monitor.ingest.diagnosis.kinematics import defect_frequencies_hz
from tests.ingest.diagnosis import axle_boxes, signals
from tests.support import SHARED

PRONOSTIA = Geometry(rollers=13, roller_mm=3.5, pitch_mm=25.6)


def plain(samples, rate_hz, rpm, geometry):
    """The textbook method: a 2 to 5 kHz envelope, and the part with the highest line, if it stands out."""
    band = signal.butter(4, (2000, 5000), "bandpass", fs=rate_hz, output="sos")
    envelope = np.abs(signal.hilbert(signal.sosfilt(band, samples)))
    hz, power = signal.periodogram(envelope, rate_hz, "hann", 4 * len(envelope))
    expected = defect_frequencies_hz(rpm, geometry)
    lines = {part: power[np.abs(hz / at - 1) < 0.025].max(initial=0) for part, at in expected.items()}
    part = max(lines, key=lines.get)
    return part if lines[part] > 30 * np.median(power[hz < 4 * expected["inner"]]) else "none"


def report(title, cases):
    """Each case is the truth, then the arguments of `analyse`."""
    ours, theirs, totals, seconds = Counter(), Counter(), Counter(), Counter()
    for truth, *record in cases:
        totals[truth] += 1
        for name, method, tally in (("ours", lambda *a: analyse(*a).fault, ours), ("plain", plain, theirs)):
            began = time.process_time()
            fault = method(*record)
            seconds[name] += time.process_time() - began
            tally[fault if fault == truth else "missed" if fault == "none" else "wrong"] += 1
    right = ", ".join(f"{part} {ours[part]}/{total}" for part, total in sorted(totals.items()))
    print(
        f"{title}: {right}, wrong {ours['wrong']}; plain: right {sum(theirs[part] for part in totals)}, "
        f"wrong {theirs['wrong']}; time ratio {seconds['ours'] / seconds['plain']:.1f}",
        flush=True,
    )


def cwru(length_s, rate_hz=None):
    for path in sorted((SHARED / "data/cwru").glob("*.npz")):
        record = np.load(path)
        own_hz = int(record["rate_hz"])
        samples = signal.resample_poly(record["samples_g"], rate_hz or own_hz, own_hz)
        geometry = Geometry(int(record["rollers"]), float(record["roller_mm"]), float(record["pitch_mm"]))
        length = int(length_s * (rate_hz or own_hz))
        for piece in samples[: len(samples) // length * length].reshape(-1, length)[:3]:
            yield str(record["label"]), piece, rate_hz or own_hz, float(record["speed_rpm"]), geometry


def synthetic(truths, make, length_s, rigs):
    for number, truth in enumerate(truths):
        for seed in range(rigs):
            rig = signals.rig([2, number, seed], length_s)
            label = truth if truth in signals.PARTS else "none"
            yield label, make(rig, truth), rig.rate_hz, rig.stated_rpm, rig.geometry


def misstated(cases):
    """The stated speed is 3 to 8% out, as from km/h and a worn wheel."""
    random = np.random.default_rng(0)
    for truth, samples, rate_hz, rpm, geometry in cases:
        yield (
            truth,
            samples,
            rate_hz,
            rpm * (1 + random.choice([-1, 1]) * random.uniform(0.03, 0.08)),
            geometry,
        )


def train_boxes(fault, level_db, count, **motion):
    for seed in range(count):
        box = axle_boxes.AxleBox(
            [3, seed, *fault.encode()], **{k: v * (-1) ** seed for k, v in motion.items()}
        )
        yield box, axle_boxes.record(box, fault, level_db)


def on_a_train(count):
    """The stated speed is up to 9% out, and each disturbance is present one time in three."""
    levels_db = {"outer": -10, "inner": -10, "roller": -10, "wheel": 6, "none": 0}
    for motion in ({}, {"change": 0.1}, {"wander": 0.03}):
        errors, sure = [], []
        for truth, level_db in levels_db.items():
            faults = Counter()
            for box, samples in train_boxes(truth, level_db, count, **motion):
                found = analyse(samples, box.rate_hz, box.rpm * box.random.uniform(0.91, 1.09), box.geometry)
                faults[found.fault] += 1
                errors += [abs(found.speed_rpm / box.rpm - 1)] * (found.fault == truth != "none")
                sure += [abs(found.speed_rpm / box.rpm - 1)] * found.speed_is_sure
            print(f"train, {motion or 'steady'}, {truth}: {dict(faults)}", flush=True)
        print(f"  speed where named: median {np.median(errors):.2%} out, worst {max(errors):.2%}", end="; ")
        wrong = sum(one > 0.005 for one in sure)
        print(f"{len(sure)} sure, {wrong} over 0.5% out, worst {max(sure, default=0):.2%}")


def trend(count):
    """The weakest outer-race defect that lifts each measure by three of its standard deviations."""
    for length_s, rate_hz in ((1, 12_800), (8, 32_000)):
        scatters, first_db, seconds = [], [], []
        for seed in range(max(count // 4, 1)):
            box = axle_boxes.AxleBox([4, seed], length_s=length_s, rate_hz=rate_hz)

            def measures(level_db, box=box, seconds=seconds):
                noise = box.random.normal(size=len(box.turns)) * box.random.lognormal(0, 0.12)  # the track
                samples = noise + 10 ** (level_db / 20) * box.defect("outer")
                began = time.process_time()
                found = analyse(samples, box.rate_hz, 1.04 * box.rpm, box.geometry).amplitudes
                seconds.append(time.process_time() - began)
                outer_g, kurtosis = found.amplitudes_g["outer"], stats.kurtosis(samples, fisher=False)
                return np.log([outer_g, outer_g / found.floors_g["outer"], kurtosis, samples.std()])

            sound = np.array([measures(-np.inf) for _ in range(20)])
            levels_db = np.arange(-24, 7, 2)
            rises = [
                np.median([measures(db) for _ in range(3)], axis=0) - sound.mean(axis=0) for db in levels_db
            ]
            scatters.append(sound.std(axis=0))
            first_db.append(levels_db[(np.array(rises) > 3 * scatters[-1]).argmax(axis=0)])
        print(
            f"{length_s} s at {rate_hz} Hz; amplitude, over its floor, kurtosis, RMS: scatter "
            f"{np.median(scatters, axis=0).round(3)}, rises at {np.median(first_db, axis=0)} dB; "
            f"CPU {1000 * np.median(seconds):.0f} ms",
            flush=True,
        )


def pronostia():
    """No part is known for these, so only the course over each life can be judged."""
    for path in sorted((SHARED / "data/femto").glob("waves_*.npz")):
        run = np.load(path)
        rate_hz, rpm = float(run["rate_hz"]), float(run["speed_rpm"])
        faults = [analyse(window[0], rate_hz, rpm, PRONOSTIA).fault for window in run["milli_g"]]
        half, late = len(faults) // 2, len(faults) // 10
        print(f"{path.stem}: first half {Counter(faults[:half])}, last tenth {Counter(faults[-late:])}")


def main(rigs):
    for length_s, rate_hz in ((3, None), (3, 25_600), (3, 100_000), (1, None), (0.25, None), (0.1, None)):
        report(f"CWRU, {length_s} s at {rate_hz or 'its own rate'}", cwru(length_s, rate_hz))
    for length_s in (3, 1):
        report(f"CWRU, {length_s} s, wrong speed", misstated(cwru(length_s)))
    report("defects, 1 s, wrong speed", misstated(synthetic(signals.PARTS, signals.defect, 1, rigs)))
    for length_s in (0.1, 0.5, 2, 10):
        count = rigs if length_s < 10 else max(rigs // 5, 1)
        for snr_db in (0, -10):
            cases = synthetic(signals.PARTS, lambda *a, db=snr_db: signals.defect(*a, db), length_s, count)
            report(f"defects, {length_s} s at {snr_db} dB", cases)
        report(f"sound, {length_s} s", synthetic(signals.SOUND, signals.sound, length_s, count))
    pronostia()
    on_a_train(2 * rigs)
    trend(rigs)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
