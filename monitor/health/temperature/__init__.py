"""What a box's temperature says: against its peers and its duty, against the limits, and of the brakes.

Start at `fold.py`, which calls the others in turn.
"""
