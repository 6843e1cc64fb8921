"""Each search comes close to the best value that is known, and misses it with no time to search.

The figures are measured here with SciPy, from the rows alone. A change may move any sample, but
none may fall below its floor. If a search finds a better value, write it into the table.
"""

from contextlib import nullcontext
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest

import duckfair
import oracle
from duckfair.plan import routes

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


@cache
def table(rows):
    """Skewed numbers, places, labels and vectors. `RandomState` never changes its stream."""
    random = np.random.RandomState(rows)
    blobs = random.normal(size=(7, 3))[random.randint(7, size=rows)]
    x, y, z = (blobs + 0.4 * random.normal(size=(rows, 3)) * [1, 2, 0.5]).T
    columns = {"id": np.arange(rows), "x": x, "y": y, "z": z * z}
    columns["g"] = random.choice(list("abc"), rows, p=[0.6, 0.3, 0.1])
    columns["two"] = random.rand(rows) < 0.3
    columns["lat"] = np.clip(20 * x, -89, 89)
    columns["lon"] = np.clip(35 * y, -179, 179)
    columns["s"] = random.rand(rows) + x / 4
    columns["pin"] = np.arange(rows) % (rows // 3 + 1) == 1
    columns["part"] = random.randint(12, size=rows)
    columns["level"] = random.randint(9, size=rows)
    if rows <= 10_000:
        topics = random.normal(size=(20, 96))[random.randint(20, size=rows)]
        vectors = (topics + random.normal(size=(rows, 96))).astype(np.float32)
        for name, values in ("e", vectors), ("v", vectors[:, :16]), ("flags", 1 * (vectors > 1)):
            columns[name] = pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1])
    return pa.table(columns)


class Case(NamedTuple):
    best_known: float
    rows: int
    columns: list[str]
    k: int
    options: dict
    route: str | None = None

    def run(self, function, **options):
        with routes.forced(self.route, block_rows=4096) if self.route else nullcontext():
            found = function(table(self.rows), self.columns, k=self.k, **self.options | options)
        assert len(set(found.rows["id"].to_pylist())) == self.k
        return found.rows

    def points(self, rows):
        return np.column_stack([rows[name].to_pylist() for name in self.columns])

    def distances(self, points):
        return oracle.distances(points, self.options.get("metric", "euclidean"))


def diversity(case, **options):
    rows = case.run(duckfair.sample, **options)
    kept = np.flatnonzero(rows["pin"]) if "keep" in case.options else ()
    return oracle.diversity(case.distances(case.points(rows)), range(case.k), kept)


def total_score(case, **options):
    rows = case.run(duckfair.sample, score="s", **options)
    least = oracle.diversity(case.distances(case.points(rows)), range(case.k))
    assert least >= case.options["min_distance"]
    return sum(rows["s"].to_pylist())


