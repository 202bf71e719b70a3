"""Envelope analysis of a waveform: the damaged part, the shaft's speed, and amplitudes to trend.

`analyse` is the one call. Start reading at `verdict.py`.
"""

from monitor.ingest.diagnosis.amplitudes import DefectAmplitudes
from monitor.ingest.diagnosis.evidence import PartEvidence
from monitor.ingest.diagnosis.verdict import Diagnosis, analyse

__all__ = ["DefectAmplitudes", "Diagnosis", "PartEvidence", "analyse"]
