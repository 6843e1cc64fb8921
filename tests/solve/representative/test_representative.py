"""A representative sample is closer to its table than a random one, and says by how much."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import duckfair
import oracle
from checker import column, refused, report, value
from duckfair.plan import routes
from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.lots import lots
from instances import random_points


def draw(*given, **options):
    return duckfair.select(*given, objective="representative", **options)


def energy(matrix, found):
    masses = np.full(len(matrix), -1 / len(matrix))
    masses[found.indices] += found.weights / len(matrix)
    return -masses @ matrix @ masses


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize("metric", [*METRICS, "precomputed"])
def test_under_every_metric_it_beats_a_random_draw_and_reports_the_true_figures(metric):
    own = "euclidean" if metric == "precomputed" else metric
    points, groups = random_points(np.random.default_rng(1), 400, own), np.arange(400) % 4 // 3
    matrix = oracle.distances(points, own)
    matrix = np.sqrt(np.abs(2 * matrix)) if metric == "cosine" else matrix
    given = matrix if metric == "precomputed" else points, groups, "equal", 30
    ours = [draw(*given, metric=metric, seed=seed) for seed in range(4)]
    plain = [draw(*given, metric=metric, seed=n, algorithm="random") for n in range(40)]
    for each in (*ours, plain[0]):
        assert each.energy_distance == pytest.approx(max(0, energy(matrix, each)), 2e-2, 1e-6)
    usual = np.mean([energy(matrix, each) for each in plain])
    assert ours[0].random_energy_distance == pytest.approx(usual, rel=0.3)
    assert np.mean([each.energy_distance for each in ours]) < 0.6 * usual


@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_means_are_far_better_than_a_random_draw_s(route):
    points = np.random.default_rng(0).gamma(3, size=(40_000, 3)) * [1, 100, 1e4]
    with routes.forced(route, block_rows=9000), pytest.warns(duckfair.SampleWarning):
        samples = [draw(points, k=100, seed=seed) for seed in range(8)]
    errors = [points[each.indices].mean(axis=0) - points.mean(axis=0) for each in samples]
    assert (points.var(axis=0) / 100 > 40 * np.mean(np.square(errors), axis=0)).all()


@pytest.mark.parametrize("algorithm", ["auto", "random"])
def test_on_a_larger_table_the_energy_distance_is_a_fair_estimate(algorithm):
    points = np.random.default_rng(0).normal(size=(4500, 3))
    matrix = cdist(points, points)
    samples = [draw(points, k=150, seed=seed, algorithm=algorithm) for seed in range(5)]
    ratios = [each.energy_distance / energy(matrix, each) for each in samples]
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


def test_the_shares_of_labels_come_out_right_with_no_columns_named():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {c: random.choice(list("abcd"), 3000, p=[0.5, 0.3, 0.1, 0.1]) for c in "xyz"}
    )
    rows = duckfair.representative_sample(frame, k=100).df()
    for name in frame:
        gaps = rows[name].value_counts(normalize=True) - frame[name].value_counts(normalize=True)
        assert gaps.abs().max() < 0.02


def test_neither_threads_nor_the_rows_order_change_the_sample(con):
    con.execute(
        """
        CREATE TABLE t AS
        SELECT i, hash(i) % 9973 AS x, hash(i, 1) % 997 AS y FROM range(30000) AS t(i)
    """
    )
    con.execute("CREATE TABLE turned AS FROM t ORDER BY -i")
    found = []
    for threads, table in ((1, "t"), (4, "t"), (3, "turned")):
        con.execute(f"SET threads = {threads}")
        call = f"'{table}', ['x', 'y'], k := 1500, effort := 'fast'"
        found.append(con.sql(f"SELECT x, y FROM fair_representative_sample({call})").fetchall())
    assert found[0] == found[1] == found[2]


def test_weights_add_up_to_the_table_and_a_plain_draw_needs_no_columns(con):
    call = "'cloud', NULL, 'g', 'equal', 30, algorithm := 'random', annotate := true"
    sums = (
        f"SELECT sum(sample_weight) FROM fair_representative_sample({call}) GROUP BY g ORDER BY g"
    )
    assert column(con, sums) == pytest.approx([150, 100, 50])
    assert value(con, f"SELECT max(sample_rank) FROM fair_representative_sample({call})") == 30


def test_ranges_are_fixed_before_the_draw_and_a_group_with_no_row_gets_a_warning(con):
    call = "'cloud', 'x', 'g', {'a': [2, 20], 'b': [2, 20]}, 10, objective := 'representative'"
    found = [report(con, f"{call}, seed := {seed}") for seed in range(3)]
    assert {tuple(group["picked"] for group in each["groups"]) for each in found} == {(6, 4, 0)}
    assert "weighted sums leave out 50 rows" in found[0]["warnings"][0]


@pytest.mark.parametrize("option", ["overlap := true", "outliers := 0.01", "score := 'y'"])
def test_what_would_bias_the_sums_is_refused(con, option):
    call = f"'cloud', 'x', 'g', k := 5, objective := 'representative', {option}"
    refused(con, f"FROM fair_diverse_report({call})", option.split()[0], "representative")


def test_kept_rows_that_fill_a_group_s_places_get_a_warning_that_names_keep():
    groups = np.arange(30) // 10
    with pytest.warns(duckfair.SampleWarning, match="keep: .* leave out 8 rows") as warned:
        draw(np.arange(30), groups, "equal", 6, keep=np.arange(30) < 2, min_per_group=1)
    assert "min_per_group" not in str(warned[0].message)


@pytest.mark.parametrize("algorithm", ["auto", "random"])
@pytest.mark.parametrize("k", [1, 499, 500])
def test_any_k_up_to_all_the_rows(algorithm, k):
    found = draw(np.arange(500) % 17, k=k, algorithm=algorithm)
    assert len(set(found.indices)) == k
    assert found.weights.sum() == pytest.approx(500)


@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_a_large_share_has_the_table_s_means(route):
    points = np.random.default_rng(0).lognormal(size=(200_000, 2))
    with routes.forced(route, block_rows=70_000):
        found = draw(points, k="70%")
    assert len(np.unique(found.indices)) == 140_000
    standard_errors = points.std(axis=0) * np.sqrt(0.3 / 140_000)
    gaps = points[found.indices].mean(axis=0) - points.mean(axis=0)
    assert (np.abs(gaps) < 0.15 * standard_errors).all()


@pytest.mark.parametrize("route", ["memory", "blocks"])
@pytest.mark.parametrize("keys", [np.arange(3000) * 7, np.arange(3000) % 9])
def test_a_plain_draw_takes_each_group_s_lowest_lots(route, keys):
    groups = np.arange(3000) % 2
    with routes.forced(route), warnings.catch_warnings(action="ignore"):
        found = draw(keys, groups, {0: 30, 1: 600}, key=keys, algorithm="random", seed=5)
    for group, count in enumerate([30, 600]):
        taken = found.indices[groups[found.indices] == group]
        lowest = np.sort(lots(keys[groups == group], 5))[:count]
        assert np.sort(lots(keys[taken], 5)).tolist() == lowest.tolist()


@pytest.mark.parametrize("algorithm", ["auto", "random"])
def test_with_a_key_the_rows_order_does_not_matter(algorithm):
    keys = np.arange(900)
    found = [
        each[draw(each % 7, k=90, key=each, row_weight=each % 5, algorithm=algorithm).indices]
        for each in (keys, keys[::-1])
    ]
    assert found[0].tolist() == found[1].tolist()


@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_by_row_weight_the_sample_is_like_all_that_the_rows_stand_for(route):
    random = np.random.default_rng(0)
    points = random.normal(size=(1500, 2))
    weights = np.exp(points[:, 0] + random.normal(size=1500))
    with routes.forced(route, block_rows=800):
        found = draw(points, k=200, row_weight=weights)
    masses = -weights / weights.sum()
    masses[found.indices] *= 1 - found.weights
    assert (np.abs(masses @ points) < 0.015).all()
    truth = -masses @ cdist(points, points) @ masses
    assert found.energy_distance == pytest.approx(truth, rel=0.4)
    assert truth < found.random_energy_distance / 4


def test_rows_of_weight_zero_are_not_available():
    weights = [1, 0, 0, 2, 0]
    with pytest.raises(duckfair.QuotaError):
        draw(range(5), k=3, row_weight=weights)
    with pytest.warns(duckfair.SampleWarning, match="has 2 rows"):
        found = draw(range(5), k=3, row_weight=weights, shortfall="shrink")
    assert sorted(found.indices) == [0, 3]
    assert found.weights.tolist() == [1, 1]
