"""How one bearing wears: its state, a step forward, the forecast and the trend alarms."""

from monitor.health.forecast import forecast
from monitor.health.model_file import FleetModel, load_model, save_model
from monitor.health.prior import Prior, prior_for
from monitor.health.state import Evidence, Wear, advance
from monitor.health.step import LAGS_H, Step, Vibration
from monitor.health.trend import Trend, trends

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
    "save_model",
    "trends",
]
