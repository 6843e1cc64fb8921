"""Covers and refined clusters against the optimum, with no search to hide a wrong bound."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import pdist, squareform

import duckfair
from duckfair.solve.max_min.proofs import covering, refining
from duckfair.solve.max_min.proofs.bounds import upper_bound
from duckfair.solve.max_min.proofs.covering import crowded_sets
from instances import SEEDS, SLACK, Instance, random_instance, random_points


@cache
def solved(overlap):
    """Problems of every metric, with ranges and kept rows, and their optima as distances."""
    found = []
    for seed in SEEDS:
        instance = random_instance(seed, overlap=overlap, most_rows=9 if overlap else 14)
        problem, optimum = instance.posed(), instance.best_diversity()
        if problem.quotas.most and 1e-6 < optimum < np.inf:
            found.append(
                (problem, (2 * optimum) ** 0.5 if instance.metric == "cosine" else optimum)
            )
    return found


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize(("share", "reached"), [(1, 0.5), (0.6, 0.1)], ids=["rows", "balls"])
def test_a_cover_is_never_below_the_optimum_and_often_on_it(overlap, share, reached, monkeypatch):
    monkeypatch.setattr(covering, "_affordable_balls", lambda _, t, __: int(share * t.size) or 1)
    ratios = []
    for problem, optimum in solved(overlap):
        sets = crowded_sets(problem, problem.traversals(problem.least_rows, problem.quotas.low))
        bound = covering.bound_by_covering(problem, sets, 0, 2 * upper_bound(problem), 1e9, 3)
        ratios.append(bound / optimum)
    assert min(ratios) >= 1 - SLACK
    assert np.mean(np.array(ratios) < 1 + SLACK) > reached


@pytest.mark.parametrize("overlap", [False, True])
def test_refinement_finds_a_sample_just_below_the_optimum_and_none_above(overlap, monkeypatch):
    monkeypatch.setattr(refining, "_FIRST_CLUSTERS", 0)
    for problem, optimum in solved(overlap):
        refinement, proxy = refining.Refinement(problem), problem.space.metric.proxy
        for distance in (optimum / 2, optimum * (1 - 1e-7)):
            rows = refinement.sample_above(float(proxy(distance)), np.inf)
            counts, quotas = problem.quotas.tally(problem.strata[rows]), problem.quotas
            assert problem.diversity(rows) > distance
            assert len(set(rows)) == (quotas.k or len(rows))
            assert ((quotas.low <= counts) & (counts <= quotas.high)).all()
        assert refinement.sample_above(float(proxy(optimum * (1 + 1e-7))), np.inf) is None


def has_sample_above(instance, distance):
    """By SciPy's 0/1 solver, with a limit for each pair that is too close."""
    count, close = len(instance.points), instance.matrix <= distance
    pairs = np.eye(count)[np.argwhere(np.triu(close, 1))].sum(axis=1)
    members = [[group == name for group in instance.groups] for name in instance.quotas]
    limits = [
        LinearConstraint(pairs, 0, 1),
        LinearConstraint(np.array(members, float), *np.array([*instance.quotas.values()]).T),
        LinearConstraint(np.ones(count), instance.k, instance.k),
    ]
    bounds = np.isin(np.arange(count), instance.kept), 1
    return milp(np.zeros(count), constraints=limits, integrality=1, bounds=bounds).success


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("seed", range(len(SEEDS) // 15))
def test_exact_agrees_with_another_solver_where_clusters_hold_several_rows(seed, monkeypatch):
    monkeypatch.setattr(refining, "_FIRST_CLUSTERS", 0)
    random = np.random.default_rng(seed)
    metric = ["euclidean", "manhattan", "chebyshev", "haversine", "jaccard"][seed % 5]
    points = random_points(random, 70, metric) if seed % 5 > 2 else random.random((70, 2))
    groups, quotas = list(random.choice(["A", "B"], 70)), {"A": (2, 3), "B": (1, 4)}
    instance = Instance(points, groups, quotas, 6, (0,) * (seed % 2), metric)
    chosen = instance.select(algorithm="exact", effort="fast")
    instance.check(chosen.indices.tolist())
    assert chosen.report.optimal
    assert not has_sample_above(instance, chosen.diversity * (1 + SLACK))


def test_exact_needs_no_triangle_inequality():
    matrix = squareform(np.random.default_rng(0).random(14 * 13 // 2) ** 4)
    instance = Instance(np.zeros((14, 1)), ["A"] * 14, {"A": (4, 4)}, 4)
    instance.matrix = matrix
    with pytest.warns(duckfair.SampleWarning):
        chosen = duckfair.select(matrix, k=4, metric="precomputed", algorithm="exact")
    assert chosen.diversity == chosen.upper_bound == instance.best_diversity()


@pytest.mark.parametrize("k", [8, 40])
def test_samples_and_bounds_do_not_depend_on_the_order_of_rows(k):
    random = np.random.default_rng(0)
    points = random.integers(150, size=(9000, 2))
    results = []
    for order in (np.arange(9000), random.permutation(9000)):
        chosen = duckfair.select(points[order], points[order, 0] % 3, k=k)
        results.append((points[order][chosen.indices].tolist(), chosen.upper_bound))
    assert results[0] == results[1]
    assert pdist(results[0][0]).min() <= results[0][1]
