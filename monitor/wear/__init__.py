"""How one bearing wears: its state, a step forward, the forecast and the trend alarms."""

from monitor.wear.fleet import FleetModel, Prior, load_model, prior_for
from monitor.wear.forecast import forecast
from monitor.wear.state import Evidence, Trend, Wear, advance, trends
from monitor.wear.step import LAGS_H, Step, Vibration

__all__ = [
    "LAGS_H",
    "Evidence",
    "FleetModel",
    "Prior",
    "Step",
    "Trend",
    "Vibration",
    "Wear",
    "advance",
    "forecast",
    "load_model",
    "prior_for",
    "trends",
]
