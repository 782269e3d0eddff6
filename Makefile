PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick test-oldest soak lint bench docs pictures clean

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

# The tests' matrices are small, so more threads only slow them.
test quick test-oldest: export OPENBLAS_NUM_THREADS = 1

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2

quick: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2 -m "not heavy"

# Each required dependency is held to its lower bound in pyproject.toml.
test-oldest:
	$(PYTHON) -m venv build/oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2.0/p' pyproject.toml > build/oldest/pins.txt
	build/oldest/bin/python -m pip install --quiet --constraint build/oldest/pins.txt --editable ".[dev]"
	build/oldest/bin/python -m pytest -q -n 2

# Seeded claims, each checked in high precision. It takes too long for CI.
CLAIMS ?= 100000
soak: $(VENV)/.dev
	$(BIN)/python tests/run_soak.py --claims $(CLAIMS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

# Any warning fails it, a broken link among them.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site

pictures: $(VENV)/.dev
	cd docs/pictures && for script in $$(grep -l savefig ../../examples/*.py) ../../benchmarks/chart.py; do \
		MPLBACKEND=Agg $(abspath $(BIN))/python $$script || exit 1; done

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
