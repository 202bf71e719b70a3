"""What a box's vibration says: against its baseline, against the limits, and of wheels and neighbours.

Start at `fold.py`, which calls the others in turn. Only `defect_lines.py` works outside the fold.
"""
