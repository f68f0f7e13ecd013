# Each target builds the environment that it needs.
PYTHON ?= python3
VENV ?= .venv
# For the quick suite; 0 runs it in pytest's own process.
PROCESSES ?= 2
# Prefixes of the quick tests, and of the slow ones, to leave out.
SKIP_QUICK ?=
SKIP ?=
BIN := $(VENV)/bin
# pip's --no-compile leaves each module to its first import. Unless that keeps the bytecode, every
# process that a test starts compiles SciPy and PyMC again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-slow test-all test-oldest lint wheel

demo: $(VENV)/.core
	$(BIN)/python -m mcmc_tailse.tobit

test: $(VENV)/.test
	$(BIN)/python -m pytest --suite quick --numprocesses $(PROCESSES) --dist loadfile \
		$(addprefix --deselect ,$(SKIP_QUICK))

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest --suite slow $(addprefix --deselect ,$(SKIP))

test-all: test test-slow

# The core tests, at the lowest versions that pyproject.toml allows. This needs Python 3.11.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python .ci/oldest.py >.venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet --no-compile --requirement .venv-oldest/pins.txt \
		--editable . hypothesis polars pytest pytest-timeout statsmodels
	.venv-oldest/bin/python -m pytest --suite quick tests/variance tests/diagnostics tests/input tests/stopping

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --cache-dir $(VENV)/mypy

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/html

wheel: $(VENV)/.dev
	rm -rf $(VENV)/dist
	$(BIN)/python -m build --outdir $(VENV)/dist
	bash .ci/check-install $(BIN)/python $(abspath $(VENV))/dist/*.whl

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test]"
	touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.test $(VENV)/.core
