"""Every version of the loops in C gives the same distances, to the last bit, and samples."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import duckfair
from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.distance.space import Space, rank_by_value
from duckfair.scan.loops import dispatch
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


def assert_same_in_each_version(compute):
    if len(dispatch.available()) == 1:
        pytest.skip("this processor runs only the portable loops")
    before, results = dispatch.in_use(), []
    try:
        for name in dispatch.available():
            dispatch.use(name)
            results.append(compute())
    finally:
        dispatch.use(before)
    for other in results[1:]:
        np.testing.assert_equal(other, results[0])


@pytest.mark.parametrize("metric", sorted(set(METRICS) - {"haversine"}))
@pytest.mark.parametrize(("rows", "width"), [(3, 1), (71, 3), (45, 13), (130, 70), (19, 1000)])
def test_distances(metric, rows, width):
    random = np.random.default_rng(width)
    points = random.random((rows, width))
    is_binary = metric in ("hamming", "jaccard", "bits")
    points = METRICS[metric].embed(points.round() if is_binary else points)
    costs = random.random(points.shape[1])

    def compute():
        space = Space(points, rank_by_value(points, 0), METRICS[metric], costs)
        index = Index(space, Runner(), rough=True)
        nearest, every = index.nearest(), np.arange(rows)
        graph = index.graph(np.median(nearest.second), 10**6)
        matrices = space.proxies(points), space.matrix(every), index.proxies(points)
        return space.ranks, nearest.first, nearest.second, nearest.which, *matrices, *graph

    assert_same_in_each_version(compute)


@pytest.mark.parametrize("width", [3, 40])
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (duckfair.sample, {"k": 12}),
        (duckfair.sample, {"k": 12, "metric": "manhattan", "outliers": 0.01, "effort": "fast"}),
        (duckfair.sample, {"k": 12, "metric": "cosine", "score": "s", "effort": "fast"}),
        (duckfair.sample, {"metric": "cosine", "min_distance": 0.4}),
        (duckfair.k_center, {"k": 8, "effort": "fast"}),
        (duckfair.k_medoids, {"k": 8, "effort": "fast"}),
    ],
    ids=["max-min", "outliers", "score", "thinning", "k-center", "k-medoids"],
)
def test_samples(function, options, width):
    random = np.random.default_rng(width)
    numbers = random.normal(size=2500 * width).astype(np.float32)
    vectors = pa.FixedSizeListArray.from_arrays(numbers, width)
    table = pa.table({"v": vectors, "g": np.arange(2500) % 3, "s": random.random(2500)})

    def compute():
        result = function(table, "v", "g", **options)
        return result.rows["s"].to_pylist(), vars(result.report) | {"seconds": 0}

    assert_same_in_each_version(compute)


@pytest.mark.skipif(platform.system() != "Linux", reason="Linux lists the features there")
def test_the_versions_on_offer_are_those_that_the_system_lists():
    # An emulator of another processor shows the host's file.
    is_x86 = platform.machine() == "x86_64"
    listed = set(Path("/proc/cpuinfo").read_text("utf-8").split()) if is_x86 else set()
    needs = {"avx512": {"avx512dq", "avx512vl", "avx512_vpopcntdq"}, "avx2": {"avx2", "fma"}}
    assert dispatch.available() == [*(name for name in needs if needs[name] <= listed), "portable"]


def run_with(setting):
    code = "from duckfair.scan.loops import dispatch; print(dispatch.in_use())"
    environment = os.environ | {"DUCKFAIR_INSTRUCTIONS": setting}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_the_setting_chooses_the_version_and_refuses_an_unknown_one():
    assert run_with("portable").stdout == "portable\n"
    assert run_with("").stdout == f"{dispatch.available()[0]}\n"
    assert "DUCKFAIR_INSTRUCTIONS: 'sse9' is not" in run_with("sse9").stderr


@pytest.mark.skipif(not os.environ.get("DUCKFAIR_CHECKED"), reason="for `make test-checked`")
def test_the_checked_build_reports_a_wrong_index(monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)
    space = Space(np.zeros((3, 2), np.float32), np.arange(3), METRICS["euclidean"], np.ones(2))
    space.matrix(np.array([0, 3]))
    assert [each.exc_type for each in reported] == [IndexError]
