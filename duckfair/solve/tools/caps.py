"""Very many groups, of which few reach their cap: solve as if only those had one.

The searches spend work on every group, and "at most two of a document" has a group for each
document. So the groups that need no row are merged into one, which has no cap. That only widens
the choice. A sample that meets the true caps all the same is therefore as good as the search could
have made it, and its bound and factor hold. Otherwise the groups at fault get their caps back.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from duckfair.errors import counted
from duckfair.scan import Array
from duckfair.solve.problem import Problem, Quotas, Solution

_ATTEMPTS = 3  # Each is a whole search. After so many, one search with all groups is the cheaper.
_FEWEST = 32  # Groups that need no row. Fewer cost the searches next to nothing.

# So many of the merged groups may be expected to pass their caps by chance. With more, the first
# attempt would mostly be in vain.
_CHANCE = 0.5

# This many times k of the best and of the farthest rows show where the picks will crowd. A guess.
_PROBE = 3


def solve_with_fewer_groups(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    """Give the solution of `solve`, from a simpler problem if one will do."""
    quotas = problem.quotas
    if quotas.overlap or not quotas.most or np.count_nonzero(quotas.low == 0) < _FEWEST:
        return solve(problem)
    sizes = np.bincount(problem.strata, minlength=quotas.groups)
    is_capped = quotas.high < np.minimum(sizes, quotas.most)
    apart = (quotas.low > 0) | _likely_to_fill(quotas, sizes, is_capped)  # These are not merged.
    if _is_worth_merging(apart) and is_capped[~apart].any():
        apart |= _crowded_by_distance(_merged(problem, apart), problem) | _crowded_by_score(problem)
    for _ in range(_ATTEMPTS):
        if not _is_worth_merging(apart):
            break
        merged = _merged(problem, apart)
        why = f"{quotas.groups - np.count_nonzero(apart):,} of {counted(quotas.groups, 'group')}"
        problem.note("merge groups", f"{why} need no row, and are unlikely to pass their cap")
        solution = solve(merged)
        if not (over := _over(problem, solution.rows)).any():
            return solution
        apart |= over
    return solve(problem)


def _is_worth_merging(apart: Array) -> bool:
    """Whether it at least halves the groups."""
    return bool(2 * (np.count_nonzero(apart) + 1) <= len(apart))


def _merged(problem: Problem, apart: Array) -> Problem:
    """The groups that stay apart; then one for those that may give no row, and one for the rest."""
    quotas = problem.quotas
    places = np.where(apart, apart.cumsum() - 1, np.count_nonzero(apart) + (quotas.high > 0))
    is_used = np.bincount(places) > 0
    places = is_used.cumsum(dtype=np.int32)[places] - 1
    low, high = (np.bincount(places, each).astype(np.int64) for each in (quotas.low, quotas.high))
    fewer = Quotas.disjoint(low, high, quotas.most)
    return replace(problem, strata=places[problem.strata], quotas=fewer)


def _over(problem: Problem, rows: Array) -> Array:
    return problem.quotas.tally(problem.strata[rows]) > problem.quotas.high


def _likely_to_fill(quotas: Quotas, sizes: Array, is_capped: Array) -> Array:
    """The groups that k rows drawn at random are the likeliest to take past their cap."""
    capped = np.flatnonzero(is_capped & (quotas.high > 0))
    # Poisson's chance of `over` rows or more is at most mean**over / over!.
    mean = quotas.most * sizes[capped] / sizes.sum()
    over = quotas.high[capped] + 1
    log_factorials = np.log(np.arange(1, quotas.most + 1)).cumsum()
    chances = np.exp(np.minimum(over * np.log(mean) - log_factorials[over - 1], 0))
    likely = np.zeros(quotas.groups, bool)
    if chances.sum() > _CHANCE:
        order = np.argsort(chances, kind="stable")
        likely[capped[order[chances[order].cumsum() > _CHANCE]]] = True
    return likely


def _crowded_by_distance(merged: Problem, problem: Problem) -> Array:
    return _over(problem, merged.traverse(_PROBE * problem.quotas.most).rows)


def _crowded_by_score(problem: Problem) -> Array:
    """With these groups apart, the top rows under the quotas are the true ones."""
    if problem.scores is None:
        return np.zeros(problem.quotas.groups, bool)
    scores = problem.scores
    wanted = _PROBE * problem.quotas.most
    count = wanted  # Top rows to look at. It grows until the caps allow enough of them.
    while True:
        place = max(0, len(scores) - count)
        rows = np.flatnonzero(scores >= np.partition(scores, place)[place])
        allowed = np.minimum(problem.quotas.tally(problem.strata[rows]), problem.quotas.high)
        if not place or allowed.sum() >= wanted:
            return _over(problem, rows)
        count *= 4
