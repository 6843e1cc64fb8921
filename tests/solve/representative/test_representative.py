"""A representative sample is closer to its table than a random one, and says by how much."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import duckfair
import oracle
from checker import column, refused, report, value
from duckfair.plan import routes
from duckfair.scan.distance.metrics import METRICS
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
