# Each target makes the virtual environment that it needs. Only Python 3.11 or later is assumed.
PYTHON ?= python3
QUICK_TESTS = duckfair tests/request tests/pipeline tests/plan tests/quality \
	tests/api/test_table_functions.py tests/engine/test_results.py tests/cli/test_sample_command.py
SQL_TESTS = tests/engine tests/api tests/test_released_surface.py
# The tests fill every core, so more threads in NumPy would only wait for one another.
PYTEST = OPENBLAS_NUM_THREADS=1 PYTHONWARNDEFAULTENCODING=1 $(<D)/bin/pytest -n auto --dist worksteal
KERNELS = $(subst /,.,$(basename $(shell find duckfair -name '*.pyi')))

# Python saves the bytecode of what is imported, so pip need not compile all that it installs.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-checked test-duckdb-1.5 test-oldest lint lint-imports docs manual bench
.PHONY: wheels test-wheels

demo: .venv-demo/ready
	@.venv-demo/bin/python examples/demo.py

# hatch_build.py compiles the kernels that have changed.
test: .venv/ready
	.venv/bin/python hatch_build.py
	$(PYTEST)

# For everyday work. It goes through every stage and objective, but leaves out most of the oracles.
test-quick: .venv/ready
	.venv/bin/python hatch_build.py
	$(PYTEST) -m "not slow" $(QUICK_TESTS)

# The solver's tests, on a copy of the package whose kernels check every index.
test-checked: .venv/ready
	.venv/bin/python hatch_build.py build/checked
	PYTHONPATH=$(CURDIR)/build/checked DUCKFAIR_CHECKED=1 $(PYTEST) -m "not slow" tests/scan tests/solve

# test-oldest runs the slow tests on that version too.
test-duckdb-1.5: .venv/ready
	.venv/bin/pip install --quiet --no-compile --upgrade --target .venv/duckdb-1.5 'duckdb==1.5.*'
	PYTHONPATH=$(CURDIR)/.venv/duckdb-1.5 $(PYTEST) -m "not slow" $(SQL_TESTS)

# Every dependency at the lower bound that pyproject.toml gives it.
test-oldest: .venv-oldest/ready
	.venv-oldest/bin/python hatch_build.py
	$(PYTEST)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	PATH=.venv/bin:$$PATH cython-lint $(shell find duckfair -name '*.pyx' -o -name '*.pxd')
	.venv/bin/mypy
	.venv/bin/python hatch_build.py
	.venv/bin/stubtest --mypy-config-file pyproject.toml $(KERNELS)
	$(MAKE) lint-imports

# import-linter reads only Python, so each kernel stands in a copy of the package as its imports.
lint-imports: .venv/ready
	rm -rf build/imports && mkdir -p build/imports && cp -r duckfair pyproject.toml build/imports
	cd build/imports && for kernel in $$(find duckfair -name '*.pyx' -o -name '*.pxd'); do \
		sed -nE 's/^(from duckfair[^ ]*) c?import .*/\1 import _/p' $$kernel >> $${kernel%.*}.py; done
	cd build/imports && ../../.venv/bin/lint-imports --no-cache

# The site goes to build/site. A broken link or anchor fails the build.
docs: .venv/ready
	NO_MKDOCS_2_WARNING=1 .venv/bin/mkdocs build --strict

# Writes the manual's generated tables and its examples' output anew. The tests check both.
manual: .venv/ready
	.venv/bin/python hatch_build.py
	.venv/bin/python scripts/manual.py

# DATA is the folder that docs/explanation/quality.md describes. What needs it is else left out.
bench: .venv-bench/ready
	.venv-bench/bin/python hatch_build.py
	for name in ablation advice cliffs convergence fingerprints kernel mixed proofs query scale splits whole; do .venv-bench/bin/python benchmarks/$$name.py || exit; done
	for name in centres greedy embeddings ranking representative search typical; do .venv-bench/bin/python benchmarks/$$name.py $(if $(DATA),--data "$(DATA)") || exit; done
ifdef DATA
	for name in variants tsplib; do .venv-bench/bin/python benchmarks/$$name.py "$(DATA)" || exit; done
	.venv-bench/bin/python benchmarks/quality.py "$(DATA)" --no-max-div
endif

# A wheel for each platform goes to dist/. This needs micromamba, to fetch each one's Python.
wheels: .venv-wheels/ready
	.venv-wheels/bin/python scripts/wheels.py

# The wheels for ARM and Windows, under qemu and Wine. scripts/emulate.py says what to install.
test-wheels: .venv-wheels/ready
	.venv-wheels/bin/python scripts/emulate.py

# Cross-building needs only the tools of the build, and not duckfair itself.
.venv-wheels/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet 'cython>=3.2,<4' hatchling uv ziglang
	touch $@

.venv/ready .venv-oldest/ready: EXTRAS = [dask,dbt,plot,dev,docs]
.venv-oldest/ready: PINS = $(shell sed -nE '/^requires/d; s/.*"([a-z-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml)
.venv-bench/ready: EXTRAS = [dask,bench]
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet --no-compile --editable '.$(EXTRAS)' $(PINS)
	touch $@
