"""A tighter upper bound where there are few columns, by relaxing rows to boxes.

Two boxes conflict at a level if even their farthest corners score no more than it. A sample above
the level would be a conflict-free choice of boxes, so if there is no such choice, the level bounds
the optimum. If there is one, the boxes that it uses are split, and the question is asked again.
"""

import numpy as np

from duckfair.scan.distance import LARGEST, SQUARES
from duckfair.scan.jit import Array
from duckfair.solve.conflicts import conflict_free
from duckfair.solve.guesses import Best
from duckfair.solve.problem import Problem
from duckfair.solve.program import UndecidedError

MOST_COLUMNS = 4
MOST_ROWS = 50
_MOST_BOXES = 1500
_NODES = 20


def tighten(problem: Problem, best: Best, bound: float, programs: int) -> float:
    """Return a bound no higher than `bound`, after at most `programs` integer programs."""
    space, quotas = problem.space, problem.quotas
    suits = space.width <= MOST_COLUMNS and space.metric.kind <= LARGEST
    small = quotas.most <= MOST_ROWS and quotas.strata <= _MOST_BOXES // 8
    if not (programs and suits and small and best.diversity < bound < np.inf):
        return bound
    problem.runner.announce("tightening the bound")
    boxes = _Boxes(problem)
    found, proven = space.metric.score(np.array([best.diversity, bound])).tolist()
    hopeless = found
    for _ in range(programs):
        # Close to the sample's own score, try to prove it optimal outright.
        level = hopeless if proven < hopeless * 1.02 else (hopeless + 2 * proven) / 3
        boxes.split_wider_than(level / 4)
        try:
            taken = boxes.choose(level)
        except UndecidedError:
            taken = np.zeros(0)
        if taken is None:
            proven = level
        elif not boxes.split(np.flatnonzero(taken)):
            hopeless = level
        if proven <= hopeless * 1.002 and (hopeless > found or proven == found or level == found):
            break
    return min(bound, float(space.metric.distance(proven)))


class _Boxes:
    """Every row lies in one box, and a box holds rows of one stratum."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._strata = np.flatnonzero(problem.sizes).tolist()
        self._points = [problem.space.points[problem.tiles.rows(s)] for s in self._strata]
        self._corners = [(points.min(axis=0), points.max(axis=0)) for points in self._points]

    def choose(self, level: float) -> Array | None:
        problem = self._problem
        low, high = np.array(self._corners).transpose(1, 0, 2)
        farthest = self._score(np.maximum(high[:, None] - low, high - low[:, None]))
        roomy = farthest.diagonal() > level
        conflicts = (farthest <= level) & ~roomy & ~roomy[:, None] | np.eye(len(low), dtype=bool)
        sizes = np.array([len(points) for points in self._points])
        capacities = np.where(roomy, np.minimum(sizes, problem.quotas.most), 1)
        for point in problem.kept:
            capacities[self._score(np.maximum(high - point, point - low)) <= level] = 0
        strata = np.array(self._strata)
        return conflict_free(conflicts, strata, capacities, problem.quotas, problem.runner, _NODES)

    def split_wider_than(self, level: float) -> None:
        while len(self._points) < _MOST_BOXES // 2:
            low, high = np.array(self._corners).transpose(1, 0, 2)
            if not self.split(np.flatnonzero(self._score(high - low) > level), halvings=1):
                return

    def split(self, boxes: Array, halvings: int = 3) -> bool:
        """Cut boxes across their longest side. Return whether any could be cut."""
        before, pending = len(self._points), boxes.tolist()
        for _ in range(halvings):
            for box in list(pending):
                low, high = self._corners[box]
                side = int((high - low).argmax())
                if high[side] == low[side] or len(self._points) >= _MOST_BOXES:
                    continue
                points = self._points[box]
                middle = min((low[side] + high[side]) / 2, np.nextafter(high[side], -np.inf))
                upper = points[:, side] > middle
                pending.append(len(self._points))
                self._strata.append(self._strata[box])
                self._points[box] = points[~upper]
                self._points.append(points[upper])
                self._corners.append((low, high))
                for part in (box, -1):
                    self._corners[part] = self._points[part].min(0), self._points[part].max(0)
        return len(self._points) > before

    def _score(self, gaps: Array) -> Array:
        kind = self._problem.space.metric.kind
        if kind == LARGEST:
            return np.asarray(gaps.max(axis=-1))
        return np.asarray((gaps * gaps if kind == SQUARES else gaps).sum(axis=-1))
