# Each target makes the virtual environment that it needs. Only Python 3.11 or later is assumed.
PYTHON ?= python3
SQL_TESTS = tests/engine tests/api tests/test_released_surface.py

.PHONY: demo test test-duckdb-1.5 test-oldest lint bench

demo: .venv-demo/ready
	@.venv-demo/bin/python examples/demo.py

# Kernels are compiled first, or each test worker would compile the same ones.
test: .venv/ready
	.venv/bin/duckfair compile
	.venv/bin/pytest -n auto

test-duckdb-1.5: .venv/ready
	.venv/bin/pip install --quiet --upgrade --target .venv/duckdb-1.5 'duckdb==1.5.*'
	PYTHONPATH=$(CURDIR)/.venv/duckdb-1.5 .venv/bin/pytest -n auto $(SQL_TESTS)

# Every dependency at the lower bound that pyproject.toml gives it.
test-oldest: .venv-oldest/ready
	.venv-oldest/bin/duckfair compile
	.venv-oldest/bin/pytest -n auto

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# DATA is the folder that docs/quality.md describes. Without it, what needs it is left out.
bench: .venv-bench/ready
	.venv-bench/bin/duckfair compile
	for name in kernel mixed query scale convergence proofs; do .venv-bench/bin/python benchmarks/$$name.py || exit; done
	for name in greedy embeddings ranking typical; do .venv-bench/bin/python benchmarks/$$name.py $(if $(DATA),--data "$(DATA)") || exit; done
ifdef DATA
	for name in variants tsplib; do .venv-bench/bin/python benchmarks/$$name.py "$(DATA)" || exit; done
	.venv-bench/bin/python benchmarks/quality.py "$(DATA)" --no-max-div
endif

.venv/ready .venv-oldest/ready: EXTRAS = [dask,dbt,plot,dev]
.venv-oldest/ready: PINS = $(shell sed -nE '/^requires/d; s/.*"([a-z-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml)
.venv-bench/ready: EXTRAS = [dask,bench]
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet --editable '.$(EXTRAS)' $(PINS)
	touch $@
