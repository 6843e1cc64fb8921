"""Each row's chance is what the manual says, on every route."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import duckfair
from duckfair.plan import routes
from duckfair.solve.representative import deal, sample

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")]

QUOTAS = {0: 1, 1: 2, 2: 4, 3: 6}


def awkward_table(rows):
    """With copies of a point, a wild row, groups of 1, 3 and 11 rows, and two kept rows."""
    random = np.random.default_rng(0)
    points = random.lognormal(size=(rows, 2))
    points[20:32] = points[20]
    points[-1] = 1e4
    groups = np.minimum(np.searchsorted([1, 4, 15], np.arange(rows), "right"), 3)
    return points, groups, np.isin(np.arange(rows), [5, 40])


def true_chances(groups, quotas, keep=None, row_weight=None, **_):
    """From the definition: in proportion to the weights, at most 1, and adding up to the count."""
    kept = np.zeros(len(groups), bool) if keep is None else keep
    weights = np.ones(len(groups)) if row_weight is None else row_weight
    chances = np.ones(len(groups))
    for group, count in quotas.items():
        own = weights[(groups == group) & ~kept]
        places = count - kept[groups == group].sum()
        factor = brentq(lambda f, w=own, n=places: np.minimum(f * w, 1).sum() - n + 1e-12, 0, 1e3)
        chances[(groups == group) & ~kept] = np.minimum(factor * own, 1).round(9)
    return chances


def assert_exact_chances(points, groups, quotas, seeds, **options):
    """No row's count of picks is one that its chance would give under once in a million."""
    select = partial(duckfair.select, points, groups, quotas, objective="representative", **options)
    chances = true_chances(groups, quotas, **options)
    picks = np.zeros(len(groups), int)
    for seed in range(seeds):
        found = select(seed=seed)
        assert np.bincount(groups[np.unique(found.indices)]).tolist() == list(quotas.values())
        assert np.allclose(found.weights * chances[found.indices], 1)
        picks[found.indices] += 1
    assert (binom.ppf(1e-6, seeds, chances) <= picks).all()
    assert (picks <= binom.isf(1e-6, seeds, chances)).all()
    # A small bias in many rows would pass the above.
    free = (chances > 0) & (chances < 1)
    scores = (picks - seeds * chances)[free] ** 2 / (seeds * chances * (1 - chances))[free]
    assert scores.mean() < 1 + 6 * np.sqrt(2 / free.sum())


def skewed_weights(rows):
    """Some are 0, and a few are so large that their rows are certain."""
    weights = np.random.default_rng(1).lognormal(size=rows)
    weights[[7, 25, 33]] = 0
    weights[[9, 50, 51]] = 60, 1000, 45
    return weights


@pytest.fixture
def _few_units(monkeypatch):
    """So that blocks of so few rows drop some."""
    monkeypatch.setattr(sample, "ROWS_FROM_BLOCKS", 1)
    monkeypatch.setattr(sample, "_FEWEST_A_PICK", 2)


@pytest.mark.parametrize(("algorithm", "seeds"), [("auto", 400), ("random", 200)])
def test_in_memory(algorithm, seeds):
    points, groups, kept = awkward_table(70)
    assert_exact_chances(points, groups, QUOTAS, seeds, keep=kept, algorithm=algorithm)


@pytest.mark.usefixtures("_few_units")
@pytest.mark.parametrize("algorithm", ["auto", "random"])
@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_in_proportion_to_row_weight_and_at_most_one(algorithm, route):
    points, groups, kept = awkward_table(60)
    options = {"keep": kept, "row_weight": skewed_weights(60), "algorithm": algorithm}
    with routes.forced(route, block_rows=31):
        assert_exact_chances(points, groups, QUOTAS, 200, **options)


@pytest.mark.usefixtures("_few_units")
def test_in_blocks():
    points, groups, kept = awkward_table(70)
    with routes.forced("blocks", block_rows=36):
        assert_exact_chances(points, groups, QUOTAS, 200, keep=kept, effort="fast")


def test_in_blocks_that_finish_a_large_draw(monkeypatch):
    for module in (deal, sample):
        monkeypatch.setattr(module, "MOST_CAREFUL_ROWS", 5)
    points, groups, _ = awkward_table(70)
    with routes.forced("blocks", block_rows=36):
        assert_exact_chances(points, groups, {0: 1, 1: 2, 2: 7, 3: 17}, 150)


def test_in_several_pieces_whose_edges_cut_through_the_copies_of_a_row(monkeypatch):
    monkeypatch.setattr(deal, "_runs_of_piece", lambda _hands: 14)
    points, groups, _ = awkward_table(70)
    assert_exact_chances(points, groups, {0: 1, 1: 2, 2: 7, 3: 17}, 150, effort="fast")


def test_by_key():
    points, groups, _ = awkward_table(70)
    keys = [f"customer {number}" for number in range(70)]
    assert_exact_chances(points, groups, QUOTAS, 150, key=keys, algorithm="random")


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "gower"])
def test_of_incomplete_rows(metric):
    points, groups, _ = awkward_table(45)
    points[::3, 0] = np.nan
    points[::5, 1] = np.nan
    assert_exact_chances(points, groups, QUOTAS, 100, metric=metric, missing="keep", effort="fast")


def test_partitions_with_the_same_values_draw_apart():
    points, parts = np.tile(np.arange(12), 200), np.arange(2400) // 12
    found = duckfair.select(points, k=3, objective="representative", partition_by=parts)
    picks = np.bincount(points[found.indices])
    assert binom.ppf(1e-6, 200, 0.25) <= picks.min() <= picks.max() <= binom.isf(1e-6, 200, 0.25)
    assert set(found.weights) == {4}
