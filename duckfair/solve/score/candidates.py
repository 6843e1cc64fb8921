"""Which of many rows could be among the best that differ.

The top rows alone will not do, since they may all be alike. Thinning in order of score adds rows
that each stand for a neighbourhood in which none scores more.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.grid.fit import outermost_rows
from duckfair.scan.ragged import Ragged, in_order_of, merged, places_within
from duckfair.solve.candidates import expected_counts
from duckfair.solve.problem import Problem
from duckfair.solve.thinning.search import thin
from duckfair.solve.tools.program import Program
from duckfair.solve.tools.tally import Tally

_FEWEST, _EACH = 2000, 12  # Candidates in all, and for each pick. More gained under 0.1%.
# Distances at which to thin, as shares of the least distance, and each one's share of the
# candidates. The plain top rows take the rest.
_THINNINGS = (1.0, 0.2), (0.5, 0.4)
_BLOCK_SCALES = 1.0, 0.5, 0.25, 0.1  # Of a block's own spacing, when the distance is not yet known.
_CONTENDERS, _CONTENDERS_EACH = 60_000, 300  # Cells, and as many top rows: in all, and a pick.
_GLIMPSE = 32  # One row in so many.
_COST_RANGE = 1e4  # HiGHS tells totals apart to a millionth, so it sees the scores over this range.
PROGRAM_TOLERANCE = 1e-9  # Of the scores' range, then, with room to spare.


def are_resolved(scores: Array, tolerance: float) -> bool:
    """Whether a solver that is blind to so small a difference can tell typical scores apart."""
    gaps = np.diff(np.unique(scores))
    return not len(gaps) or bool(10 * tolerance <= np.median(gaps))


def usual_size(k: int) -> int:
    return max(_FEWEST, _EACH * k)


def best_first(problem: Problem, rows: Array) -> Array:
    assert problem.scores is not None
    return rows[in_order_of(-problem.scores[rows], problem.space.ranks[rows])]


def contenders(problem: Problem, level: float) -> tuple[Array, bool]:
    """Rows that are clear of the kept ones, best first; and whether they are all such rows.

    Of very many narrow rows, only the top ones and the best of each cell of a grid can matter.
    """
    assert problem.scores is not None
    space, count = problem.space, max(_CONTENDERS, _CONTENDERS_EACH * problem.quotas.most)
    clear = problem.clearances > level if len(problem.kept) else np.full(len(space), np.inf > level)
    scores = problem.scores if clear.all() else np.where(clear, problem.scores, -np.inf)
    cells = outermost_rows(space, problem.strata, count, problem.runner, scores)
    if not len(cells):
        return best_first(problem, np.flatnonzero(clear)), True
    rows = merged([cells, _top_rows(problem, _classes(problem)[1].max() * count)])
    return best_first(problem, rows[clear[rows]]), False


def top_of_each(problem: Problem) -> Array:
    """At least the k best rows of each stratum, best first. A top-scoring sample needs no other."""
    if problem.is_matrix:
        return best_first(problem, np.arange(len(problem.space)))
    return best_first(problem, _top_rows(problem, problem.quotas.most))


def _top_rows(problem: Problem, count: float) -> Array:
    """The `count` best rows of each stratum, or all that it has."""
    assert problem.scores is not None
    scores, strata, count = problem.scores, problem.strata, max(1, int(count))
    floors = np.full(problem.quotas.strata, -np.inf)
    for step in (_GLIMPSE, 1):  # The best of some rows rule out nearly all the others.
        rows = np.flatnonzero(scores[::step] >= floors.min()) * step
        rows = rows[scores[rows] >= floors[strata[rows]]]
        members = Ragged.from_pairs(strata[rows], rows, len(floors))
        for stratum in np.flatnonzero(members.lengths > count).tolist():
            floors[stratum] = np.partition(scores[members.at(stratum)], -count)[-count]
    rows = best_first(problem, rows[scores[rows] >= floors[strata[rows]]])
    return rows[places_within(strata[rows]) < count]


def top_sample(problem: Problem) -> Array:
    """The sample with the highest total that meets the quotas, distances aside."""
    assert problem.scores is not None
    quotas, rows = problem.quotas, top_of_each(problem)
    strata, scores = problem.strata[rows], problem.scores[rows]
    if quotas.overlap:
        # A stratum's rows of one score are one variable: the solver is slow to choose among equals.
        keys = np.append(0, np.cumsum(scores[1:] != scores[:-1])) * quotas.strata + strata
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        program = Program.meeting(quotas, strata[firsts], np.bincount(kinds))
        program.costs = _COST_RANGE * (scores[0] - scores[firsts]) / (np.ptp(scores) or 1)
        program.cheapest = True
        taken = program.solve(problem.runner)
        assert taken is not None
        return rows[places_within(kinds) < taken[kinds]]
    if quotas.groups == 1:
        return rows[: quotas.most]
    places = places_within(strata)
    needed = places < quotas.low[strata]
    spare = np.flatnonzero(~needed & (places < quotas.high[strata]))
    return np.append(rows[needed], rows[spare[: quotas.most - int(quotas.low.sum())]])


def promising(problem: Problem, rows: Array, level: float, size: int) -> Array:
    """About `size` of `rows`, which are best first, for a sample beyond `level`."""
    distance = float(problem.space.metric.distance(np.array(level)))
    parts = [_thinned(problem, rows, scale * distance, share * size) for scale, share in _THINNINGS]
    classes, shares = _classes(problem)
    own = classes[problem.strata[rows]]
    top = places_within(own) < shares[own] * size * (1 - sum(share for _, share in _THINNINGS))
    return merged([*parts, rows[top]])


def of_block(problem: Problem, spacing: float, asked: float | None) -> Array:
    """What a block must add to its GMM picks, which lie `spacing` apart, for the search.

    `asked` is the `min_distance`, as users read it.
    """
    if asked:
        spacing = float(problem.space.metric.distance(problem.units.level(asked)))
    rows = contenders(problem, -1)[0]
    distances = np.multiply(spacing, [scale for scale, _ in _THINNINGS] if asked else _BLOCK_SCALES)
    size = _EACH * problem.quotas.most / len(distances)
    return merged(
        [top_of_each(problem), *(_thinned(problem, rows, each, size) for each in distances)]
    )


def _thinned(problem: Problem, rows: Array, distance: float, size: float) -> Array:
    classes, shares = _classes(problem)
    caps = np.ceil(shares * size).astype(np.int64)
    level = float(problem.space.metric.proxy(np.array(distance)))
    return thin(problem, rows, level, Tally(Ragged.singletons(classes), 0 * caps, caps)).rows


def _classes(problem: Problem) -> tuple[Array, Array]:
    """Count each stratum towards its smallest group, or none; and give each its share of picks."""
    quotas = problem.quotas
    owners, groups = quotas.groups_of.owners, quotas.groups_of.items
    classes, largest_first = (
        np.full(quotas.strata, quotas.groups),
        np.argsort(-problem.group_sizes[groups], kind="stable"),
    )
    classes[owners[largest_first]] = groups[largest_first]
    counts = np.append(expected_counts(quotas), quotas.most * quotas.overlap)
    counts = counts * np.isin(np.arange(len(counts)), classes[problem.sizes > 0])
    return classes, counts / max(1, counts.sum())
