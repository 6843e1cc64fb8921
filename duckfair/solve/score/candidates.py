"""Which of many rows could be among the best that differ.

The top rows alone will not do, since they may all be alike. Thinning in order of score adds rows
that each stand for a neighbourhood in which none scores more.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged, merged, places_within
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
    return rows[np.lexsort((problem.space.ranks[rows], -problem.scores[rows]))]


def top_of_each(problem: Problem) -> Array:
    """At least the k best rows of each stratum, best first. A top-scoring sample needs no other."""
    assert problem.scores is not None
    k, parts = problem.quotas.most, []
    if problem.is_matrix:
        return best_first(problem, np.arange(len(problem.space)))
    for stratum in np.flatnonzero(problem.sizes > k).tolist():
        rows = problem.tiles.rows(stratum)
        scores = problem.scores[rows]
        parts.append(best_first(problem, rows[scores >= np.partition(scores, -k)[-k]])[:k])
    parts.append(np.flatnonzero((problem.sizes <= k)[problem.strata]))
    return best_first(problem, np.concatenate(parts))


def top_sample(problem: Problem) -> Array:
    """The sample with the highest total that meets the quotas, distances aside."""
    assert problem.scores is not None
    quotas, rows = problem.quotas, top_of_each(problem)
    strata, scores = problem.strata[rows], problem.scores[rows]
    if quotas.overlap:
        program = Program.meeting(quotas, strata, np.ones(len(rows)))
        program.costs = _COST_RANGE * (scores[0] - scores) / (np.ptp(scores) or 1)
        program.cheapest = True
        taken = program.solve(problem.runner)
        assert taken is not None
        return rows[taken > 0]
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
    rows = best_first(problem, np.arange(len(problem.space)))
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
