"""How one bearing wears: its state, a step forward, the forecast and the trend alarms."""

from monitor.wear.forecast import forecast
from monitor.wear.model_file import FleetModel, load_model, save_model
from monitor.wear.prior import Prior, prior_for
from monitor.wear.state import Evidence, Wear, advance
from monitor.wear.step import LAGS_H, Step, Vibration
from monitor.wear.trend import Trend, trends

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
