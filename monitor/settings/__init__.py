"""Validated YAML settings."""

from monitor.settings.checks import listen_address
from monitor.settings.loading import load_settings
from monitor.settings.schema import Settings

__all__ = ["Settings", "listen_address", "load_settings"]
