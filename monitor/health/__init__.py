"""Health as a pure fold over a train's steps: baselines, causes, trends, limits and the forecast.

Start at `fold.py`, which calls each stage in turn. A stage owns its part of the state, and returns values.
"""
