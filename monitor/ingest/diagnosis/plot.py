"""A picture of the evidence: the waveform, and the envelope spectrum with each part's lines marked."""

from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.ingest.diagnosis.envelope import Reals, Spectra
from monitor.ingest.diagnosis.verdict import MOST_SAMPLES, SUSPECT_NAMES, Diagnosis

_STYLES = {
    "outer": ("C3", "--"),
    "inner": ("C2", "-."),
    "roller": ("C4", ":"),
    "cage": ("C1", (0, (8, 3))),
    "wheel": ("C7", "-"),
}


def save_plot(
    path: Path, samples: Reals, rate_hz: float, diagnosis: Diagnosis, spectra: Spectra | None
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    figure.suptitle(diagnosis.summary)
    above, below = figure.subplots(2, height_ratios=(1, 2))
    shown = samples[:MOST_SAMPLES]
    above.plot(np.arange(len(shown)) / rate_hz, shown, linewidth=0.4)
    above.set(xlabel="Time, s", ylabel="Vibration")
    above.margins(x=0)
    below.set(xlabel="Frequency, Hz", ylabel="Modulation depth")
    if spectra is not None:
        best = max(diagnosis.evidence[:4], key=lambda one: (one.part == diagnosis.fault, one.score))
        bands_hz = spectra.envelopes.bands_hz
        band = bands_hz.index(best.band_hz) if best.band_hz and diagnosis.fault != "wheel" else 0
        depth = np.sqrt(spectra.power[band]) / spectra.means[band]
        below.plot(np.arange(len(depth)) * spectra.step_hz, depth, linewidth=0.8)
        for evidence in diagnosis.evidence:
            named = evidence.part == diagnosis.fault
            lines_hz = (evidence.found_hz or 0) * np.arange(1, 11) if named else [evidence.expected_hz]
            colour, dashes = _STYLES[evidence.part]
            label = f"{SUSPECT_NAMES[evidence.part]}, {lines_hz[0]:.1f} Hz"
            for hz in lines_hz:
                below.axvline(hz, color=colour, linestyle=dashes, linewidth=1, label=label, zorder=1)
                label = ""
        highest_hz = max(evidence.expected_hz for evidence in diagnosis.evidence)
        below.set(xlim=(0, min(spectra.tops_hz[band], 4.2 * highest_hz)), ylim=(0, None))
        below.set_title("Envelope spectrum of {:.0f} to {:.0f} Hz".format(*bands_hz[band]))
        below.legend(loc="upper right")
    try:
        figure.savefig(path, dpi=120, format=path.suffix[1:] or "png")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write the plot {path}: {error}") from None
