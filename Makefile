# Needs only Python 3.11+ and make. Every target makes .venv if it is missing.
PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint vignettes bench bench-quick papers

demo: .venv/base
	@$(BIN)/python examples/airquality.py

test: .venv/test
	$(BIN)/python -m bmaformula.precompile --all
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

vignettes: .venv/dev
	$(BIN)/python -m vignettes.render

# docs/benchmarks.md lists the R packages that the peers need.
bench: .venv/bench
	$(BIN)/python -m benchmarks.real
	$(BIN)/python -m benchmarks.real --split 1 --seeds 1 plain
	$(BIN)/python -m benchmarks.real --split 2 --seeds 1 plain
	$(BIN)/python -m benchmarks.real --held-out --seeds 1
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.local_speed
	$(BIN)/python -m benchmarks.gottardo_raftery --only speed
	$(BIN)/python -m benchmarks.accuracy clean
	$(BIN)/python -m benchmarks.accuracy outliers --replications 12
	$(BIN)/python -m benchmarks.terms
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.sweep
	$(BIN)/python -m benchmarks.responses
	$(BIN)/python -m benchmarks.interactions
	$(BIN)/python -m benchmarks.series
	$(BIN)/python -m benchmarks.imputation
	$(BIN)/python -m benchmarks.bands
	$(BIN)/python -m benchmarks.hard
	$(BIN)/python -m benchmarks.checks
	$(BIN)/python -m benchmarks.r_examples

bench-quick: .venv/bench
	$(BIN)/python -m benchmarks.real --seeds 1 plain families
	$(BIN)/python -m benchmarks.speed fls boston many_rows many_groups first_use
	$(BIN)/python -m benchmarks.terms --replications 2 groups spread

papers: .venv/test
	for name in smith_kohn hoeting gottardo_raftery local_polynomials null_mixture; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; \
	done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11+: set PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/bench: pyproject.toml | .venv/test
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	@touch $@

.venv/test .venv/dev: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/base .venv/test
