# Each target builds the environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test test-slow test-all lint wheel

demo: $(VENV)/.core
	$(BIN)/python -m mcmc_tailse.tobit

test: $(VENV)/.test
	$(BIN)/python -m pytest --suite quick

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest --suite slow

test-all: test test-slow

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
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.test $(VENV)/.core
