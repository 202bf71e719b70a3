"""The record of what a train's sensors said, in a form that does not depend on how it arrived.

Start at `samples.py`, then `slots.py` for which samples a step keeps. `operation.py` counts hours and
distance from them, and `clocks.py` decides which times to believe.
"""
