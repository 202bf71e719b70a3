"""From a depot's readings and lives to the fleet model.

`usable_lives.py` folds each life's steps, `history.py` sums one up, and `fleet.py` fits them all.
Start at `fleet.py`.
"""

from monitor.analysis.fit.fleet import fit_fleet
from monitor.analysis.fit.history import History, history_of
from monitor.analysis.fit.usable_lives import study_lives

__all__ = ["History", "fit_fleet", "history_of", "study_lives"]
