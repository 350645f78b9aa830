# Each target first brings .venv up to date. Choose the Python with: make run PYTHON=python3.13
PYTHON ?= python3
# One more than a small machine has cores, since many tests wait for other processes.
PROCESSES ?= 3
BIN := .venv/bin

.PHONY: run paper laboratory test lint bench

run: .venv/has-run
	$(BIN)/snakemake --cores all

paper: .venv/has-run
	$(BIN)/snakemake --cores all paper

laboratory: .venv/has-run
	$(BIN)/snakemake --cores all laboratory

test: .venv/has-test
	$(BIN)/pytest --numprocesses $(PROCESSES) --dist loadgroup

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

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
