"""How tight the upper bound is, and how long 'exact' takes to prove the optimum."""

from functools import partial

import numpy as np
from common import heading, row, timed
from datasets import uniform

import duckfair

PATIENCE = 10


def problem(rows, width, k):
    return partial(duckfair.select, uniform(rows, width), np.arange(rows) % 5, "equal", k)


def bounds():
    heading("Columns", "k", "Bound / diversity", "With 'thorough'", "s")
    for width, k in ((2, 5), (2, 10), (2, 20), (4, 10), (6, 20), (384, 20)):
        select = problem(20_000, width, k)
        default, (seconds, thorough) = select(), timed(partial(select, effort="thorough"))
        ratios = (f"{each.upper_bound / each.diversity:.3f}" for each in (default, thorough))
        row(width, k, *ratios, f"{seconds:.1f}")


def optima():
    heading("Rows", "Columns", "k", "Proven", "s", "'auto' / 'exact'")
    problem(100, 2, 20)(algorithm="exact")  # Warm up.
    for rows, width, k in ((500, 6, 10), (500, 2, 30), (3000, 2, 10), (3000, 6, 10), (3000, 6, 20)):
        select = problem(rows, width, k)
        seconds, best = timed(partial(select, algorithm="exact", time_limit=PATIENCE))
        proven, share = "yes" if best.report.optimal else "no", select().diversity / best.diversity
        row(f"{rows:,}", width, k, proven, f"{seconds:.1f}", f"{share:.3f}")


if __name__ == "__main__":
    bounds()
    optima()
