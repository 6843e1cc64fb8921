"""One request, sent down every route that applies, gives the same counts and honest measures."""

import os
import warnings

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist, pdist

import duckfair
from duckfair.plan import routes

SEEDS = range(int(os.environ.get("DUCKFAIR_SEEDS", "100")) // 25)
METRICS = {"euclidean": "euclidean", "manhattan": "cityblock", "chebyshev": "chebyshev"}
ROUTES = {
    "max_min": ("memory", "matrix", "blocks", "cells"),
    "score": ("memory", "matrix", "blocks"),
    "thinning": ("memory", "blocks"),
    "k_center": ("memory", "blocks"),
    "k_medoids": ("memory", "blocks"),
    "representative": ("memory", "blocks", "lots"),
}
SHOWN_BY = {
    "matrix": {"measure all pairs"},
    "blocks": {"reduce in blocks", "thin in passes"},
    "cells": {"reduce in DuckDB"},
    "lots": {"reduce in DuckDB"},
}
ROUNDING = 1e-9


class Case:
    """A table with NULLs, copies, uneven density, wild values and rows not yet committed."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        rows, self.width = random.integers(1500, 2500), random.integers(2, 4)
        self.unit = [1.0, 1e-160, 1.0, 1e120][seed % 4]
        self.metric = list(METRICS)[seed % 3]
        self.k = int(random.integers(6, 13))
        points = random.random((rows, self.width)) * random.choice([1, 1, 1, 30], (rows, 1))
        points[random.integers(rows, size=200)] = points[random.integers(rows, size=200)]
        points[-8:] = random.choice([-1000, 1000], (8, self.width)) + points[-8:]
        points[random.integers(rows - 8)] = [1e9, 0][seed % 2]
        points[random.integers(rows - 8, size=30), 0] = np.nan
        self.points, self.scores = points, random.integers(1000, size=rows) / 8
        self.groups = random.choice(3, rows, p=[0.7, 0.25, 0.05])
        self.eligible = np.flatnonzero(np.isfinite(points[:, 0]))

        self.names = [f"x{j}" for j in range(self.width)]
        values = (pa.array(each * self.unit, from_pandas=True) for each in points.T)
        columns = {"id": np.arange(rows), "g": self.groups, "s": self.scores}
        table = pa.table(columns | dict(zip(self.names, values, strict=True)))
        self.con = duckfair.connect()
        self.con.from_arrow(table[:-8]).create("t")
        self.con.execute("BEGIN")
        self.con.from_arrow(table[-8:]).insert_into("t")

    def run(self, objective, route):
        function = {
            "k_center": duckfair.k_center,
            "k_medoids": duckfair.k_medoids,
            "representative": duckfair.representative_sample,
        }
        options = {
            "score": {"k": self.k, "score": "s", "min_distance": 2 * self.unit},
            "thinning": {"score": "s", "min_distance": 6 * self.unit},
        }.get(objective, {"k": self.k})
        if objective != "thinning":
            options |= {"quotas": "equal", "effort": "fast"}
        with routes.forced(route), warnings.catch_warnings(action="ignore"):
            result = function.get(objective, duckfair.sample)(
                "t", self.names, "g", con=self.con, metric=self.metric, explain=True, **options
            )
        return np.array(result.rows["id"]), result.report

    def diversity(self, rows):
        return pdist(self.points[rows], METRICS[self.metric]).min() * self.unit

    def nearest(self, rows):
        """Each eligible row's distance to the nearest of `rows`."""
        matrix = cdist(self.points[self.eligible], self.points[rows], METRICS[self.metric])
        return matrix.min(axis=1) * self.unit


def assert_true_measures(case, objective, rows, report):
    def true(value):
        return pytest.approx(value, rel=1e-6, abs=0)

    assert len(set(rows)) == len(rows) == report.k
    assert set(rows) <= set(case.eligible)
    assert [each.picked for each in report.groups] == np.bincount(case.groups[rows]).tolist()
    assert report.rows_skipped == len(case.points) - len(case.eligible)
    assert report.diversity == true(case.diversity(rows))
    if objective == "k_center":
        assert report.radius == true(case.nearest(rows).max())
    if objective == "k_medoids":
        assert report.mean_distance == true(case.nearest(rows).mean())
    if objective in ("score", "thinning"):
        assert report.total_score == case.scores[rows].sum()
        assert report.diversity >= report.min_distance
    if objective == "thinning":
        assert case.nearest(rows).max() < report.min_distance


def assert_claims_hold(objective, report, other):
    """What one route proves must hold against the sample of another."""
    if objective in ("max_min", "score"):
        assert report.upper_bound >= other.diversity * (1 - ROUNDING)
    if objective == "max_min":
        assert report.diversity >= report.guarantee * other.diversity * (1 - ROUNDING)
    if objective == "score" and report.optimal:
        assert report.total_score >= other.total_score
    if objective == "k_center":
        assert report.lower_bound <= other.radius * (1 + ROUNDING)
        assert report.radius <= report.guarantee * other.radius * (1 + ROUNDING)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("objective", ROUTES)
def test_every_route_agrees(objective, seed):
    case = Case(seed)
    found = {route: case.run(objective, route) for route in ROUTES[objective]}
    first_rows, first = found["memory"]
    for route, (rows, report) in found.items():
        steps = {each.step for each in report.steps}
        shown = {name for name in ROUTES[objective] if SHOWN_BY.get(name, set()) & steps}
        assert shown == {route} - {"memory"}
        assert (report.groups, report.warnings) == (first.groups, first.warnings)
        assert report.rows_scanned == len(case.points)
        assert_true_measures(case, objective, rows, report)
        for _, other in found.values():
            assert_claims_hold(objective, report, other)
        if objective == "thinning":
            assert rows.tolist() == first_rows.tolist()


def test_forced_cells_mostly_stand_without_a_scan():
    """Otherwise the test above would compare the route in memory with itself."""
    reports = [Case(seed).run("max_min", "cells")[1] for seed in SEEDS]
    scanned = [any(each.step == "scan" for each in report.steps) for report in reports]
    assert sum(scanned) <= len(scanned) // 2
