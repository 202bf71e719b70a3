export PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := install --quiet --constraint constraints.txt
WORKERS ?= 2

export PIP_DISABLE_PIP_VERSION_CHECK := 1
# The tests start hundreds of interpreters, and each would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

# For `make bundle`. Debian 12 has Python 3.11, and Debian 13 has 3.13.
BOX_ARCHS ?= x86_64 aarch64
BOX_PYTHON ?= 3.11
BOX_EXTRAS ?=

.PHONY: help demo test soak packages lint bench bundle constraints

help:
	@echo "make demo         a simulated fleet in which one bearing wears out"
	@echo "make test         the linters and every test, on real Mosquitto and InfluxDB"
	@echo "make soak         the long runs, and those on NATS and RabbitMQ"
	@echo "make lint         ruff, mypy and import-linter alone"
	@echo "make bench        the benchmarks"
	@echo "make bundle       offline installers for the edge boxes, in dist/"
	@echo "make constraints  move constraints.txt to the newest releases"
	@echo "ARGS goes to the command, as in: make demo ARGS='--duration 40'"

demo: $(VENV)/.has-demo
	@$(BIN)/bearing-monitor demo $(ARGS)

# A file's tests stay on one worker, because some share a slow fixture.
test: packages lint
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile $(ARGS)

soak: $(VENV)/.has-dev
	@scripts/need-packages.sh mosquitto influxdb nats-server rabbitmq-server haproxy gcc libc6-dev
	$(BIN)/pytest --capture=no tests/soak $(ARGS)

# First, so that someone without root is given one command for everything.
packages:
	@scripts/need-packages.sh

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-dev
	@scripts/need-packages.sh mosquitto influxdb
	$(BIN)/python -m benchmarks $(ARGS)

bundle: | $(BIN)/pip
	$(BIN)/python scripts/bundle.py --python $(BOX_PYTHON) --extras "$(BOX_EXTRAS)" $(BOX_ARCHS)

constraints:
	scripts/pin-versions.sh

# uv installs several times faster. It does not read pip's settings, such as a mirror, so pip is the fallback.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV) ..." >&2
	@{ $(BIN)/pip $(INSTALL) uv && $(BIN)/uv pip $(INSTALL) --python $(VENV) --editable ".[$*]"; } 2>/dev/null \
		|| $(BIN)/pip $(INSTALL) --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@scripts/need-packages.sh python3-venv
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=...")'
	@$(PYTHON) -m venv $(VENV)
