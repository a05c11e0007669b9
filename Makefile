PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: serve test lint format benchmark versions constraints

serve: $(VENV)/.has-runtime
	exec $(BIN)/fredholm serve $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m "not long" $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

benchmark: $(VENV)/.has-test $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks.speed $(ARGS)

# Runs the service on the lowest versions that pyproject.toml allows, and on the newest Python. Needs micromamba.
versions: $(VENV)/.has-test $(VENV)/.has-versions
	$(BIN)/pytest --numprocesses 2 -rP .ci/test_versions.py $(ARGS)

# Pins what pyproject.toml asks for, on every platform. Old pins stay if they can, unless ARGS=--upgrade.
# It has an environment of its own, since the old pins may no longer install.
constraints:
	$(PYTHON) -m venv build/pins
	build/pins/bin/pip install --quiet --constraint constraints.txt uv
	build/pins/bin/uv --no-python-downloads pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-annotate --no-header --output-file constraints.txt pyproject.toml $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Fredholm needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".$(if $(filter runtime,$*),,[$*])"
	@touch $@
