PYTHON ?= python3
BIN := .venv/bin
# The tested versions are pinned for Python 3.11; a newer Python takes the newest that fit it.
PINS := $(shell $(PYTHON) -c "import sys; print('-c constraints.txt' * (sys.version_info < (3, 12)))")
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)

# The maths, the data readers, the two loops and the public interface.
QUICK := tests/agents tests/market tests/simulator/book tests/test_public_interface.py \
	$(patsubst %,tests/simulator/test_%.py,limits loop scenario) \
	$(patsubst %,--ignore tests/%.py,agents/test_custom_models market/data/test_forms market/data/test_titles) \
	$(patsubst %,--ignore tests/market/calibration/test_%.py,calibrate fitted_signals)

.PHONY: demo kernels quick test lint bench site

demo: .venv/.installed
	$(BIN)/latentalpha run --out results/demo --overwrite

kernels: .venv/.installed-all
	$(BIN)/python -m tests.compile_kernels

quick: .venv/.installed-all
	$(BIN)/pytest --numprocesses auto --dist worksteal $(QUICK)

test: kernels
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: .venv/.installed-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.installed-all
	$(BIN)/python -m benchmarks

site: .venv/.installed-all
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.installed-all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[cluster,formats,gym,live,tune,docs,dev]"
	touch $@ .venv/.installed
