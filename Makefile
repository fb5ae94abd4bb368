PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PLUGINS := $(wildcard contrib/*/pyproject.toml)
BENCHMARKS ?= overhead rewrite storing memory results throughput
NODE_BIN := contrib/tracker/node_modules/.bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# Or each process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test stacks lint lint-js format bench

demo: $(VENV)/.demo
	$(BIN)/experiment-middleware demo $(ARGS)

test: $(VENV)/.dev $(VENV)/.npm
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m 'not slow' --ignore tests/stacks $(ARGS)

stacks: $(VENV)/.stacks $(VENV)/.npm $(VENV)/.frontends $(VENV)/.headless
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow $(ARGS)

lint: $(VENV)/.dev lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

lint-js: $(VENV)/.npm $(VENV)/.headless
	$(NODE_BIN)/biome check --error-on-warnings
	$(NODE_BIN)/tsc --project .
	$(NODE_BIN)/tsc --project contrib/tracker

format: $(VENV)/.dev $(VENV)/.npm
	$(BIN)/ruff check --fix --exit-zero --quiet .
	$(BIN)/ruff format .
	$(NODE_BIN)/biome check --write --linter-enabled=false

bench: $(VENV)/.bench
	@set -e; for name in $(BENCHMARKS); do printf '\n== %s\n' $$name; $(BIN)/python -m tests.benchmarks.$$name; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[demo]'
	@touch $@

$(VENV)/.dev: pyproject.toml $(PLUGINS) constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]' $(PLUGINS:%/pyproject.toml=--editable %)
	@touch $@

$(VENV)/.stacks: $(VENV)/.dev
	$(PIP) --editable '.[stacks]'
	@touch $@

# Without npm, the tests that need it skip.
$(VENV)/.npm: contrib/tracker/package.json | $(BIN)/python
	@if command -v npm >/dev/null; then npm install --prefix contrib/tracker --no-audit --no-fund --silent && touch $@; fi

$(VENV)/.frontends $(VENV)/.headless: $(VENV)/.%: tests/stacks/%/package.json | $(BIN)/python
	@if command -v npm >/dev/null; then npm install --prefix $(<D) --no-audit --no-fund --silent && touch $@; fi

$(VENV)/.bench: $(VENV)/.dev
	$(PIP) --editable '.[bench]'
	@touch $@
