"""After `duckfair compile`, no request compiles."""

import contextlib
import itertools
import json
import pkgutil
import subprocess
import sys
from importlib import import_module

import numba
import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner

import duckfair
from duckfair.cli import compiling, main
from duckfair.cli.rehearsals import REHEARSALS
from duckfair.request.options import ALGORITHM_NAMES, METRIC_NAMES

LAYOUTS = [
    lambda x: x.astype("f4"),
    lambda x: x.astype(">f8"),
    lambda x: (9 * x).astype("i2"),
    lambda x: np.asfortranarray(x, "f4"),
    lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    lambda x: np.frombuffer(x.tobytes()).reshape(x.shape),
    lambda x: np.frombuffer(x.astype("f4").tobytes(), "f4").reshape(x.shape),
]


def entry_kernels():
    """Those that Python calls: they have a wrapper, and no kernel names them."""
    found = {}
    for module in pkgutil.walk_packages(duckfair.__path__, "duckfair."):
        if module.name.split(".")[1] in ("scan", "solve", "pipeline"):
            for each in vars(import_module(module.name)).values():
                if numba.extending.is_jitted(each):
                    found[f"{each.__module__}.{each.__name__}"] = each
    named = {name for each in found.values() for name in each.py_func.__code__.co_names}

    def is_entry(kernel):
        flags = kernel.targetoptions
        inner = flags.get("no_cpython_wrapper") or flags.get("inline") == "always"
        return not inner and not (flags["fastmath"] and kernel.__name__ in named)

    return {name: each for name, each in found.items() if is_entry(each)}


def make_other_requests():
    random = np.random.default_rng(1)
    for layout, width in itertools.product(LAYOUTS, (1, 3, 14)):
        points = layout(random.random((1100, width)))
        duckfair.farthest_first(points, 4)
        duckfair.select(points[:99], k=3, scale="zscore" if width == 3 else "none")
    choices = itertools.product((*METRIC_NAMES, "precomputed"), (40, 420))
    for (metric, rows), layout in zip(choices, itertools.cycle(LAYOUTS)):
        points = random.random((rows, 2 if metric == "haversine" else 14)) + 0.2
        points = points.round() if metric == "jaccard" else points
        points = layout(abs(points[:, :1] - points[:, 0]) if metric == "precomputed" else points)
        groups = np.arange(rows) % 2
        for options in (
            {"k": 4, "keep": np.arange(rows) == 7},
            {"k": 4, "score": random.random(rows, "f4"), "keep": np.arange(rows) == 7},
            {"k": 3, "partition_by": np.arange(rows) % 3},
            {"min_distance": 1},
        ):
            with contextlib.suppress(duckfair.ArgumentError, duckfair.QuotaError):
                duckfair.select(points, groups, metric=metric, effort="fast", **options)
    for algorithm in ALGORITHM_NAMES:
        groups = None if algorithm == "gmm" else np.arange(30) % 2
        duckfair.select(random.random((30, 3)), groups, k=4, algorithm=algorithm, seed=-1)
    table = pa.table({"x": list(random.random((9000, 14), "f4")), "y": random.random(9000)})
    for function, columns in itertools.product(
        (duckfair.sample, duckfair.k_center, duckfair.k_medoids), ("x", "y")
    ):
        function(table, columns, k=3, effort="fast", memory_limit="64KB", outliers=0.01)


def rehearse_and_go_on():
    kernels = entry_kernels()
    for request in itertools.chain(*REHEARSALS):
        request()
    before = {name: len(each.signatures) for name, each in kernels.items()}
    make_other_requests()
    return {name: [before[name], len(each.signatures)] for name, each in kernels.items()}


@pytest.fixture(scope="module")
def signatures():
    """How many each kernel has, before and after. Other tests give this process more of them."""
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.slow
def test_rehearsals_reach_every_kernel_and_other_requests_need_no_more(signatures):
    assert len(signatures) > 40
    assert [name for name, (before, _) in signatures.items() if not before] == []
    assert [name for name, (before, after) in signatures.items() if after > before] == []


@pytest.mark.slow
def test_command_says_where_the_kernels_are(monkeypatch):
    monkeypatch.setattr(compiling, "REHEARSALS", REHEARSALS[:1])
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 0
    assert any(str(folder) in result.output for folder in compiling.disk.folders())


def test_folder_that_cannot_be_written_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    result = CliRunner().invoke(main, ["compile"])
    assert result.exit_code == 2
    assert "Set NUMBA_CACHE_DIR" in result.output


if __name__ == "__main__":
    print(json.dumps(rehearse_and_go_on()))
