"""A lower bound on the radius, from weights on some witnesses.

A candidate's *load* is the weight within a radius of it. If even the heaviest loads that the quotas
allow add up to less than the whole weight, no centres cover the witnesses at that radius. Any
weights give a true bound, with or without the triangle inequality.

The best weights solve a linear program. HiGHS is as quick on a few hundred rows, but took 10 to 30
times as long on 5,000 to 12,000, and it has no answer until it ends.
"""

import numpy as np

from duckfair.errors import counted
from duckfair.scan import Array
from duckfair.scan.near.index import Index, close_share
from duckfair.solve.k_center.dual import DualWeights
from duckfair.solve.k_center.search import CentreSearch
from duckfair.solve.problem import Quotas
from duckfair.solve.tolerances import JUST_BELOW, ROUNDING

# The most witnesses for each centre. With 30, the bounds were no better.
_MOST_WITNESSES = 18

# With fewer for each centre, weights prove little more than GMM's bound does.
_FEWEST_WITNESSES = 4

# About what a close pair costs over all the radii that are tried.
_PAIR_WORK = 200

# The pricings at one radius, over which the sharpness rises as the weights settle. With 8 from
# 10 to 60, some bounds were 5% lower; with 24, none was higher.
_PRICINGS = 16
_FIRST_SHARPNESS = 30
_LAST_SHARPNESS = 150

# Within this share of the known radius, the next radius to try is the known one itself, which
# may prove it optimal. It is a guess that matters little.
_NEARLY_PROVEN = 0.03

# The bisection ends when it could no longer close this share of the gap. At 0.5, bounds are
# about 1% lower.
_WORTH_CLOSING = 0.3


def can_afford_bound(search: CentreSearch) -> bool:
    rows = len(search.problem.space)
    fewest = min(rows, _FEWEST_WITNESSES * len(search.centres))
    # Each row is close to a witness for each that a centre has, at the least.
    fits = rows * _FEWEST_WITNESSES <= _most_pairs(search)
    return search.unfinished and fits and fewest <= _most_witnesses(search)


def raise_bound(search: CentreSearch) -> str:
    problem, space = search.problem, search.problem.space
    candidates = search.eligible(search.all_rows)
    level = search.level_of(search.radius)
    witnesses = _witnesses(search, candidates)
    index = Index(space[candidates], problem.runner)
    pairs = index.all_pairs(space.points_at(witnesses), level, 2 * _most_pairs(search))
    if pairs is None:
        return "left out, since there are too many close pairs"
    clearances = problem.among(witnesses).clearances
    weights = DualWeights(pairs, clearances, problem.strata[candidates], problem.quotas.groups)

    high = search.radius  # The least radius that was not refuted.
    while search.unfinished and weights.work < search.budget.bound_work * search.budget_share:
        gap = search.radius - search.bound
        if high - search.bound < _WORTH_CLOSING * gap:
            break
        # Refuting a radius is quicker than failing to, so the tries begin well below the known one.
        radius = (search.bound + 2 * high) / 3
        if high == search.radius and gap < _NEARLY_PROVEN * high:
            radius = high * JUST_BELOW
        tried = search.level_of(radius)
        if not _refute(weights, tried, search):
            high = radius
        elif radius >= search.radius * JUST_BELOW:
            search.bound = search.radius
        else:
            # Nothing changes until the radius takes in another pair.
            above = (each[each > tried].min(initial=level) for each in (pairs.proxies, clearances))
            search.bound = max(radius, float(space.metric.distance(min(above))))
    share = search.bound / search.radius
    return f"weights on {counted(len(witnesses), 'row')} prove {share:.1%} of the radius"


def _most_pairs(search: CentreSearch) -> float:
    return min(search.budget.bound_work / _PAIR_WORK, search.most_pairs / 4)


def _most_witnesses(search: CentreSearch) -> int:
    """Listing their pairs may take half of the budget."""
    space = search.problem.space
    affordable = search.budget.bound_work / 2 / len(space) / space.pair_work
    return int(min(affordable, search.witness_count(_MOST_WITNESSES)))


def _witnesses(search: CentreSearch, candidates: Array) -> Array:
    """The rows that the search found hardest, and up to as many farthest-first picks."""
    problem, count = search.problem, _most_witnesses(search)
    level = search.level_of(search.radius)
    hardest_first = search.witnesses[::-1]
    probes = hardest_first if len(hardest_first) else search.centres
    share = close_share(problem.space, candidates, probes, level)
    count = min(count, int(_most_pairs(search) / max(1, share * len(candidates))) + 1)
    hard = hardest_first[: count * 2 // 3]
    picks = min(count - len(hard), max(len(hard), _FEWEST_WITNESSES * len(search.centres)))
    return problem.by_rank([hard, problem.traverse(picks).rows])


def _refute(weights: DualWeights, level: float, search: CentreSearch) -> bool:
    """Whether weights were found that prove the level too small."""
    if not weights.set_level(level):
        return True
    for sharpness in [*np.geomspace(_FIRST_SHARPNESS, _LAST_SHARPNESS, _PRICINGS).tolist(), None]:
        search.problem.runner.checkpoint()
        total, heaviest = weights.price()
        counts = _counts_that_carry_most(heaviest, search.problem.quotas)
        if (heaviest * counts).sum() * (1 + ROUNDING) < total:
            return True
        if sharpness is None or not search.unfinished:
            break
        weights.shift(counts, sharpness)
    return False


def _counts_that_carry_most(heaviest: Array, quotas: Quotas) -> Array:
    """Counts within the quotas, where each centre of a group carries that group's heaviest load."""
    counts = quotas.low.copy()
    if spare := quotas.most - counts.sum():
        order = np.argsort(-heaviest, kind="stable")
        taken = np.minimum((quotas.high - counts)[order].cumsum(), spare)
        counts[order] += np.diff(taken, prepend=0)
    return counts
