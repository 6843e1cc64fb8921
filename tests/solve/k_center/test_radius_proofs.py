"""The lower bound and the exact radius against brute force, with no search to help them."""

from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import duckfair
import oracle
from duckfair.request.options import Options
from duckfair.scan.runner import Runner
from duckfair.solve.k_center.bound import raise_bound
from duckfair.solve.k_center.budget import BUDGETS
from duckfair.solve.k_center.exact import prove_optimum
from duckfair.solve.k_center.search import CentreSearch
from duckfair.solve.tools.counts import any_sample
from instances import SEEDS, SLACK, on_a_line, random_instance


@cache
def solved():
    """Problems of every metric, with ranges and kept rows, and their optima as distances."""
    found = []
    for seed in SEEDS[: len(SEEDS) // 2]:
        instance = random_instance(seed, most_rows=13)
        problem = instance.posed(objective="k_center")
        if problem.quotas.most:
            optimum = instance.best_radius()
            found.append(
                (problem, (2 * optimum) ** 0.5 if instance.metric == "cosine" else optimum)
            )
    return found


def from_any_centres(problem):
    search = CentreSearch(problem, BUDGETS["balanced"], Options())
    search.offer(any_sample(problem))
    return search


def test_the_bound_is_never_above_the_optimum_and_often_on_it():
    ratios = []
    for problem, optimum in solved():
        if optimum > 1e-6:
            search = from_any_centres(problem)
            raise_bound(search)
            ratios.append(search.bound / optimum)
    assert max(ratios) <= 1 + SLACK
    assert np.mean(np.array(ratios) > 1 - SLACK) > 0.5


def test_the_least_radius_is_found_from_any_centres():
    for problem, optimum in solved():
        search = from_any_centres(problem)
        prove_optimum(search)
        centres = search.centres
        counts, quotas = problem.quotas.tally(problem.strata[centres]), problem.quotas
        assert search.bound == search.radius
        assert len(set(centres)) == quotas.k
        assert ((quotas.low <= counts) & (counts <= quotas.high)).all()
        assert problem.covering_radius(centres)[0] == pytest.approx(optimum, abs=1e-7)


def test_a_hopeless_proof_is_refused_or_ends_at_the_time_limit(monkeypatch):
    monkeypatch.setattr("duckfair.solve.k_center.exact._HOPELESS_SECONDS", 0)
    problem = on_a_line("A0 A4 A8", [1]).problem()
    with pytest.raises(duckfair.LimitError, match=r"Lower k.*time_limit.*'auto'"):
        prove_optimum(from_any_centres(problem))
    late = replace(problem, runner=Runner(time_limit=0))
    late.runner.start_clock()
    search = from_any_centres(late)
    prove_optimum(search)
    assert (search.centres.tolist(), search.bound) == ([0], 0)


NO_TRIANGLES = [[0, 4, 1.5, 2], [4, 0, 1.5, 2], [1.5, 1.5, 0, 1.5], [2, 2, 1.5, 0]]


@pytest.mark.filterwarnings("ignore:.*triangle inequality")
@pytest.mark.parametrize("algorithm", ["exact", "auto", "gmm", "fair_flow"])
def test_without_the_triangle_inequality_only_what_is_true_is_claimed(algorithm):
    vectors = np.random.default_rng(0).normal(size=(12, 9, 2))
    matrices = [np.array(NO_TRIANGLES), *(cdist(each, each, "cosine") for each in vectors)]
    options = {"metric": "precomputed", "objective": "k_center", "algorithm": algorithm}
    for matrix, k, seed in product(matrices, [1, 3], range(2)):
        samples = combinations(range(len(matrix)), k)
        optimum = min(oracle.radius(matrix, rows) for rows in samples)
        report = duckfair.select(matrix, k=k, seed=seed, **options).report
        assert report.lower_bound <= optimum + SLACK
        assert report.guarantee == (1 if algorithm == "exact" else None)
        assert report.optimal or algorithm != "exact"
        assert not report.optimal or report.radius == pytest.approx(optimum, abs=SLACK)


def test_the_default_proves_the_radius_of_most_small_tables():
    tables = np.random.default_rng(0).standard_t(4, size=(10, 200, 3))
    reports = [duckfair.select(each, k=6, objective="k_center").report for each in tables]
    assert sum(report.optimal for report in reports) >= 6
    assert all(report.lower_bound > 0.95 * report.radius for report in reports)
