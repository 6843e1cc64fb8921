"""Every Max-Min algorithm against brute force: quotas, factor, bound and the `optimal` flag."""

import numpy as np
import pytest

import duckfair
from duckfair.solve.max_min.proofs import exact
from instances import SEEDS, SLACK, Instance, flow_factor, random_instance, solve_and_check


@pytest.mark.parametrize(
    ("algorithm", "groups", "factor"),
    [("gmm", [1], 2), ("fair_swap", [1, 2], 4), ("fair_gmm", [1, 2, 3, 4], 5)],
)
def test_constant_factor_algorithms_hold_their_factor(algorithm, groups, factor):
    for seed in SEEDS:
        solve_and_check(random_instance(seed, groups), factor, algorithm=algorithm)


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("epsilon", [None, 0.3])
def test_flow_holds_its_factor_under_both_searches(overlap, epsilon):
    for seed in SEEDS:
        instance = random_instance(seed, overlap=overlap, most_rows=9 if overlap else 11)
        factor = flow_factor(instance) * (1 + (epsilon or 0))
        solve_and_check(instance, factor, algorithm="fair_flow", epsilon=epsilon)


def test_swap_holds_its_factor_on_two_overlapping_groups():
    for seed in SEEDS:
        instance = random_instance(seed, [2], overlap=True, plain=True, most_rows=9)
        instance.kept = (0,) * (seed % 3 == 0)
        solve_and_check(instance, 4, algorithm="fair_swap")


@pytest.mark.parametrize("overlap", [False, True])
def test_auto_holds_the_factor_and_is_nearly_always_optimal(overlap):
    optimal = 0
    for seed in SEEDS:
        instance = random_instance(seed, overlap=overlap, most_rows=9 if overlap else 11)
        factor = 4 if len(instance.quotas) == 2 and not overlap else flow_factor(instance)
        found, optimum = solve_and_check(instance, factor)
        optimal += found >= optimum - SLACK
    assert optimal >= 0.97 * len(SEEDS)


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("branching_work", [np.inf, 0], ids=["by branching", "by HiGHS"])
def test_exact_is_optimal_even_when_the_search_finds_nothing(overlap, branching_work, monkeypatch):
    monkeypatch.setattr(exact, "_BRANCHING_WORK", [(np.inf, branching_work)])
    for seed in SEEDS[: len(SEEDS) // 2]:
        instance = random_instance(seed, overlap=overlap, most_rows=9 if overlap else 11)
        solve_and_check(instance, 1, algorithm="exact", effort="fast")


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("overlap", [False, True])
def test_auto_falls_back_on_the_paper_when_the_search_finds_nothing(overlap):
    for seed in SEEDS[: len(SEEDS) // 2]:
        instance = random_instance(seed, overlap=overlap, most_rows=9)
        solve_and_check(instance, flow_factor(instance), effort="fast")


def test_the_default_proves_the_optimum_for_a_small_k_on_few_columns():
    random = np.random.default_rng(0)
    given = random.random((20_000, 2)), random.integers(2, size=20_000), "equal", 5
    fast, balanced = duckfair.select(*given, effort="fast"), duckfair.select(*given)
    assert balanced.report.optimal
    assert fast.diversity <= balanced.diversity < fast.upper_bound / 1.3


@pytest.mark.parametrize("width", [2, 5])
def test_the_default_bound_is_far_below_twice_the_diversity(width):
    random = np.random.default_rng(0)
    chosen = duckfair.select(random.normal(size=(4000, width)), np.arange(4000) % 2, k=40)
    assert chosen.diversity < chosen.upper_bound < 1.35 * chosen.diversity


def test_exact_takes_many_rows_of_few_columns():
    corners = [[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.5]]
    points = np.concatenate([np.random.default_rng(0).random((50_000, 2)), corners])
    chosen = duckfair.select(points, k=5, algorithm="exact", effort="fast")
    assert chosen.report.optimal
    assert sorted(chosen.indices) == list(range(50_000, 50_005))


def test_exact_says_what_to_do_where_it_cannot_finish(monkeypatch):
    monkeypatch.setattr(exact, "_HOPELESS_WORK", 1e7)
    points = np.random.default_rng(0).random((6000, 3))
    with pytest.raises(duckfair.LimitError, match=r"Lower k.*time_limit.*'auto'"):
        duckfair.select(points, k=80, algorithm="exact", effort="fast")


def test_exact_gives_the_best_so_far_at_its_time_limit():
    points = np.random.default_rng(0).random((2000, 4))
    result = duckfair.select(points, k=60, algorithm="exact", time_limit=0.2)
    assert len(set(result.indices)) == 60
    assert not result.report.optimal
    assert result.diversity < result.upper_bound


def test_a_time_limit_of_zero_still_gives_a_sample_within_the_factor():
    for seed in SEEDS[:40]:
        instance = random_instance(seed)
        solve_and_check(instance, flow_factor(instance), time_limit=0)


@pytest.mark.parametrize(("rows", "groups", "k"), [(500, 5, 40), (140, 2, 70), (1000, 2, 500)])
def test_a_fair_gmm_that_would_not_end_is_refused_with_an_alternative(rows, groups, k):
    with pytest.raises(duckfair.LimitError, match=r"Use algorithm.*'auto'"):
        duckfair.select(np.arange(rows), np.arange(rows) % groups, k=k, algorithm="fair_gmm")


@pytest.mark.parametrize("algorithm", ["gmm", "fair_swap"])
def test_algorithms_for_few_groups_refuse_more(algorithm):
    with pytest.raises(duckfair.ArgumentError, match="3 groups have a quota"):
        duckfair.select(np.arange(9), np.arange(9) % 3, k=3, algorithm=algorithm)


def test_the_search_chooses_the_counts_within_ranges():
    points = np.concatenate([np.arange(5) * 10.0, np.linspace(50, 51, 20)])
    instance = Instance(points, ["A"] * 5 + ["B"] * 20, {"A": (1, 5), "B": (1, 5)}, 6)
    assert instance.select().diversity == 10


def test_candidates_do_not_grow_with_the_rows():
    random = np.random.default_rng(0)
    for rows in (20_000, 200_000):
        result = duckfair.select(random.random((rows, 3)), random.integers(4, size=rows), k=40)
        assert result.report.candidates <= 16 * 40 * 4
