"""What every other package speaks: readings, events, settings, and the tables of features and rules.

Start at `readings.py` for what flows in, and `events.py` for what flows out.
"""
