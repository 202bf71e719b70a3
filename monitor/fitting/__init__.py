"""From a depot's readings and lives to the fleet model."""

from monitor.fitting.fleet import fit_fleet
from monitor.fitting.gathering import study_lives
from monitor.fitting.history import History, history_of

__all__ = ["History", "fit_fleet", "history_of", "study_lives"]
