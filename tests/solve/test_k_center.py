"""Fair k-center against brute force: quotas, factor, true radius and lower bound."""

import numpy as np
import pyarrow as pa
import pytest

import duckfair
import oracle
from instances import SLACK, random_instance
from test_max_min import SEEDS

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


@pytest.fixture(scope="module")
def con():
    return duckfair.connect()


def centres_of(instance, con, **options):
    count = len(instance.points)
    columns = {f"x{j}": column for j, column in enumerate(instance.points.T)}
    rest = {"id": range(count), "g": instance.groups, "kept": np.isin(range(count), instance.kept)}
    quotas = {group: list(ends) for group, ends in instance.quotas.items()}
    return duckfair.k_center(
        pa.table(columns | rest), list(columns), "g", quotas, instance.k,
        con=con, metric=instance.metric, keep="kept", **options,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("groups", "options", "factor"),
    [
        ([1, 2, 3, 4], {"algorithm": "fair_flow"}, 3),
        ([1, 2, 3, 4], {"algorithm": "fair_flow", "epsilon": 0.3}, 3.9),
        ([1, 2, 3, 4], {"effort": "fast"}, 3),
        ([1], {"algorithm": "gmm"}, 2),
    ],
)
def test_centres_hold_their_quotas_and_factor(con, groups, options, factor):
    for seed in SEEDS[: len(SEEDS) // 2]:
        instance = random_instance(seed, groups)
        centres, optimum = centres_of(instance, con, **options), instance.best_radius()
        rows, report = centres.rows["id"].to_pylist(), centres.report
        instance.check(rows)
        assert centres.radius == pytest.approx(oracle.radius(instance.matrix, rows), abs=SLACK)
        assert report.guarantee <= factor ** (2 if instance.metric == "cosine" else 1) + SLACK
        assert centres.radius <= report.guarantee * optimum + SLACK
        assert centres.lower_bound <= optimum * (1 + SLACK) + SLACK
        assert not report.optimal or centres.radius == pytest.approx(optimum, abs=SLACK)


def test_auto_comes_close_to_the_known_best_covering_of_a_square(con):
    x, y = np.random.default_rng(0).random((2, 30_000))
    table = pa.table({"x": x, "y": y, "g": np.arange(30_000) % 2})
    published = duckfair.k_center(
        table, ["x", "y"], "g", "equal", 4, con=con, algorithm="fair_flow"
    )
    shrunk = duckfair.k_center(table, ["x", "y"], "g", "equal", 4, con=con)
    assert shrunk.radius < 1.04 * 2**0.5 / 4 < published.radius
