"""From a depot's readings and lives to the fleet model."""

from monitor.analysis.fit.fleet import fit_fleet
from monitor.analysis.fit.gathering import study_lives
from monitor.analysis.fit.history import History, history_of

__all__ = ["History", "fit_fleet", "history_of", "study_lives"]
