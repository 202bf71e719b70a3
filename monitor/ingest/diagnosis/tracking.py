"""Order tracking with no tachometer: follow the strongest comb through time, and resample by its angle."""

import numpy as np
from scipy import fft, ndimage

from monitor.ingest.diagnosis.envelope import Envelopes, Fourier, Reals, is_mains, periodograms

_FRAME_STRIKES = 40, 90  # short frames follow a quick change; long ones part a wheel flat's close lines
_BANDS = 26  # the widest
_ROOM = 1.17  # how far from its speed in the middle of the record the shaft may get
_MOST_CHANGE = 0.016  # from one frame to the next
_REACH = 4  # that change, in steps of the search
_LEAST_CHANGE = 0.004  # over the record; less than this smears no line


def speed_profile(envelopes: Envelopes, low_hz: float, high_hz: float) -> Reals | None:
    """The speed at each sample of the envelopes, over its mean. None if it is steady, or nothing shows it.

    Any comb with a spacing between the two frequencies will do, since all move with the shaft.
    """
    size = envelopes.values.shape[1]
    low, high = low_hz * envelopes.length_s, high_hz * envelopes.length_s  # cycles in the record
    # The buzz of the mains is the one comb that does not.
    lines = fft.rfft(envelopes.values[:_BANDS])
    lines[:, is_mains(np.arange(lines.shape[1]) / envelopes.length_s, 2 / envelopes.length_s)] = 0
    values = fft.irfft(lines, size)
    spacings = np.exp(
        np.arange(np.log(0.85 * low / _ROOM), np.log(1.15 * high * _ROOM), _MOST_CHANGE / _REACH)
    )
    for strikes in _FRAME_STRIKES:
        hop = int(size * strikes / 2 / (low * high) ** 0.5)
        if not 4 <= hop <= size // 4:
            return None
        band, path, height = _ridge(values, hop, spacings, harmonics=3, room=_ROOM)
        if height > 1.45 + 0.9 / len(path) ** 0.5:  # noise reaches 1 in many frames, and 1.5 in three
            break
    else:
        return None

    envelope, near = values[band], path.mean() * np.exp(np.linspace(-0.025, 0.025, 51))
    profile = _smoothed(path, hop, size)
    # Once the lines stand nearly still, higher harmonics can be used, and they are more exact.
    _, rest, _ = _ridge(_by_angle(envelope, profile)[None], hop, near, harmonics=5, room=1.0)
    profile *= np.interp(np.cumsum(profile), np.arange(size), _smoothed(rest, hop, size))
    profile /= profile.mean()
    if np.ptp(profile) < _LEAST_CHANGE:
        return None
    before, after = (_sharpness(one, spacings) for one in (envelope, _by_angle(envelope, profile)))
    return profile if after > 1.2 * before else None


def resampled(fourier: Fourier, profile: Reals) -> Reals:
    """The record as it would have been at its mean speed."""
    size = 2 * (len(fourier) - 1)
    # A straight line between samples is true enough only once they are this dense.
    dense = fft.irfft(fourier, 4 * size, norm="forward")
    angles = np.append(0.0, np.cumsum(profile)) / profile.sum()
    places = np.interp(np.arange(size) / size, angles, np.linspace(0, len(dense) - 1, len(angles)))
    whole = places.astype(np.intp)
    return np.asarray(dense[whole] + (places - whole) * (dense[whole + 1] - dense[whole]))


def _ridge(
    envelopes: Reals, hop: int, spacings: Reals, harmonics: int, room: float
) -> tuple[int, Reals, float]:
    """The band with the best unbroken path through the frames (Viterbi), its spacings and mean height."""
    power, _, cycles = periodograms(envelopes, hop, 0.5, harmonics - 1)
    cells = np.rint(np.outer(np.arange(1, harmonics + 1), spacings) / cycles).astype(np.intp)
    lines = power.take(cells, axis=2, mode="clip")
    # Each frame has its own floor, and the logarithm keeps one knock from deciding the path.
    around = power.take(
        np.linspace(0.7 * cells[:, 0], 1.3 * cells[:, -1], 48).T.astype(np.intp), axis=2, mode="clip"
    )
    floor = np.partition(around, 24)[..., 24:25] / 0.7 + 1e-20
    totals = np.log1p(lines / floor).mean(axis=2)
    is_near_an_end = (spacings < room * spacings[0]) | (spacings > spacings[-1] / room)
    totals[:, totals.shape[1] // 2, is_near_an_end] = -np.inf
    for frame in range(1, totals.shape[1]):
        totals[:, frame] += ndimage.maximum_filter1d(totals[:, frame - 1], 2 * _REACH + 1)
    band = int(totals[:, -1].max(axis=1).argmax())
    path = [int(totals[band, -1].argmax())]
    for earlier in totals[band, -2::-1]:
        first = max(path[-1] - _REACH, 0)
        path.append(first + int(earlier[first : path[-1] + _REACH + 1].argmax()))
    return band, spacings[path[::-1]], float(totals[band, -1].max()) / len(path)


def _smoothed(path: Reals, hop: int, size: int) -> Reals:
    """A train's speed changes slowly, so a polynomial of low degree follows it."""
    curve = np.polynomial.Legendre.fit(hop * np.arange(1, len(path) + 1), path, min(len(path) // 4 + 1, 8))
    speeds = np.clip(curve(np.arange(size)), 0.95 * path.min(), 1.05 * path.max())
    return np.asarray(speeds / speeds.mean())


def _by_angle(envelope: Reals, profile: Reals) -> Reals:
    return resampled(fft.rfft(envelope[: len(envelope) // 2 * 2], norm="forward"), profile).astype(np.float32)


def _sharpness(envelope: Reals, spacings: Reals) -> float:
    """The power of the strongest comb over the whole record."""
    power, _, cycles = periodograms(envelope[None], len(envelope) // 4, 0.5, 2)
    fine = np.arange(spacings[0], spacings[-1], cycles / 3)
    cells = np.rint(np.outer([1, 2, 3], fine) / cycles).astype(np.intp)
    return float(power[0].mean(axis=0).take(cells, mode="clip").sum(axis=0).max())
