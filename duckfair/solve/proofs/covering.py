"""An upper bound by covering rows with *cliques*: sets whose rows are all within a level.

If fewer than j cliques hold all the rows, two of any j rows share one, so the level bounds their
diversity. The same holds for the rows of some groups, with the fewest picks that they must give.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, proxy_many
from duckfair.scan.jit import Array, kernel
from duckfair.scan.space import Space
from duckfair.solve.problem import Problem
from duckfair.solve.proofs.clusters import (
    Clusters,
    as_distance,
    as_lengths,
    clustering_work,
    length_of,
)
from duckfair.solve.proofs.teams import Team

_BISECTIONS = 4
_FEWEST_BALLS = 24  # For each pick. With fewer, their radii take all that a cover gains.
_CLUSTERING = 0.6  # The largest share of the work that may go into making them.
_MIDDLE_ROWS = 16  # A ball is outlying if it is far from so many rows, drawn by rank.
_STEP = 0.007  # The share of the level that regrouping takes off at a time.


def bound_by_covering(
    problem: Problem, teams: list[Team], diversity: float, bound: float, work: float, patience: int
) -> float:
    """Lower `bound` towards the `diversity` of a known sample, in about `work` operations.

    The teams take turns while work is left. Each gives up after `patience` futile regroupings.
    """
    space, runner = problem.space, problem.runner
    floor, first = as_lengths(space, space.metric.proxy(np.array([diversity, bound]))).tolist()
    proven = first

    def unfinished() -> bool:
        return floor < proven < np.inf and runner.seconds_left > 0

    for team in teams:
        if not (space.metric.triangle and unfinished()):
            break
        if not (count := _affordable_balls(space, team, work)):
            continue
        cover, low, failures = _Cover(problem, team, count), floor, 0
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
    return diversity if proven == floor else as_distance(space, proven)


def _affordable_balls(space: Space, team: Team, work: float) -> int:
    """As many balls as the bisections can cover with this work; 0 if they would be too few."""
    counts = (team.size * 0.9 ** np.arange(100)).astype(int)
    clustering = clustering_work(team.size, space.width) * np.where(counts < team.size, 1, 0.1)
    # A cover meets each ball with each clique's first ball, and with the others near its own.
    pairs = counts * (team.picks + 2 * counts / team.picks**0.7)
    covering = _BISECTIONS * pairs * _pair_work(space.width)
    affordable = (clustering + covering <= work) & (clustering <= _CLUSTERING * work)
    count = int(counts[affordable].max(initial=0))
    return count if count >= min(team.size, _FEWEST_BALLS * team.picks) else 0


def _pair_work(width: int) -> float:
    return (width + 6) / 6


class _Room(NamedTuple):
    """The balls that may still join the clique in hand."""

    balls: Array
    radii: Array
    spans: Array
    """(balls,) the diameter that the clique would have with each."""
    proxies: Array
    columns: Array
    """(width, balls) their centres."""


class _Cover:
    """Greedy covers of some clusters. Outlying ones go first, since they fit the fewest cliques."""

    def __init__(self, problem: Problem, team: Team, count: int) -> None:
        space, rows, self._runner = problem.space, team.rows(problem), problem.runner
        labels = np.arange(count) if count == len(rows) else np.zeros(len(rows), np.int8)
        self._clusters = clusters = Clusters(space, rows, labels, count)
        clusters.shrink(0, count, self._runner)
        self._picks, self.work, count = team.picks, clusters.work, clusters.count
        self._clearances = np.full(count, np.inf)
        if len(problem.kept):
            proxies = clusters.highest(problem.among(clusters.rows).clearances())
            self._clearances = as_lengths(space, proxies)
        centres = Space(clusters.centres, space.ranks[:count], space.metric, space.costs)
        middle = centres.proxies(clusters.balls.points[:_MIDDLE_ROWS]).sum(axis=0)
        self._order = np.argsort(-middle, kind="stable")
        self._cliques = np.zeros(count, np.int64)
        radii, spans, proxies = np.empty((3, count))
        columns = np.empty((space.width, count))
        self._room = _Room(np.empty(count, np.int64), radii, spans, proxies, columns)
        self._random = np.random.default_rng(0)

    def attempt(self, level: float) -> float:
        """Return a length up to `level` that bounds the diversity, or infinity."""
        self._runner.checkpoint()
        clusters, clearances = self._clusters, self._clearances[self._order]
        # A ball that is within the level of kept rows holds no pick, and needs no clique.
        self._cliques = np.where(clearances <= level, 0, -1)
        widest = clearances[clearances <= level].max(initial=0)
        centres = clusters.centres[self._order]
        count, span, pairs = _cover(
            clusters.balls.formula, centres, centres.T.copy(), clusters.radii[self._order], level,
            2 * self._picks, self._cliques, self._room,
        )  # fmt: skip
        self.work += 5e4 + (pairs + 50 * len(centres)) * _pair_work(centres.shape[1])
        return max(widest, span) if count < self._picks and span <= level else np.inf

    def regroup(self) -> None:
        """Keep each clique's balls together, in a new order of cliques. No more are then needed."""
        cliques = self._cliques
        places = -np.arange(cliques.max() + 2.0)
        if self._random.random() < 0.5:
            places = self._random.random(len(places))
        places[-1] = -np.inf
        self._order = self._order[np.argsort(places[cliques], kind="stable")]


@kernel
def _cover(
    formula: Formula, centres: Array, columns: Array, radii: Array, level: float, most: int,
    cliques: Array, room: _Room,
) -> tuple[int, float, int]:  # fmt: skip
    """Grow up to `most` cliques in turn, from the balls whose entry in `cliques` is -1.

    Returns how many, the length of the widest, and the pairs measured.
    """
    balls, spans = room.balls, room.spans
    count, widest, pairs = 0, 0.0, 0
    for first in range(len(centres)):
        if cliques[first] >= 0 or count == most:
            continue
        for ball in range(first, len(centres)):
            balls[ball], spans[ball] = ball, 2 * radii[ball] if cliques[ball] < 0 else np.inf
        source, sizes, at, size = columns, radii, first, len(centres)
        while at < size:
            ball, span = balls[at], spans[at]
            at += 1
            if not span <= level and ball != first:
                continue
            cliques[ball], widest = count, max(widest, span)
            proxies, rest, radius, fit = room.proxies[: size - at], spans[at:], radii[ball], 0
            proxy_many(formula, source, at, centres, ball, proxies)
            others = sizes[at:]
            for i in range(len(proxies)):
                span = length_of(formula, proxies[i]) + radius + others[i]
                rest[i] = span if span > rest[i] else rest[i]
                fit += rest[i] <= level
            pairs += len(proxies) + 20
            if 2 * fit < len(proxies):  # Close the gaps.
                fit = 0
                for i in range(at, size):
                    span = spans[i]
                    balls[fit], spans[fit] = balls[i], span
                    fit += span <= level
                for i in range(fit):
                    room.radii[i] = radii[balls[i]]
                    for j in range(len(columns)):
                        room.columns[j, i] = centres[balls[i], j]
                source, sizes, at, size = room.columns, room.radii, 0, fit
                pairs += 4 * fit
        count += 1
    return count, widest, pairs
