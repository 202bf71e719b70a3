#!/usr/bin/env bash
# Rewrites constraints.txt with the newest releases that pyproject.toml allows. Run `make test` afterwards.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=$(mktemp -d)
trap 'rm -rf "$venv"' EXIT
"${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/pip" install --quiet --no-compile --upgrade pip ".[dev]"
{
    echo "# The versions that the tests, the bundle and the container image use. Written by \`make constraints\`."
    "$venv/bin/pip" list --format freeze --exclude bearing-monitor --exclude setuptools
} >constraints.txt
