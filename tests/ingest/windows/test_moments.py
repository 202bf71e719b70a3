import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from scipy.signal import hilbert

from monitor.core.readings import Reading, Waveform
from monitor.ingest.moments import measure
from tests.support import shared

SOURCE = Reading("T1", "1-1L", 1.8e9, speed_rpm=600.0, channel="z")


def features(samples):
    return measure(Waveform(SOURCE, 25600.0, np.asarray(samples)))


def noise(size=2560, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def sine(period, size=2560, phase=0.0):
    return np.sin(2 * np.pi * np.arange(size) / period + phase)


@pytest.mark.parametrize(("dtype", "offset"), [("f4", 0), ("f4", 1e4), ("f8", 1), ("f8", 1e8), (">f4", 1)])
def test_features_match_scipy_under_an_offset(dtype, offset):
    samples = (np.random.default_rng(1).standard_t(5, 2560) + offset).astype(dtype)
    exact = samples.astype(float) - offset
    peak = np.abs(exact - exact.mean()).max()
    reading = features(samples)
    assert (reading.rms_g, reading.kurtosis, reading.peak_g, reading.crest) == pytest.approx(
        (exact.std(), stats.kurtosis(exact, fisher=False), peak, peak / exact.std()), rel=1e-7
    )


def test_the_source_is_kept_and_the_input_untouched():
    samples = noise()
    reading = features(samples)
    assert (reading.train, reading.time, reading.speed_rpm, reading.channel) == ("T1", 1.8e9, 600.0, "z")
    assert SOURCE.rms_g is None
    assert (samples == noise()).all()


def test_a_constant_signal_has_no_shape():
    reading = features(np.full(1000, 0.1))
    assert (reading.rms_g, reading.peak_g, reading.kurtosis, reading.crest) == (0, 0, None, None)


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_extreme_sizes_keep_their_shape(size):
    assert features(noise() * size).kurtosis == pytest.approx(features(noise()).kurtosis)
    assert features(noise() * size).rms_g / size == pytest.approx(noise().std())


@settings(derandomize=True, deadline=None, database=None)
@given(arrays(st.sampled_from(["f4", "f8"]), st.integers(0, 40)))
@pytest.mark.filterwarnings("error")
def test_any_samples_give_finite_floats_or_nothing(samples):
    reading = features(samples)
    for value in (reading.rms_g, reading.kurtosis, reading.peak_g, reading.crest):
        assert value is None or (type(value) is float and math.isfinite(value))


@pytest.mark.parametrize(
    "samples",
    [
        np.clip(noise(), -2, 2),
        np.clip(noise(), -0.3, 0.3),
        np.minimum(noise(), 1.5),
        np.maximum(noise(), -1.5).astype("f4"),
        np.clip(np.round(noise() * 20000), -32768, 32767),
        np.clip(3 * sine(256), -1, 1),
        np.clip(2 * sine(32) + 0.05 * noise(), -1, 1),
    ],
)
def test_a_saturated_sensor_is_clipped(samples):
    assert features(samples).clipped is True


def test_two_levels_and_a_resting_level_are_not_clipped():
    assert not features(np.tile([2.0, 0.0], 32)).clipped
    assert not features(np.sign(sine(100, phase=0.01))).clipped
    assert not features(np.where(np.arange(2560) % 50, 0, np.abs(noise()))).clipped


def test_quiet_coarse_noise_is_not_clipped():
    for seed, counts in enumerate(np.geomspace(0.1, 20, 300)):
        assert not features(np.round(noise(seed=seed) * counts + seed / 7)).clipped, counts


def test_clean_sines_are_not_clipped():
    rng = np.random.default_rng(2)
    for seed in range(1500):
        whole = rng.integers(3, 200)
        period = rng.choice([whole, whole + rng.normal() / 1000, rng.uniform(2.2, 3000)])
        samples = sine(period, phase=rng.choice([0, rng.uniform(0, 7)]))
        if counts := rng.choice([0, 4, 128, 2048, 30000]):
            samples = np.round(samples * counts + rng.choice([0, 0.3]) * noise(seed=seed))
        assert not features(samples.astype(rng.choice(["f4", "f8"]))).clipped, (period, counts)


def test_real_waveforms_match_scipy_and_are_not_clipped():
    runs = [np.load(path)["milli_g"].reshape(-1, 2560) / 1000 for path in shared("data/femto").glob("*.npz")]
    runs += [[np.load(path)["samples_g"].astype(float)] for path in shared("data/cwru").glob("*.npz")]
    assert len(runs) > 20
    for windows in runs:
        readings = [features(window) for window in windows]
        assert [r.rms_g for r in readings] == pytest.approx(np.std(windows, axis=1))
        assert [r.kurtosis for r in readings] == pytest.approx(stats.kurtosis(windows, axis=1, fisher=False))
        assert not any(r.clipped for r in readings)


def _measured(samples, rate_hz):
    return measure(Waveform(Reading("T", "a"), rate_hz, samples))


@pytest.mark.parametrize("hz", [23.7, 80.0, 333.3, 950.0])
def test_velocity_of_a_sine_is_its_acceleration_over_its_angular_frequency(hz):
    times = np.arange(12_800) / 12_800
    outside_the_band = 3 * np.sin(2 * np.pi * 3.3 * times) + np.sin(2 * np.pi * 3000 * times)
    found = _measured(1 + 0.5 * np.sin(2 * np.pi * hz * times) + 0.01 * outside_the_band, 12_800)
    assert found.velocity_mm_s == pytest.approx(0.5 * 9806.65 / (2 * np.pi * hz) / 2**0.5, rel=0.01)


def test_envelope_agrees_with_the_hilbert_transform_and_ignores_the_wheel():
    times = np.arange(25_600) / 25_600
    ringing = np.exp(-900 * (times % (1 / 87))) * np.sin(2 * np.pi * 4000 * times)
    found = _measured(ringing + 2 * np.sin(2 * np.pi * 31 * times), 25_600)
    assert found.envelope_g == pytest.approx(np.sqrt(np.mean(np.abs(hilbert(ringing)) ** 2)), rel=0.02)


def test_a_waveform_too_slow_or_too_short_for_a_band_gives_no_value():
    noise = np.random.default_rng(0).normal(size=800)
    assert _measured(noise, 800).envelope_g is None
    assert _measured(noise[:8], 25_600).velocity_mm_s is None
