"""Fair k-center against brute force: quotas, factor, true radius and lower bound."""

import numpy as np
import pyarrow as pa
import pytest

import duckfair
from instances import SEEDS, centres_and_check, random_instance


@pytest.mark.parametrize(
    ("groups", "options", "factor"),
    [
        ([1, 2, 3, 4], {"algorithm": "fair_flow"}, 3),
        ([1, 2, 3, 4], {"algorithm": "fair_flow", "epsilon": 0.3}, 3.9),
        ([1, 2, 3, 4], {"effort": "fast"}, 3),
        ([1], {"algorithm": "gmm"}, 2),
    ],
)
def test_centres_hold_their_quotas_and_factor(groups, options, factor):
    for seed in SEEDS[: len(SEEDS) // 2]:
        centres_and_check(random_instance(seed, groups), factor, **options)


def test_auto_comes_close_to_the_known_best_covering_of_a_square(con):
    x, y = np.random.default_rng(0).random((2, 30_000))
    table = pa.table({"x": x, "y": y, "g": np.arange(30_000) % 2})
    published = duckfair.k_center(
        table, ["x", "y"], "g", "equal", 4, con=con, algorithm="fair_flow"
    )
    shrunk = duckfair.k_center(table, ["x", "y"], "g", "equal", 4, con=con)
    assert shrunk.radius < 1.04 * 2**0.5 / 4 < published.radius
