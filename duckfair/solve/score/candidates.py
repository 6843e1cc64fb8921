"""Which of many rows could be among the best that differ.

The top rows alone will not do, since they may all be alike. Thinning in order of score adds rows
that each stand for a neighbourhood in which none scores more.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.grid.fit import outermost_rows
from duckfair.scan.near.index import Index
from duckfair.scan.ragged import Ragged, in_order_of, merged, places_within
from duckfair.solve.candidates import cells_for_table, expected_counts
from duckfair.solve.problem import Problem
from duckfair.solve.thinning.search import thin
from duckfair.solve.tools.program import Program
from duckfair.solve.tools.tally import Tally
from duckfair.solve.work import MOST_ENTRIES

# The search has this many candidates, or so many for each pick. More gained under 0.1%.
_FEWEST_CANDIDATES = 2000
_CANDIDATES_A_PICK = 12

# Distances at which to thin, as shares of the least distance, and each one's share of the
# candidates. The plain top rows take the rest. With no thinning the worst table measured loses 6%,
# and with only the first 0.9%.
_THINNINGS = {1.0: 0.2, 0.5: 0.4}

# On a block the distance may not be known yet. It then thins at these shares of its own spacing.
_BLOCK_THINNINGS = 1.0, 0.5, 0.25, 0.1

_STRIDE = 32  # A first look for the top rows is at one in so many. A guess that matters little.


# HiGHS tells totals apart to a millionth, so it sees the scores spread over this range. It is then
# blind to the second share of their range, with room to spare.
_COST_RANGE = 1e4
_PROGRAM_TOLERANCE = 1e-9


def are_resolved(scores: Array, tolerance: float) -> bool:
    """Whether a solver that is blind to so small a difference can tell typical scores apart."""
    gaps = np.diff(np.unique(scores))
    return not len(gaps) or bool(10 * tolerance <= np.median(gaps))


def top_sample(problem: Problem) -> Array:
    """The sample with the highest total that meets the quotas, distances aside."""
    quotas = problem.quotas
    rows = _top_of_each(problem)
    if quotas.overlap:
        return _top_by_program(problem, rows)
    if quotas.groups == 1:
        return rows[: quotas.most]
    strata = problem.strata[rows]
    places = places_within(strata)
    needed = places < quotas.low[strata]
    spare = rows[~needed & (places < quotas.high[strata])]
    return np.concatenate([rows[needed], spare])[: quotas.most]


def top_sample_is_proven(problem: Problem) -> bool:
    """With overlap an integer program finds it, and only to within its tolerance."""
    if not problem.quotas.overlap:
        return True
    scores = _scores(problem)[_top_of_each(problem)]
    return are_resolved(scores, _PROGRAM_TOLERANCE * np.ptp(scores))


def _top_by_program(problem: Problem, rows: Array) -> Array:
    """Of `rows`, which are best first."""
    strata, scores = problem.strata[rows], _scores(problem)[rows]
    # A stratum's rows of one score are one variable: the solver is slow to choose among equals.
    keys = np.append(0, np.cumsum(scores[1:] != scores[:-1])) * problem.quotas.strata + strata
    _, firsts, variables = np.unique(keys, return_index=True, return_inverse=True)
    program = Program.meeting(problem.quotas, strata[firsts], np.bincount(variables))
    program.costs = _COST_RANGE * (scores[0] - scores[firsts]) / (np.ptp(scores) or 1)
    program.cheapest = True
    taken = program.solve(problem.runner)
    assert taken is not None
    return rows[places_within(variables) < taken[variables]]


def with_conflicts(
    problem: Problem, level: float, start: Array, *, takes_all: bool
) -> tuple[Array, Ragged, bool]:
    """The candidates for a sample above `level`, best first, among which are the rows `start`.

    Also returns each one's conflicts, and whether they are all the rows that could be picked.
    """
    if problem.is_matrix:
        rows = _top_of_each(problem)
        rows = rows[problem.clearances[rows] > level]
        is_close = (problem.space.values <= level)[rows].take(rows, axis=1)
        owners, others = is_close.nonzero()
        starts = owners.searchsorted(np.arange(len(rows) + 1))
        return rows, Ragged(starts, others.astype(np.int32)), True

    eligible, are_all = _contenders(problem, level)
    rows = eligible if are_all else _best_first(problem, merged([eligible, start]))
    size = max(_FEWEST_CANDIDATES, _CANDIDATES_A_PICK * problem.quotas.most)
    size = len(eligible) if takes_all else size
    while True:
        if len(eligible) > size:
            rows = _best_first(problem, merged([_promising(problem, eligible, level, size), start]))
        graph = Index(problem.space[rows], problem.runner).graph(level, MOST_ENTRIES)
        if graph is not None:
            return rows, Ragged(graph.starts, graph.rows), are_all and len(rows) == len(eligible)
        size = min(size, len(rows)) // 2


def of_block(problem: Problem, spacing: float, asked: float | None) -> Array:
    """What a block must add to its GMM picks, which lie `spacing` apart, for the search.

    `asked` is the `min_distance`, as users read it.
    """
    if asked:
        spacing = float(problem.space.metric.distance(problem.units.level(asked)))
    scales = tuple(_THINNINGS) if asked else _BLOCK_THINNINGS
    rows = _contenders(problem, -1)[0]
    size = _CANDIDATES_A_PICK * problem.quotas.most / len(scales)
    parts = [_thinned(problem, rows, scale * spacing, size) for scale in scales]
    return merged([_top_of_each(problem), *parts])


def _scores(problem: Problem) -> Array:
    assert problem.scores is not None
    return problem.scores


def _best_first(problem: Problem, rows: Array) -> Array:
    return rows[in_order_of(-_scores(problem)[rows], problem.space.ranks[rows])]


def _contenders(problem: Problem, level: float) -> tuple[Array, bool]:
    """Rows that are clear of the kept ones, best first; and whether they are all such rows.

    Of very many narrow rows, only the top ones and the best of each cell of a grid can matter.
    """
    space, scores = problem.space, _scores(problem)
    if len(problem.kept):
        is_clear = problem.clearances > level
        scores = np.where(is_clear, scores, -np.inf)
    else:
        is_clear = np.full(len(space), level < np.inf)
    count = cells_for_table(problem.quotas.most)
    cells = outermost_rows(space, problem.strata, count, problem.runner, scores)
    if not len(cells):
        return _best_first(problem, np.flatnonzero(is_clear)), True
    largest_share = _home_groups(problem)[1].max()
    rows = merged([cells, _top_rows(problem, max(1, int(largest_share * count)))])
    return _best_first(problem, rows[is_clear[rows]]), False


def _top_of_each(problem: Problem) -> Array:
    """At least the k best rows of each stratum, best first. A top-scoring sample needs no other."""
    if problem.is_matrix:  # So few rows are quicker to sort whole.
        return np.lexsort((problem.space.ranks, -_scores(problem)))
    return _top_rows(problem, max(1, problem.quotas.most))


def _top_rows(problem: Problem, count: int) -> Array:
    """The `count` best rows of each stratum, or all that it has, best first."""
    scores, strata = _scores(problem), problem.strata
    floors = np.full(problem.quotas.strata, -np.inf)
    for stride in (_STRIDE, 1):  # The best of some rows rule out nearly all the others.
        rows = np.flatnonzero(scores[::stride] >= floors.min()) * stride
        rows = rows[scores[rows] >= floors[strata[rows]]]
        members = Ragged.from_pairs(strata[rows], rows, len(floors))
        for stratum in np.flatnonzero(members.lengths > count).tolist():
            floors[stratum] = np.partition(scores[members.at(stratum)], -count)[-count]
    rows = _best_first(problem, rows[scores[rows] >= floors[strata[rows]]])
    return rows[places_within(strata[rows]) < count]


def _promising(problem: Problem, rows: Array, level: float, size: int) -> Array:
    """About `size` of `rows`, which are best first, for a sample above `level`."""
    distance = float(problem.space.metric.distance(np.float64(level)))
    parts = [
        _thinned(problem, rows, scale * distance, share * size)
        for scale, share in _THINNINGS.items()
    ]
    homes, shares = _home_groups(problem)
    own = homes[problem.strata[rows]]
    is_top = places_within(own) < shares[own] * size * (1 - sum(_THINNINGS.values()))
    return merged([*parts, rows[is_top]])


def _thinned(problem: Problem, rows: Array, distance: float, size: float) -> Array:
    homes, shares = _home_groups(problem)
    caps = np.ceil(shares * size).astype(np.int64)
    level = float(problem.space.metric.proxy(np.float64(distance)))
    return thin(problem, rows, level, Tally(Ragged.singletons(homes), 0 * caps, caps)).rows


def _home_groups(problem: Problem) -> tuple[Array, Array]:
    """Count each stratum towards its smallest group, and give each group its share of the picks.

    Strata in no group count towards one more, the last.
    """
    quotas = problem.quotas
    strata, groups = quotas.groups_of.owners, quotas.groups_of.items
    homes = np.full(quotas.strata, quotas.groups)
    largest_first = np.argsort(-problem.group_sizes[groups], kind="stable")
    homes[strata[largest_first]] = groups[largest_first]  # The last one to be written stays.
    counts = np.append(expected_counts(quotas), quotas.most if quotas.overlap else 0)
    counts = counts * np.isin(np.arange(len(counts)), homes[problem.sizes > 0])
    return homes, counts / max(1, counts.sum())
