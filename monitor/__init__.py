"""Axle-bearing monitoring. `monitor.models` is the public library; the other packages are internal."""
