"""k-medoids meets the quotas, reports the true mean distance, and comes close to the optimum."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist

import duckfair
from checker import refused, report
from instances import random_instance

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


def as_table(points, **columns):
    points = np.asarray(points).reshape(len(points), -1)
    lists = pa.FixedSizeListArray.from_arrays(points.ravel(), points.shape[1])
    return pa.table({"id": np.arange(len(points)), "point": lists, **columns})


def medoids_of(instance, con):
    labels = [list(each) for each in instance.groups] if instance.overlap else instance.groups
    kept = np.isin(np.arange(len(labels)), instance.kept)
    quotas = {group: list(ends) for group, ends in instance.quotas.items()}
    return duckfair.k_medoids(
        as_table(instance.points, g=labels, pin=kept),
        "point",
        "g",
        {"g": quotas} if instance.overlap else quotas,
        instance.k,
        keep="pin",
        metric=instance.metric,
        overlap=instance.overlap,
        annotate=True,
        con=con,
    )


@pytest.mark.parametrize("overlap", [False, True])
def test_no_swap_gains_and_brute_force_seldom_does(con, overlap):
    instances = [random_instance(seed, overlap=overlap) for seed in range(30)]
    instances, missed = [each for each in instances if each.k], 0
    for instance in instances:
        found = medoids_of(instance, con)
        rows = found.rows["id"].to_pylist()
        instance.check(rows)
        means = {s: instance.matrix[list(s)].min(axis=0).mean() for s in instance.samples()}
        mean = instance.matrix[rows].min(axis=0).mean()
        assert found.mean_distance == pytest.approx(mean, abs=1e-9)
        nearby = [value for sample, value in means.items() if len(set(sample) - set(rows)) < 2]
        assert mean <= min(nearby) * (1 + 1e-5) + 1e-9
        is_best = mean <= min(means.values()) * (1 + 1e-5) + 1e-9
        assert is_best or not found.report.optimal
        missed += not is_best
        sizes = found.rows["rows_represented"].to_pylist()
        assert sizes == sorted(sizes, reverse=True)
        assert sum(sizes) == len(instance.points)
    assert missed <= len(instances) // 20


def test_assign_agrees_with_rows_represented_even_on_ties(con):
    call = "fair_k_medoids('cloud', ['g', 'n'], k := 4, metric := 'hamming'"
    con.execute("ALTER TABLE cloud ADD n INTEGER; UPDATE cloud SET n = hash(id) % 5")
    counted = con.sql(f"SELECT center, count(*) FROM {call}, assign := true) GROUP BY 1 ORDER BY 1")
    stated = con.sql(f"SELECT sample_rank, rows_represented FROM {call}, annotate := true)")
    assert stated.types == ["BIGINT", "BIGINT"]
    assert counted.fetchall() == stated.fetchall()


@pytest.fixture(scope="module")
def skewed():
    """Two blobs, one point with many copies, and five far rows that a plain draw would miss."""
    random = np.random.default_rng(5)
    centres = np.repeat([[0, 0], [30, 0], [0, 30], [1e5, 0]], [20_000, 10_000, 9_000, 5], axis=0)
    points = centres + random.normal(size=centres.shape) * (centres[:, 1:] == 0)
    return points, as_table(points, g=random.integers(2, size=len(points)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("memory_limit", [None, "500KB"])
def test_a_draw_sees_copies_and_far_rows(skewed, memory_limit, seed):
    points, table = skewed
    options = {"effort": "fast", "annotate": True, "memory_limit": memory_limit, "seed": seed}
    found = duckfair.k_medoids(table, "point", "g", "equal", 4, **options)
    assert found.rows["rows_represented"].to_pylist() == [20_000, 10_000, 9_000, 5]
    assert Counter(found.rows["g"].to_pylist()) == {0: 2, 1: 2}
    mean = cdist(points, points[found.rows["id"].to_numpy()]).min(axis=1).mean()
    assert found.mean_distance == pytest.approx(mean)
    assert mean < 1.01 * np.sqrt(np.pi / 2) * 30_000 / 39_000  # That of the blobs' true centres.


@pytest.mark.parametrize("width", [2, 20])
def test_threads_and_row_order_change_nothing(con, width):
    random = np.random.default_rng(width)
    table = as_table(random.random((17_000, width)), g=random.integers(3, size=17_000))
    found, quotas = [], {0: [5, 30], 1: [0, 8], 2: [9, None]}
    for threads in (1, 3):
        con.execute(f"SET threads = {threads}")
        shuffled = table.take(random.permutation(len(table)))
        medoids = duckfair.k_medoids(shuffled, "point", "g", quotas, 40, effort="fast", con=con)
        found.append((medoids.rows["id"], medoids.mean_distance))
        assert all(g.min <= g.picked <= (g.max or 40) for g in medoids.report.groups)
    assert found[0] == found[1]


def test_the_report_has_the_mean_distance_and_claims_no_factor(con):
    found = report(con, "'line', 'x', k := 1, objective := 'k_medoids'")
    assert (found["mean_distance"], found["guarantee"]) == (pytest.approx(30 / 11), None)
    assert "radius" not in found
    assert "mean_distance" not in report(con, "'line', 'x', k := 1")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("k := 2, algorithm := 'gmm'", ["algorithm", "k-medoids"]),
        ("k := 2, epsilon := 0.1", ["epsilon", "k-medoids"]),
        ("'even', {'even': 1}, overlap := true", ["k: it is missing"]),
    ],
)
def test_what_has_no_meaning_is_refused(con, options, words):
    refused(con, f"FROM fair_k_medoids('line', 'x', {options})", *words)
