# Each target makes the virtual environment that it needs. Python 3.11 or later.
PYTHON ?= python3
REFERENCES = dynamics models powerflow network

.PHONY: demo test lint validate bench

demo: .venv/installed
	.venv/bin/python docs/demo.py

test: .venv/installed-dev
	.venv/bin/python -m pytest -n auto --maxprocesses 4

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# Needs the reference data in ../shared.
validate: .venv/installed
	.venv/bin/python ../shared/tools/validate.py --cosim .venv/bin/cosim $(REFERENCES:%=../shared/reference/%)

# ANDES, the peer, is GPL and has pins of its own, so it lives apart and runs as another process.
bench: .venv/installed .venv-andes/installed
	.venv/bin/python -m benchmarks --andes .venv-andes/bin/python

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: .venv/installed
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

.venv-andes/installed:
	$(PYTHON) -m venv .venv-andes
	.venv-andes/bin/python -m pip install --quiet --disable-pip-version-check andes numba
	touch $@
