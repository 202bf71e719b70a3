"""Validated YAML settings."""

from monitor.core.settings.checks import listen_address
from monitor.core.settings.loading import load_settings
from monitor.core.settings.schema import Settings

__all__ = ["Settings", "listen_address", "load_settings"]
