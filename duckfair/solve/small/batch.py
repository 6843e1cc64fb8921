"""A batch of small problems, and the stages that solve them all."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.distance import proxy
from duckfair.scan.jit import Array, inlined_kernel, inner_kernel, int64, kernel
from duckfair.scan.matrix import Desk, fill_matrix
from duckfair.scan.metrics import Metric
from duckfair.scan.ragged import Ragged, part
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.stored import Stored, load
from duckfair.scan.units import Units
from duckfair.solve.problem import Problem
from duckfair.solve.score.distance import between
from duckfair.solve.small import spread
from duckfair.solve.small.scoring import FOUND, PROVEN, Arena, best_sample, top_sample
from duckfair.solve.small.spread import Slate, Square, least_among

# Past these, tiles, matrix products and lists of neighbours repay their overhead.
MOST_SMALL_ROWS, _MOST_PICKS, _MOST_WORK = 400, 64, 3e7  # The last is rows x rows x width.
# For each pick and each row: steps of the chain, and the work of the search for the best scores.
_BUDGETS = {"fast": (1, 200), "balanced": (3, 600)}
_FEWEST_ROWS = 64  # A smaller problem gets the budget of this many.


def order_by(scores: Array | None, *keys: Array) -> Array:
    """Sort by the last key, then by those before it. Of a point's copies, the best comes first."""
    return np.lexsort(keys if scores is None else (-scores, *keys))


class SmallProblems(NamedTuple):
    """p problems with groups that do not overlap, on rows of one space."""

    rows: Ragged
    """Each one's rows, by stratum and within that by rank."""
    strata: Array
    """For each of `rows.items`, its group's number within its problem."""
    kept: Ragged
    """Each one's kept rows, among the kept points."""
    groups: Array
    """(p + 1,) where each one's groups begin in `low` and `high`."""
    low: Array
    high: Array
    k: Array
    """(p,), each above 0."""

    @staticmethod
    def of(problem: Problem) -> "SmallProblems":
        quotas, kept = problem.quotas, len(problem.kept)
        rows = order_by(problem.scores, problem.space.ranks, problem.strata)
        return SmallProblems(
            Ragged(np.array([0, len(rows)]), rows),
            problem.strata[rows].astype(np.int64),
            Ragged(np.array([0, kept]), np.arange(kept)),
            np.array([0, quotas.groups]),
            quotas.low,
            quotas.high,
            np.array([quotas.most]),
        )


class Answers(NamedTuple):
    """An entry for each problem."""

    picks: Ragged
    """Rows of the space."""
    reached: Array
    bounds: Array
    """The least proxy of the most diverse sample found, and one that no sample's is above."""
    asked: Array
    """With scores: the distance that was asked for, as users read it;"""
    top_scores: Array
    """the total of the top-scoring sample, without its kept rows;"""
    states: Array
    """and what `best_sample` knows of the picks."""

    def settled(self, metric: Metric, factors: Array, options: Options) -> Array:
        """Which answers stand. The others need the general search, its fallback or its errors."""
        if options.score:
            return np.asarray((self.states == FOUND) | (self.states == PROVEN))
        return np.asarray(metric.distance(self.reached) * factors >= metric.distance(self.bounds))


def takes(options: Options) -> bool:
    """Whether small problems with these options are solved here."""
    wanted = options.algorithm == "auto" and options.objective in ("max_min", "score")
    return wanted and options.effort in _BUDGETS and not options.overlap


def are_small(rows: Array | int, k: Array | int, width: int, options: Options) -> Array:
    """Which of some problems are."""
    few = (rows <= MOST_SMALL_ROWS) & (rows * rows * width <= _MOST_WORK)
    return np.asarray(takes(options) & few & (k > 0) & (k <= _MOST_PICKS))


