"""Work on files, away from the daemon: `fit`, `backtest` and `assess`.

Start at `fit/fleet.py`, `backtest/trials.py` or `assess/`. All three print through `reports/`.
"""
