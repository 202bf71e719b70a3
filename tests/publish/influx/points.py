"""Health points made by hand."""

import numpy as np

from monitor.core.events import HEALTH_FIELDS
from monitor.health.points import Points


def points(position, time, models=None, **health):
    """One point. A field that is not given does not exist, and a word is given as its place in the list."""

    def columns(fields):
        return {name: np.array([value], float) for name, value in fields.items()}

    health = dict.fromkeys(HEALTH_FIELDS, np.nan) | health
    by_model = {model: columns(fields) for model, fields in (models or {}).items()}
    return Points([position], [], np.zeros(1, int), np.array([time]), columns(health), by_model, {})
