"""Names the damaged part of a bearing from a waveform, by envelope analysis."""

from monitor.ingest.diagnosis.verdict import Diagnosis, Evidence, diagnose

__all__ = ["Diagnosis", "Evidence", "diagnose"]
