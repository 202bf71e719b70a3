"""The pure engine that joins steps, health and alarms. It has no socket, file or clock.

Start at `fleet.py`, which the daemon drives. `replay.py` runs the same fold over a file's readings.
"""
