PYTHON ?= python3
VENV := .venv
BIOME_VERSION := 2.6.11
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo lint quick check test test-cluster chaos bench

install: $(VENV)/.product

demo: $(VENV)/.product
	$(VENV)/bin/rarewatch demo $(ARGS)

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache
	npx --yes @biomejs/biome@$(BIOME_VERSION) lint --error-on-warnings

# The tests that need no broker, browser or Helm.
UNIT := charts tests/charts tests/service tests/test_docs.py

# The engine's and the charts' fast tests. It installs nothing, so run `make check` once before.
QUICK := $(addprefix tests/service/engine/test_,alarms.py baselines.py clock.py intake.py ledger.py \
	operators.py reconfiguration.py rewind.py) tests/charts/scan tests/charts/cusum/test_chart.py \
	tests/charts/shewhart/test_tr.py tests/charts/baselines

quick:
	$(VENV)/bin/pytest --quiet --numprocesses auto --dist worksteal $(QUICK) $(ARGS)

check: $(VENV)/.dev
	scripts/install-tools packages
	$(MAKE) lint
	$(VENV)/bin/pytest --numprocesses auto --dist worksteal $(UNIT) $(ARGS)

# Tests mostly wait for their servers, so three run at once even on two cores.
# tests/conftest.py groups and orders them. `ARGS="-n 0"` runs them one at a time.
PARALLEL := --numprocesses 3 --dist loadgroup --no-loadscope-reorder

test: $(VENV)/.dev
	scripts/install-tools --background
	$(MAKE) lint
	$(VENV)/bin/pytest $(PARALLEL) $(ARGS)

test-cluster: $(VENV)/.dev
	scripts/install-tools
	scripts/build-apiserver
	CI=true $(VENV)/bin/pytest tests/cluster/check_*.py $(ARGS)
	scripts/test-old-versions

chaos: $(VENV)/.dev
	scripts/install-tools --background
	$(VENV)/bin/python -m tests.chaos $(ARGS)

bench: $(VENV)/.dev
	scripts/install-tools --background
	$(VENV)/bin/python -m benchmarks $(ARGS)

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable . --constraint requirements.txt
	touch $@

$(VENV)/.dev: pyproject.toml requirements-dev.txt | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable '.[dev]' --constraint requirements.txt --constraint requirements-dev.txt
	touch $@ $(VENV)/.product
