"""From a depot's readings and lives to the fleet model."""

from monitor.analysis.fitting.fleet import fit_fleet
from monitor.analysis.fitting.gathering import study_lives
from monitor.analysis.fitting.history import History, history_of

__all__ = ["History", "fit_fleet", "history_of", "study_lives"]
