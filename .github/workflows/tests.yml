# Lints and tests each pull request on Linux, macOS and Windows.
name: tests

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # All the linters and tests, the build with bounds checks, DuckDB 1.5 and the manual.
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install --editable ".[dask,dbt,plot,dev]"
      - run: ruff check .
      - run: ruff format --check .
      - run: pytest -n auto --dist worksteal
        env:
          OPENBLAS_NUM_THREADS: "1"
