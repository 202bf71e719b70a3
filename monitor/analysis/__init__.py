"""Work on files, away from the daemon: `fit`, `backtest` and `assess`.

Start at `fitting/fleet.py`, `backtest/trials.py` or `studies/`. All three print through `reports/`.
"""
