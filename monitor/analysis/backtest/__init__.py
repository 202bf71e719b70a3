"""How well the monitor would have done on bearings that it had not seen."""

from monitor.analysis.backtest.scores import Scores
from monitor.analysis.backtest.trials import MONITOR, Trial, leave_one_out, summarise

__all__ = ["MONITOR", "Scores", "Trial", "leave_one_out", "summarise"]
