"""Validated YAML settings.

Start at `schema.py` for the keys and their defaults, and `loading.py` for how files become `Settings`.
"""

from monitor.core.settings.checks import listen_address
from monitor.core.settings.loading import load_settings
from monitor.core.settings.schema import Settings

__all__ = ["Settings", "listen_address", "load_settings"]
