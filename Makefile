# Needs Python 3.11 or later. For another interpreter: make study PYTHON=python3.12
PYTHON ?= python3
CORES ?= 8
# A local copy of the public days' workbook, in place of the download: make paper-days WORKBOOK=FILE
WORKBOOK ?=
BIN := .venv/bin
READY := .venv/.ready

.PHONY: all bench study holdout sites foresight paper-days check expected archive test test-slow lint docs reference setup pins clean

# The paper's study on the built-in site. It needs no network, and skips the next four targets.
study: $(READY)
	$(BIN)/python -m snakemake --cores $(CORES)

holdout: $(READY)
	$(BIN)/python -m snakemake --cores $(CORES) holdout

sites: $(READY)
	$(BIN)/python -m snakemake --cores $(CORES) sites

foresight: $(READY)
	$(BIN)/python -m snakemake --cores $(CORES) foresight

paper-days: $(READY)
	$(BIN)/python -m snakemake --cores $(CORES) paper_days $(if $(WORKBOOK),--config 'study={paper_days: "$(WORKBOOK)"}')

# Everything in results/ and paper_figures/. One at a time, since a run locks the folder; and the
# study last, since its report shows the others.
all:
	$(MAKE) paper-days
	$(MAKE) holdout
	$(MAKE) sites
	$(MAKE) foresight
	$(MAKE) study

check: study
	$(BIN)/python -m gridhedge compare . expected/study.csv

# Only after a change that is meant to move the results. Read what `make check` says first.
expected: study
	$(BIN)/python -m gridhedge compare . expected/study.csv --write

BENCH_ENV ?= .venv/bench
.PHONY: bench-years bench-mixed bench-controllers bench-setup backtest

# The timings in docs/speed.md: on typical days, and on whole years.
bench: bench-setup
	$(BENCH_ENV)/bin/python -m benchmarks $(BENCH)

bench-years: bench-setup
	$(BENCH_ENV)/bin/python -m benchmarks.years $(BENCH)

# The sites that mix features, in docs/speed_mixed.md. They are made up, unless you add CASES=FOLDER.
bench-mixed: bench-setup
	$(BENCH_ENV)/bin/python -m benchmarks.mixed $(if $(CASES),--cases "$(CASES)") $(BENCH)

# The controllers in docs/foresight.md. The real sites are not shipped: make bench-controllers CASES=FOLDER
bench-controllers: bench-setup
	$(BENCH_ENV)/bin/python -m benchmarks.controllers "$(CASES)" $(BENCH)

# PyPSA goes into an environment of its own, so that it can't move the study's pins.
bench-setup:
	$(PYTHON) -m venv $(BENCH_ENV)
	$(BENCH_ENV)/bin/python -m pip install --quiet --constraint envs/requirements.txt --editable ".[bench]"

# The backtest in docs/holdout.md: the example island with its diesel set, and without.
backtest: $(READY)
	$(BIN)/python -m gridhedge backtest config/examples/island_years.yaml -o docs/backtest_diesel.png
	$(BIN)/python -m gridhedge backtest config/examples/island_years.yaml --set gas.max=0 -o docs/backtest.png

archive: $(READY)
	.ci/archive $(BIN)/python

test: $(READY)
	$(BIN)/python -m pytest -n auto

test-slow: $(READY)
	$(BIN)/python -m pytest -n auto -m slow

lint: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# The manual, in dist/manual/. A broken link or a stale reference fails it.
docs: $(READY)
	$(BIN)/python -m manual --check
	$(BIN)/python -m mkdocs build

reference: $(READY)
	$(BIN)/python -m manual

setup: $(READY)

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "gridhedge needs Python 3.11 or later. Name one: make study PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q src
	touch $@

# Needs uv. Keeps the present versions where it can; delete the file first to move them all.
pins:
	uv pip compile pyproject.toml --extra dev --extra docs --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file envs/requirements.txt

# Leaves the tables and PNG files, which are in git; `make all` rewrites them.
clean:
	rm -rf .snakemake dist logs paper_figures/*.pdf results/*.nc results/*/
	rm -f results/report.html results/manifest.sha256
