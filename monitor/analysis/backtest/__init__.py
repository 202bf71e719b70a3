"""How well the monitor would have done on bearings that it had not seen.

Start at `trials.py`. `scores.py` scores a trial, `baselines.py` has the methods to compare with, and
`policies.py` works out what each way of replacing bearings would have cost.
"""

from monitor.analysis.backtest.trials import MONITOR, Trial, leave_one_out, summarise

__all__ = ["MONITOR", "Trial", "leave_one_out", "summarise"]
