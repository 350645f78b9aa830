# Each target first brings .venv up to date. Choose the Python with: make run PYTHON=python3.13
PYTHON ?= python3
# One more than a small machine has cores, since many tests wait for other processes.
PROCESSES ?= 3
BIN := .venv/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(PROCESSES) --dist loadgroup
QUICK := tests/theory tests/analysis/test_estimators.py tests/model/test_integrators.py \
	tests/config/test_sweep.py tests/store/test_zarr_format.py tests/tracks/test_datasets.py \
	tests/release/test_interface.py tests/docs/test_api.py tests/docs/test_tables.py

.PHONY: run paper laboratory quick test test-slow test-all lint docs tables pictures bench

run: .venv/has-run
	$(BIN)/snakemake --cores all

paper: .venv/has-run
	$(BIN)/snakemake --cores all paper

laboratory: .venv/has-run
	$(BIN)/snakemake --cores all laboratory

quick: .venv/has-test
	$(BIN)/pytest --quiet $(QUICK)

test: .venv/has-test
	$(PYTEST) -m 'not slow'

test-slow: .venv/has-test
	$(PYTEST) -m slow

test-all: .venv/has-test
	$(PYTEST)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow
	.ci/lint-workflow $(BIN)/snakemake

docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

tables: .venv/has-run
	$(BIN)/python -m docs.tools.tables

pictures: .venv/has-test run
	$(BIN)/pytest --quiet --basetemp .venv/tutorial 'tests/docs/test_examples.py::test_the_examples_run[docs/tutorial.md]'
	cp .venv/tutorial/test_*0/project/*.png docs/images/tutorial/
	$(BIN)/agm figures
	$(BIN)/python -c "from PIL import Image; Image.open('results/figures/against_N.png').convert('RGB').quantize(128).save('docs/images/sweep.png', optimize=True)"

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("agmcore needs Python 3.11 or newer. Name one: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[formats]'
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[formats,$*]'
	@touch $@ .venv/has-run
