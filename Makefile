# Needs only Python 3.11+ and make. Every target makes .venv if it is missing.
PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint vignettes bench papers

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

# The peers need R: apt-get install r-cran-bms r-cran-mgcv r-cran-kernsmooth
# SLID=path/to/SLID.csv adds a data set that is not shipped.
bench: .venv/base
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.local_speed
	$(BIN)/python -m benchmarks.gottardo_raftery --only speed
	$(BIN)/python -m benchmarks.accuracy clean real $(if $(SLID),--slid $(SLID))
	$(BIN)/python -m benchmarks.accuracy outliers --replications 12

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

.venv/test .venv/dev: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/base .venv/test
