PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
WORKERS ?= 2

.PHONY: run test test-slow lint docs results

run: $(VENV)/.test
	$(BIN)/binloc run -m experiment=baselines workers=$(WORKERS)
	$(BIN)/binloc leaderboard

test: $(VENV)/.test
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# In a store of its own, so that no other run is published, and an interrupted build carries on.
results: export MLFLOW_TRACKING_URI = sqlite:///$(CURDIR)/results/published/mlflow.db
results: $(VENV)/.test
	$(BIN)/binloc run -m experiment=published workers=$(WORKERS)
	$(BIN)/binloc run -m experiment=suite_short trials=100 seed=100 workers=$(WORKERS)
	for name in drone paper; do $(BIN)/binloc leaderboard --trials 1000 --scenario $$name --format markdown; echo; done > results/leaderboard.md
	$(BIN)/binloc leaderboard --trials 1000 --format csv > results/leaderboard.csv
	$(BIN)/binloc leaderboard --trials 100 --format markdown > results/suite.md
	$(BIN)/binloc leaderboard --trials 100 --format csv > results/suite.csv
	$(BIN)/binloc figures --output docs/figures

$(VENV)/.test $(VENV)/.dev: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "binloc needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[$(subst .,,$(notdir $@))]"
	touch $@
