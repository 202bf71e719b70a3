"""What tests of every kind need: the command line and the public bearing data."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("BEARING_MONITOR_SHARED", ROOT.parent / "shared"))
COMMAND = [sys.executable, "-m", "monitor"]


def shared(name):
    """A file or folder of public data, which is not part of this repository."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"public bearing data is not at {path}; set BEARING_MONITOR_SHARED")
    return path


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