def solve_small(
    problems: SmallProblems, space: Space, kept: Stored, scores: Array | None, units: Units,
    options: Options, runner: Runner,
) -> Answers:  # fmt: skip
    """Solve each problem, in O(rows² x width). All their matrices are held at once."""
    sizes, count = problems.rows.lengths, len(problems.k)
    picks = Ragged(np.append(0, problems.k.cumsum()), np.empty(problems.k.sum(), np.int64))
    starts = np.append(0, (sizes * sizes).cumsum())
    matrices = Ragged(starts, np.empty(starts[-1]))
    reached, bounds, asked, top_scores = np.zeros((4, count))
    answers = Answers(picks, reached, bounds, asked, top_scores, np.full(count, FOUND))
    largest = int(sizes.max()), int(np.diff(problems.groups).max()), int(problems.k.max())
    steps, work = _BUDGETS[options.effort]
    seed = options.seed % 2**62

    def for_all(stage: Callable[[int, int], None]) -> None:
        runner.split(stage, count, largest[0] ** 2 * (space.width + 100))

    # With scores, a distance that is given need only be reached.
    given = None if scores is None else options.min_distance
    levels = np.full(count, np.inf if given is None else units.levels(np.array(given)))
    for_all(lambda first, last: _spread_all(
        problems, matrices, first, last, Desk.of(space, largest[0] + 1), kept,
        Slate.empty(*largest), np.empty(largest[1] + 1, np.int64), levels, steps, seed, answers,
    ))  # fmt: skip

    if scores is not None:
        owners, rows = problems.rows
        order = np.lexsort((-scores[rows], problems.rows.owners))
        falling, order = scores[rows[order]], order - np.repeat(owners[:-1], sizes)
        top = np.empty(count)
        _top_all(
            problems,
            matrices,
            order,
            falling,
            Slate.empty(*largest),
            np.empty(largest[1] + 1, np.int64),
            top,
            answers,
        )
        ends = units.of_proxies(top), units.of_proxies(answers.reached)
        answers.asked[:] = between(*ends, options.spread) if given is None else given
        levels = units.levels(answers.asked) if given is None else levels
        for_all(lambda first, last: _best_all(
            problems, matrices, first, last, order, falling, levels, Arena.empty(*largest),
            np.empty(largest[1] + 1, np.int64), work, seed, answers,
        ))  # fmt: skip
    picks.items[:] = problems.rows.items[
        picks.items + np.repeat(problems.rows.starts[:-1], problems.k)
    ]
    return answers


@inlined_kernel
def _square(problems: SmallProblems, matrices: Ragged, index: int, edges: Array) -> Square:
    strata = problems.strata[problems.rows.starts[index] : problems.rows.starts[index + 1]]
    first, last = problems.groups[index], problems.groups[index + 1]
    _find_edges(strata, edges[: last - first + 1])
    low, high = problems.low[first:last], problems.high[first:last]
    return Square(part(matrices, index), strata, edges, low, high, problems.k[index])


@inner_kernel
def _find_edges(strata: Array, edges: Array) -> None:
    row = 0
    for group in range(len(edges)):
        while row < len(strata) and strata[row] < group:
            row += 1
        edges[group] = row


@kernel
def _spread_all(
    problems: SmallProblems, matrices: Ragged, first: int, last: int, desk: Desk, kept: Stored,
    slate: Slate, edges: Array, ceilings: Array, steps: int, seed: int, answers: Answers,
) -> None:  # fmt: skip
    for index in range(first, last):
        square, rows = _square(problems, matrices, index, edges), part(problems.rows, index)
        picks, count = part(answers.picks, index), len(rows)
        fill_matrix(desk, rows, square.matrix)
        for other in part(problems.kept, index):
            load(kept, other, desk.points, count)
            for row in range(count):
                found = proxy(desk.formula, desk.points, row, desk.points, count)
                square.matrix[row * count + row] = min(square.matrix[row * count + row], found)
        spread.greedy(square, slate, picks)
        budget = steps * square.k * max(count, _FEWEST_ROWS)
        reached = spread.climb(square, slate, picks, ceilings[index], budget, seed)
        answers.reached[index] = reached
        answers.bounds[index] = (
            spread.bound(square, slate, reached) if count > square.k else reached
        )


@kernel
def _top_all(
    problems: SmallProblems, matrices: Ragged, order: Array, falling: Array, slate: Slate,
    edges: Array, least: Array, answers: Answers,
) -> None:  # fmt: skip
    """Write each top sample's `least` proxy, and its total."""
    for index in range(len(least)):
        square, start = _square(problems, matrices, index, edges), problems.rows.starts[index]
        own, top = order[start : start + len(square.strata)], slate.held[: square.k]
        top_sample(square, own, slate.counts, top)
        least[index], found = least_among(square, top), 0
        for place, row in enumerate(own):
            if found < len(top) and row == top[found]:
                answers.top_scores[index] += falling[start + place]
                found += 1


@kernel
def _best_all(
    problems: SmallProblems, matrices: Ragged, first: int, last: int, order: Array, falling: Array,
    levels: Array, arena: Arena, edges: Array, work: int, seed: int, answers: Answers,
) -> None:  # fmt: skip
    for index in range(first, last):
        square, level = _square(problems, matrices, index, edges), levels[index]
        start, stop = problems.rows.starts[index], problems.rows.starts[index + 1]
        answers.states[index] = best_sample(
            square, order[start:stop], falling[start:stop], level, part(answers.picks, index),
            answers.reached[index] > level, arena,
            work * square.k * max(int64(stop - start), _FEWEST_ROWS), seed,
        )  # fmt: skip
