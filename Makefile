PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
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

# No store is there, so the page has the published runs alone.
docs: export MLFLOW_TRACKING_URI = sqlite:///$(CURDIR)/site/none.db
docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict
	$(BIN)/binloc report --published --output site/board.html

# In a store of its own, so that no other run is published, and an interrupted build carries on.
results: export MLFLOW_TRACKING_URI = sqlite:///$(CURDIR)/results/suite/mlflow.db
results: $(VENV)/.test
	$(BIN)/binloc run -m experiment=published workers=$(WORKERS)
	$(BIN)/binloc publish results/binloc_published --experiment published
	$(BIN)/python results/write_pages.py
	$(BIN)/binloc figures --output docs/figures

$(VENV)/.test $(VENV)/.dev: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "binloc needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[$(subst .,,$(notdir $@))]"
	@# Python keeps the bytecode of what it imports, unless it is told not to. Some files are not meant to compile.
	@test -z "$$PYTHONDONTWRITEBYTECODE" || $(BIN)/python -m compileall -qq -j $(WORKERS) -x '/tests?/' $(VENV)/lib bench plugins conf 2>/dev/null || true
	touch $(VENV)/.test $@
