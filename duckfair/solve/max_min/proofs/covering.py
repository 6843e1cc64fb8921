"""An upper bound by covering rows with *cliques*: sets whose rows are all within a level.

If fewer than j cliques hold all the rows, two of any j rows share one, so the level bounds their
diversity. The same holds for the rows of some groups, with the fewest picks that they must give.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.solve.max_min.proofs.cliques import CliqueCover
from duckfair.solve.max_min.proofs.clusters import Clusters, clustering_work
from duckfair.solve.problem import Problem, Walks

_BISECTIONS = 4
_FEWEST_BALLS = 24  # For each pick. With fewer, their radii take all that a cover gains.
_CLUSTERING = 0.6  # The largest share of the work that may go into making them.
_MIDDLE_ROWS = 16  # A ball is outlying if it is far from so many rows, drawn by rank.
_STEP = 0.007  # The share of the level that regrouping takes off at a time.
_ATTEMPT_WORK, _BALL_PAIRS = 5e4, 50  # What an attempt costs beside its pairs: once, and a ball.

_SIZE_POWER = 0.04  # A set a tenth of the size ranks as if it were 9% more crowded.
_MOST_SETS = 3
_LOOSEST = 1.3  # A set whose last pick is so many times as far as another's is no use.
_GROWTH = 1.3  # Each set that is weighed has this many times the groups of the one before.


class GroupSet(NamedTuple):
    """Some groups. A bound on their picks is one on the sample, and cheaper if they are small."""

    groups: Array | None
    """None stands for all rows, whatever their groups."""
    picks: int
    """No sample has fewer of its rows."""
    size: int
    """Its rows."""

    def rows(self, problem: Problem) -> Array:
        """In an order of values."""
        rows = (
            np.arange(len(problem.space)) if self.groups is None else problem.rows_of(self.groups)
        )
        return rows[np.argsort(problem.space.ranks[rows])]


def crowded_sets(problem: Problem, walks: Walks) -> list[GroupSet]:
    """The few sets whose last farthest-first pick is the closest, with small ones favoured."""
    quotas, sizes, size = problem.quotas, problem.group_sizes, problem.least_rows
    found = [(walks.overall.distances[size - 1], GroupSet(None, size, len(problem.space)))]
    groups = np.flatnonzero(quotas.low)
    gaps = np.array([walks.groups[g].distances[quotas.low[g] - 1] for g in groups.tolist()])
    groups = groups[np.argsort(gaps, kind="stable")]
    count, most = 1, min(len(groups), 1 if quotas.overlap else quotas.groups - 1)
    while count <= most:
        own = groups[:count]
        picks, gap = int(quotas.low[own].sum()), gaps.min()
        if count > 1:
            rows = np.concatenate([walks.groups[g].rows for g in own.tolist()])
            gap = problem.among(rows).traverse(picks).distances[-1]
        found.append((gap, GroupSet(own, picks, int(sizes[own].sum()))))
        count = max(count + 1, int(count * _GROWTH))
    least = min(gap for gap, _ in found)
    found = [each for each in found if each[0] <= _LOOSEST * least < np.inf]
    found.sort(key=lambda each: each[0] * each[1].size ** _SIZE_POWER)
    return [each for _, each in found[:_MOST_SETS]]


def bound_by_covering(
    problem: Problem,
    sets: list[GroupSet],
    diversity: float,
    bound: float,
    work: float,
    patience: int,
) -> float:
    """Lower `bound` towards the `diversity` of a known sample, in about `work` operations.

    The sets take turns while work is left. Each gives up after `patience` futile regroupings.
    """
    metric, runner = problem.space.metric, problem.runner
    floor, first = metric.length(metric.proxy(np.array([diversity, bound]))).tolist()
    proven = first

    def unfinished() -> bool:
        return floor < proven < np.inf and runner.seconds_left > 0

    for each in sets:
        if not (metric.triangle and unfinished()):
            break
        if not (count := _affordable_balls(problem.space, each, work)):
            continue
        cover, low, failures = _BallCover(problem, each, count), floor, 0
        for _ in range(_BISECTIONS):
            if unfinished():
                level = (low + proven) / 2
                reached = cover.attempt(level)
                low, proven = (low, reached) if reached <= level else (level, proven)
        if unfinished() and low == floor:
            proven = min(proven, cover.attempt(floor))
        while unfinished() and failures < patience and cover.work < work / 2:
            cover.regroup()
            reached = cover.attempt(max(floor, proven * (1 - _STEP)))
            proven, failures = min(proven, reached), 0 if reached < proven else failures + 1
        work -= cover.work
    if proven == first:
        return bound
    return diversity if proven == floor else metric.distance_of_length(proven)


def _affordable_balls(space: Space, rows: GroupSet, work: float) -> int:
    """As many balls as the bisections can cover with this work; 0 if they would be too few."""
    counts = (rows.size * 0.9 ** np.arange(100)).astype(int)
    clustering = clustering_work(rows.size, space.width) * np.where(counts < rows.size, 1, 0.1)
    # A cover meets each ball with each clique's first ball, and with the others near its own.
    pairs = counts * (rows.picks + 2 * counts / rows.picks**0.7)
    covering = _BISECTIONS * pairs * _pair_work(space.width)
    affordable = (clustering + covering <= work) & (clustering <= _CLUSTERING * work)
    count = int(counts[affordable].max(initial=0))
    return count if count >= min(rows.size, _FEWEST_BALLS * rows.picks) else 0


def _pair_work(width: int) -> float:
    return (width + 6) / 6


class _BallCover:
    """Covers of `count` clusters of a set's rows."""

    def __init__(self, problem: Problem, own: GroupSet, count: int) -> None:
        space, rows, self._runner = problem.space, own.rows(problem), problem.runner
        labels = np.arange(count) if count == len(rows) else np.zeros(len(rows), np.int8)
        clusters = Clusters(space, rows, labels, count)
        clusters.shrink(0, count, self._runner)
        clearances = space.metric.length(clusters.highest(problem.clearances))
        centres, middle = space.of_points(clusters.centres), space.points_at(rows[:_MIDDLE_ROWS])
        self._cover = CliqueCover(
            centres.stored, np.arange(clusters.count), clusters.radii, clearances, middle, own.picks
        )
        self.work, self._pair_work = clusters.work, _pair_work(space.width)
        self._random = np.random.default_rng(0)

    def attempt(self, level: float) -> float:
        """Return a length up to `level` that bounds the diversity, or infinity."""
        self._runner.checkpoint()
        before = self._cover.pairs
        reached = self._cover.attempt(level)
        pairs = self._cover.pairs - before + _BALL_PAIRS * len(self._cover.order)
        self.work += _ATTEMPT_WORK + pairs * self._pair_work
        return reached

    def regroup(self) -> None:
        """Keep each clique's balls together, in a new order of cliques. No more are then needed."""
        cliques = self._cover.cliques
        places = -np.arange(cliques.max() + 2.0)
        if self._random.random() < 0.5:
            places = self._random.random(len(places))
        places[-1] = -np.inf
        self._cover.reorder(self._cover.order[np.argsort(places[cliques], kind="stable")])
