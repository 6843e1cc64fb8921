"""A row's chance of a part is that part's share, and the sizes are within one row.

These take hundreds of splits each, so they leave out DuckDB. tests/api/test_split.py has the rest.
"""

from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import binom

from duckfair.request.options import Options
from duckfair.scan.distance.space import Space
from duckfair.scan.lots import lots
from duckfair.scan.runner import Runner
from duckfair.solve.representative import deal
from duckfair.solve.representative.split import (
    BalancedSplit,
    PlainSplit,
    counts_of_parts,
    tickets_of,
)

ROWS = 57
GROUPS = np.random.default_rng(0).permutation(np.repeat([0, 1, 2, 3], [1, 2, 7, 47]))
POINTS = np.random.default_rng(1).lognormal(sigma=2, size=(ROWS, 2))


def parts_of(shares, seed, plain=False, edges=(0, ROWS), keys=None):
    sizes = np.bincount(GROUPS)
    own_lots = lots(np.arange(ROWS) if keys is None else keys, seed)
    if plain:
        split = PlainSplit(sizes, shares, seed, tickets_of(GROUPS, own_lots, len(sizes)))
    else:
        split = BalancedSplit(sizes, shares, Options(seed=seed, effort="fast"))
    blocks = [slice(*ends) for ends in pairwise(edges)]
    return np.concatenate(
        [
            split.parts_of(Space.euclidean(POINTS[rows]), GROUPS[rows], own_lots[rows], Runner())
            for rows in blocks
        ]
    )


def assert_within_one_row(counts, sizes, shares):
    assert (counts.sum(axis=1) == sizes).all()
    assert np.abs(counts - np.outer(sizes, shares)).max() < 1 - 1e-9
    assert np.abs(counts.sum(axis=0) - sizes.sum() * np.array(shares)).max() < 1 - 1e-9


def counts_in(parts, shares):
    return np.array([np.bincount(parts[g == GROUPS], minlength=len(shares)) for g in range(4)])


def assert_exact_chances(shares, seeds, **how):
    found = np.array([parts_of(shares, seed, **how) for seed in range(seeds)])
    for parts in found:
        assert_within_one_row(counts_in(parts, shares), np.bincount(GROUPS), shares)
    for part, share in enumerate(shares):
        picks = (found == part).sum(axis=0)
        assert binom.ppf(1e-6, seeds, share) <= picks.min()
        assert picks.max() <= binom.isf(1e-6, seeds, share)
        # A small bias in many rows would pass the above.
        assert ((picks - seeds * share) ** 2).mean() < 2.5 * seeds * share * (1 - share)
    assert len(np.unique(found, axis=0)) > 0.8 * seeds


@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.2] * 5, [0.7, 0.3], [0.55, 0.33, 0.12]])
def test_in_a_balanced_split(shares):
    assert_exact_chances(shares, 200)


@pytest.mark.parametrize("shares", [[1 / 3] * 3, [0.6, 0.4], [0.55, 0.33, 0.12]])
def test_in_quick_deals_of_one_block_after_another(shares, monkeypatch):
    monkeypatch.setattr(deal, "MOST_CAREFUL_ROWS", 0)
    assert_exact_chances(shares, 150, edges=(0, 17, 18, ROWS))


def test_in_a_plain_split():
    assert_exact_chances([0.55, 0.33, 0.12], 500, plain=True, edges=(0, 17, ROWS))


def test_a_plain_split_keeps_its_sizes_when_keys_repeat():
    shares = [0.1] * 10
    for seed in range(20):
        parts = parts_of(shares, seed, plain=True, edges=(0, 17, ROWS), keys=np.arange(ROWS) % 3)
        assert_within_one_row(counts_in(parts, shares), np.bincount(GROUPS), shares)


@pytest.mark.parametrize("seed", range(5))
def test_counts_are_within_one_row_for_any_sizes_and_shares(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 10 ** random.integers(1, 9, 200))
    shares = random.dirichlet(np.ones(30))
    assert_within_one_row(counts_of_parts(sizes, shares, random), sizes, shares)