def to_nearest_pick(case, function, **options):
    picks = case.points(case.run(function, **options))
    parts = np.array_split(case.points(table(case.rows)), case.rows // 100)
    matrices = (case.distances(np.vstack([picks, part])) for part in parts)
    return np.concatenate([each[: case.k, case.k :].min(axis=0) for each in matrices])


XYZ = ["x", "y", "z"]
MAP = ["lat", "lon"]
FAIR = {"group_cols": "g", "quotas": "equal"}
RANGES = {"group_cols": "g", "quotas": {"a": [2, 8], "b": [1, None], "c": [3, 5]}}
OVERLAP = {
    "group_cols": ["g", "two"],
    "quotas": {"g": {"a": 3, "c": [2, 4]}, "two": 5},
    "overlap": True,
}
FAST = {"effort": "fast"}

DIVERSITIES = {
    "euclidean": Case(2.1482, 3000, XYZ, 24, FAIR),
    "manhattan": Case(3.255, 3000, XYZ, 24, FAIR | {"metric": "manhattan"}),
    "chebyshev": Case(1.843, 3000, XYZ, 24, FAIR | {"metric": "chebyshev"}),
    "cosine": Case(0.8157, 3000, ["e"], 24, FAIR | {"metric": "cosine"}),
    "haversine": Case(3577.9, 3000, MAP, 24, FAIR | {"metric": "haversine"}),
    "jaccard": Case(0.8571, 3000, ["flags"], 24, FAIR | {"metric": "jaccard"}),
    "16 columns": Case(8.186, 3000, ["v"], 30, FAIR),
    "ranges": Case(2.9098, 3000, XYZ, 14, RANGES),
    "kept rows": Case(2.2165, 3000, XYZ, 18, FAIR | {"keep": "pin"}),
    "overlap": Case(3.3067, 3000, XYZ, 12, OVERLAP),
    "fast": Case(2.7336, 3000, XYZ, 15, FAIR | FAST),
    "thorough": Case(2.1886, 1000, ["x", "y"], 8, {"effort": "thorough"}),
    "a large sample": Case(0.5465, 10_000, XYZ, 300, FAIR | FAST),
    "many groups": Case(0.8554, 10_000, XYZ, 108, FAIR | FAST | {"group_cols": ["part", "level"]}),
    "few rows": Case(2.2798, 200, XYZ, 9, FAIR),
    "few wide rows": Case(0.9924, 200, ["e"], 9, FAIR | {"metric": "cosine"}),
    "few rows, fast": Case(1.8649, 200, XYZ, 12, FAIR | FAST),
    "few rows, overlap": Case(2.1442, 200, XYZ, 10, OVERLAP),
    "cells": Case(1.9742, 300_000, XYZ, 30, FAIR),
    "a long scan": Case(1.9091, 300_000, XYZ, 30, FAIR | {"keep": "pin"}),
    "blocks": Case(2.6852, 30_000, XYZ, 15, FAIR, "blocks"),
    "blocks of wide rows": Case(0.9764, 10_000, ["e"], 15, FAIR | {"metric": "cosine"}, "blocks"),
}
TOTAL_SCORES = {
    "groups": Case(18.09, 3000, XYZ, 12, FAIR | {"min_distance": 1.6689}),
    "ranges": Case(16.3, 3000, XYZ, 10, RANGES | {"min_distance": 1.5}),
    "few rows": Case(8.978, 200, XYZ, 9, FAIR | {"min_distance": 1.2}),
    "blocks": Case(12.912, 30_000, XYZ, 9, FAIR | {"min_distance": 1.7919}, "blocks"),
}
RADII = {
    "euclidean": Case(1.3667, 1000, XYZ, 6, FAIR),
    "cosine": Case(0.9398, 1000, ["e"], 6, FAIR | {"metric": "cosine"}),
    "haversine": Case(3631.6, 1000, MAP, 6, FAIR | {"metric": "haversine"}),
    "ranges and kept rows": Case(1.3201, 1000, XYZ, 9, RANGES | FAST | {"keep": "pin"}),
    "many rows": Case(1.3519, 30_000, XYZ, 20, FAST),
    "blocks": Case(1.8762, 30_000, XYZ, 9, FAIR | FAST, "blocks"),
}
MEAN_DISTANCES = {
    "euclidean": Case(0.6007, 1000, XYZ, 6, FAIR),
    "cosine": Case(0.697, 1000, ["e"], 6, FAIR | {"metric": "cosine"}),
    "overlap and kept rows": Case(0.5241, 1000, XYZ, 9, OVERLAP | {"keep": "pin"}),
    "many medoids": Case(0.3301, 10_000, XYZ, 60, FAST | {"group_cols": "g"}),
    "blocks": Case(0.655, 30_000, XYZ, 9, FAIR | FAST, "blocks"),
}

# Each floor leaves room for the luck of a seed.


@pytest.mark.parametrize("case", DIVERSITIES.values(), ids=DIVERSITIES)
def test_the_diversity_is_near_the_best_known(case):
    assert diversity(case) >= 0.975 * case.best_known > diversity(case, time_limit=0)


@pytest.mark.parametrize("case", TOTAL_SCORES.values(), ids=TOTAL_SCORES)
def test_the_total_score_is_near_the_best_known(case):
    assert total_score(case) >= 0.995 * case.best_known > total_score(case, time_limit=0)


@pytest.mark.parametrize("case", RADII.values(), ids=RADII)
def test_the_radius_is_near_the_best_known(case):
    searched = to_nearest_pick(case, duckfair.k_center).max()
    unsearched = to_nearest_pick(case, duckfair.k_center, time_limit=0).max()
    assert searched <= 1.05 * case.best_known < unsearched


@pytest.mark.parametrize("case", MEAN_DISTANCES.values(), ids=MEAN_DISTANCES)
def test_the_mean_distance_is_near_the_best_known(case):
    searched = to_nearest_pick(case, duckfair.k_medoids).mean()
    unsearched = to_nearest_pick(case, duckfair.k_medoids, time_limit=0).mean()
    assert searched <= 1.015 * case.best_known < unsearched
