"""A wheel flat: one heavy blow in each turn."""

import numpy as np
from scipy import ndimage

from monitor.ingest.diagnosis import rejections
from monitor.ingest.diagnosis.combs import LINE, SIGNIFICANT, find_combs
from monitor.ingest.diagnosis.envelope import (
    Envelopes,
    Fourier,
    Reals,
    envelope_of,
    spectra_of,
    without_knocks,
)
from monitor.ingest.diagnosis.evidence import NOISE, TOO_SHORT, PartEvidence
from monitor.ingest.diagnosis.shaft import FASTEST, SLOWEST

_HARMONICS = 12
_FEWEST_TURNS = 8
_SECTORS = 30
_LEAST_SHARE = 0.15  # of the vibration's power. Couplings and seals tick once a turn too, but lightly.


def flat_evidence(fourier: Fourier, length_s: float, given_hz: float) -> PartEvidence:
    """From the plain envelope of all but the wheel's first few tones."""
    first, top_hz = int(4.5 * given_hz * length_s), 1.5 * _HARMONICS * given_hz
    band_hz = first / length_s, len(fourier) / length_s
    if band_hz[1] < 2 * top_hz:
        return PartEvidence("wheel", given_hz, TOO_SHORT)
    rms = np.sqrt(np.maximum(envelope_of(fourier[None, first:], top_hz * length_s, squared=True), 0))
    plain = Envelopes(rms, length_s, [band_hz], top_hz)
    envelopes = without_knocks(plain, given_hz)
    spectra = spectra_of(envelopes, 64 / given_hz)
    comb = next(find_combs(spectra, SLOWEST * given_hz, FASTEST * given_hz, _HARMONICS), None)
    if not comb or comb.frequency_hz * length_s < _FEWEST_TURNS:
        return PartEvidence("wheel", given_hz, TOO_SHORT)
    comb = comb.refined()
    turn_count = comb.frequency_hz * length_s
    reason = _why_no_flat(envelopes.values[0], turn_count) if comb.score >= SIGNIFICANT else NOISE
    # A flat's lines fall away from the first. An inner race that knocks only where it is loaded has its own.
    strongest = comb.excess_at(np.arange(2.5 * comb.frequency_hz, top_hz, spectra.step_hz)).max()
    if not reason and strongest > 1.3 * comb.excess_at(comb.frequency_hz):
        reason = "a burst of faster impacts, and not one knock"
    present = int((comb.surprises > LINE).sum())
    return PartEvidence(
        "wheel", given_hz, reason, comb.frequency_hz, band_hz, comb.score, present, comb.depth
    )


def _why_no_flat(envelope: Reals, turn_count: float) -> str | None:
    # The wheel's angle, corrected by the phase of its first line, since its speed is never quite steady.
    turns = np.arange(len(envelope)) / len(envelope) * turn_count
    line = (envelope - envelope.mean()) * np.exp(-2j * np.pi * turns)
    smoothed = ndimage.uniform_filter1d(line, int(8 * len(envelope) / turn_count))
    turns += np.unwrap(np.angle(smoothed)) / (2 * np.pi)
    places = turns[0] + np.arange(max(int(turns[-1] - turns[0]), 1) * _SECTORS) / _SECTORS
    # The median over the turns leaves out rail joints, which come in only some.
    usual_turn = np.median(np.interp(places, np.sort(turns), envelope).reshape(-1, _SECTORS), axis=0)
    between = np.median(usual_turn)
    raised = (usual_turn - between) ** 2
    # Unbalance and a loaded zone swell for longer than a fifth of a turn, and tones beat at random.
    if np.convolve(np.tile(raised, 2), np.ones(_SECTORS // 5), "valid").max() < 0.85 * raised.sum():
        return "not one knock in each turn"
    return rejections.FAINT if between**2 > (1 - _LEAST_SHARE) * np.mean(usual_turn**2) else None
