"""An upper bound by covering rows with *cliques*: sets whose rows are all within some length.

If fewer than j cliques hold all the rows, two of any j rows share one, so that length bounds their
diversity. The same holds for the rows of some groups, with the fewest picks that they must give.
Many rows are first gathered into balls, and the cliques are made of those.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.ragged import in_order_of
from duckfair.solve.max_min.proofs.bounds import needs_triangle_inequality
from duckfair.solve.max_min.proofs.cliques import CliqueCover
from duckfair.solve.max_min.proofs.clusters import Clusters, clustering_work
from duckfair.solve.problem import Problem, Traversals
from duckfair.solve.work import CALL_WORK

# So many sets of groups are covered. With one, the worst bound measured is 19% higher.
_MOST_SETS = 3

# Each set that is considered has this many times the groups of the one before, so that thousands of
# groups make few sets. A guess that matters little.
_GROWTH = 1.3

# They halve a gap of about the diversity itself, and so end within 6% of what a cover can prove.
_BISECTIONS = 4

# After those, each regrouping tries to take this share off the bound. A guess.
_REGROUPING_GAIN = 0.007

# Balls that are far from the first so many rows by rank go first. A guess that matters little.
_MIDDLE_ROWS = 16

# Beside the pairs that it measures, an attempt costs as much as so many pairs for each ball.
_PAIRS_A_BALL = 50


class GroupSet(NamedTuple):
    """Some groups. A bound on their picks is one on the sample, and cheaper if they are small."""

    groups: Array | None
    """None stands for all rows, whatever their groups."""
    picks: int
    """No sample has fewer of its rows."""
    size: int
    """Its rows."""
    spacing: float
    """The distance of the last of so many farthest-first picks."""

    def rows(self, problem: Problem) -> Array:
        """In an order of values."""
        if self.groups is None:
            return in_order_of(problem.space.ranks)
        rows = problem.rows_of(self.groups)
        return rows[in_order_of(problem.space.ranks[rows])]


def crowded_sets(problem: Problem, traversals: Traversals) -> list[GroupSet]:
    """The few sets whose picks lie closest together, among all rows and the most crowded groups."""
    quotas, sizes = problem.quotas, problem.group_sizes
    spacing = traversals.overall.distances[problem.least_rows - 1]
    sets = [GroupSet(None, problem.least_rows, len(problem.space), spacing)]

    groups = np.flatnonzero(quotas.low)
    spacings = [traversals.groups[g].distances[quotas.low[g] - 1] for g in groups.tolist()]
    groups = groups[np.argsort(spacings, kind="stable")]
    # Overlapping groups' lower bounds do not add up, and all disjoint groups are all rows.
    most = min(len(groups), 1 if quotas.overlap else quotas.groups - 1)
    count = 1
    while count <= most:
        own = groups[:count]
        picks = int(quotas.low[own].sum())
        if count == 1:
            spacing = min(spacings)
        else:
            rows = np.concatenate([traversals.groups[g].rows for g in own.tolist()])
            spacing = problem.among(rows).traverse(picks).distances[-1]
        sets.append(GroupSet(own, picks, int(sizes[own].sum()), spacing))
        count = max(count + 1, int(count * _GROWTH))

    sets.sort(key=lambda each: each.spacing)
    return [each for each in sets[:_MOST_SETS] if each.spacing < np.inf]


@needs_triangle_inequality
def bound_by_covering(
    problem: Problem,
    sets: list[GroupSet],
    diversity: float,
    bound: float,
    work: float,
    regroupings: int,
) -> float:
    """Lower `bound` towards the `diversity` of a known sample, in about `work` operations.

    The sets take turns while work is left. Each gives up after so many `regroupings` with no gain.
    """
    metric = problem.space.metric
    floor, first = metric.length(metric.proxy(np.array([diversity, bound]))).tolist()
    proven = first

    def is_open() -> bool:
        return floor < proven < np.inf and problem.runner.seconds_left > 0

    for each in sets:
        balls = _affordable_balls(problem.space, each, work)
        if not (balls and is_open()):
            continue
        cover = _BallCover(problem, each, balls)
        failed = floor  # No cover was found at this length.
        for _ in range(_BISECTIONS):
            if is_open():
                length = (failed + proven) / 2
                proven = min(proven, cover.attempt(length))
                failed = failed if proven <= length else length
        if is_open() and failed == floor:
            proven = min(proven, cover.attempt(floor))

        futile = 0
        while is_open() and futile < regroupings and cover.work < work / 2:
            cover.regroup()
            reached = cover.attempt(max(floor, proven * (1 - _REGROUPING_GAIN)))
            futile = 0 if reached < proven else futile + 1
            proven = min(proven, reached)
        work -= cover.work

    if proven == first:
        return bound
    return diversity if proven == floor else metric.distance_of_length(proven)


def _affordable_balls(space: Space, rows: GroupSet, work: float) -> int:
    """As many balls as the bisections can cover with this work; 0 if they would be too few."""
    counts = np.geomspace(rows.size, 1, 100).round()  # The numbers to choose from.
    # Single rows need no clustering.
    clustering = np.where(counts < rows.size, clustering_work(rows.size, space.width), 0)
    # A cover meets each ball with each clique's first ball, and with the others near its own. The
    # power is fitted to the pairs that were counted.
    pairs = counts * (rows.picks + 2 * counts / rows.picks**0.7)
    covering = _BISECTIONS * pairs * _pair_work(space.width)
    count = int(counts[clustering + covering <= work].max(initial=0))
    return count if count >= min(rows.size, 2 * rows.picks) else 0


def _pair_work(width: int) -> float:
    return 1 + width / 6


class _BallCover:
    """Covers of `count` clusters of a set's rows."""

    def __init__(self, problem: Problem, own: GroupSet, count: int) -> None:
        space = problem.space
        rows = own.rows(problem)
        labels = np.arange(count) if count == len(rows) else np.zeros(len(rows), np.int8)
        clusters = Clusters(space, rows, labels, count)
        clusters.shrink(0, count, problem.runner)
        self._cover = CliqueCover(
            space.of_points(clusters.centres).stored,
            np.arange(clusters.count),
            clusters.radii,
            space.metric.length(clusters.highest(problem.clearances)),
            space.points_at(rows[:_MIDDLE_ROWS]),
            own.picks,
        )
        self.work = clusters.work
        self._pair_work = _pair_work(space.width)
        self._runner = problem.runner
        self._random = np.random.default_rng(0)

    def attempt(self, length: float) -> float:
        """Return a length up to this one that bounds the diversity, or infinity."""
        self._runner.checkpoint()
        before = self._cover.pairs
        reached = self._cover.attempt(length)
        pairs = self._cover.pairs - before + _PAIRS_A_BALL * len(self._cover.order)
        self.work += CALL_WORK + pairs * self._pair_work
        return reached

    def regroup(self) -> None:
        """Keep each clique's balls together, in a new order of cliques. No more are then needed.

        This is Culberson's iterated greedy for colouring. The order is reversed or random.
        """
        cliques = self._cover.cliques
        places = -np.arange(cliques.max() + 2.0)
        if self._random.random() < 0.5:
            places = self._random.random(len(places))
        places[-1] = -np.inf  # The balls that were left over, whose clique is -1, go first.
        self._cover.reorder(self._cover.order[np.argsort(places[cliques], kind="stable")])
