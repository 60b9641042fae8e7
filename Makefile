PYTHON ?= python3
VENV ?= .venv
TESTS ?= -n 2
BIN := $(VENV)/bin

.PHONY: demo test test-oldest lint bench

demo: $(VENV)/.run
	$(BIN)/fieldproc demo

test: $(VENV)/.dev
	$(BIN)/pytest -q $(TESTS)

# The same tests, in an environment of their own, with every dependency at exactly its lower bound.
test-oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(PYTHON) .ci/lower_bounds.py > $(VENV)-oldest/bounds.txt
	$(VENV)-oldest/bin/pip install --quiet --constraint $(VENV)-oldest/bounds.txt --editable ".[dev]"
	$(VENV)-oldest/bin/pytest -q $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.run
