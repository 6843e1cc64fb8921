"""A tighter upper bound where there are few columns, by relaxing rows to boxes.

Two boxes conflict at a level if even their farthest corners are within it. A sample above
the level would be a conflict-free choice of boxes, so if there is no such choice, the level bounds
the optimum. If there is one, the boxes that it uses are split, and the question is asked again.
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from duckfair.scan.distance import LARGEST, SQUARES
from duckfair.scan.jit import Array
from duckfair.solve.problem import NO_ROWS, Problem, UndecidedError
from duckfair.solve.proofs.branching import branch_and_bound
from duckfair.solve.proofs.conflicts import Conflicts
from duckfair.solve.tools.best import Best

_MOST_COLUMNS = 4
_MOST_PICKS = 30
_MOST_BOXES = 2500


def tighten(problem: Problem, best: Best, bound: float, work: float) -> float:
    """Return a bound no higher than `bound`, after about `work` operations."""
    space, quotas = problem.space, problem.quotas
    suits = space.width <= _MOST_COLUMNS and space.metric.kind <= LARGEST
    small = quotas.most <= _MOST_PICKS and quotas.strata <= _MOST_BOXES // 8
    if not (work and suits and small and best.diversity < bound < np.inf):
        return bound
    problem.runner.announce("tightening the bound")
    boxes = _Boxes(problem)
    found, proven = space.metric.proxy(np.array([best.diversity, bound])).tolist()
    hopeless = found  # Nothing lower can be proven, or not with the boxes and work allowed.
    while boxes.work < work and problem.runner.seconds_left > 0 and proven > hopeless:
        close = proven < hopeless * 1.01 or not hopeless
        level = hopeless if close else (hopeless + 2 * proven) / 3
        try:
            taken = boxes.choose(level, work / 6)
        except UndecidedError:
            taken = NO_ROWS
        if taken is None:
            proven = level
        elif not boxes.split(taken, halvings=3):
            hopeless = proven if close else level
    return min(bound, float(space.metric.distance(proven)))


class _Boxes:
    """Every row lies in one box, and a box holds rows of one stratum."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.work = 1e6
        self._strata = np.flatnonzero(problem.sizes).tolist()
        self._points = [problem.space.points[problem.tiles.rows(s)] for s in self._strata]
        self._corners = [(points.min(axis=0), points.max(axis=0)) for points in self._points]

    def choose(self, level: float, work: float) -> Array | None:
        """Return boxes that meet the quotas with no conflict, or None if there are none."""
        problem = self._problem
        # A box must conflict with itself, or a sample could hold two of its rows.
        while len(wide := np.flatnonzero(self._diagonals() > level)):
            if not self.split(wide, halvings=1):
                raise UndecidedError
        low, high = np.array(self._corners).transpose(1, 2, 0)
        allowed = np.ones(len(self._points), bool)
        for point in problem.kept[:, :, None]:
            allowed &= self._proxy(np.maximum(high - point, point - low)) > level
        sides = (np.maximum(b[:, None] - a, b - a[:, None]) for a, b in zip(low, high, strict=True))
        matrix = self._proxy(sides) <= level
        conflicts = Conflicts.among(matrix, allowed, np.array(self._strata), problem.runner)
        self.work += work + 30 * matrix.size
        taken, spent = branch_and_bound(conflicts, problem.quotas, problem.runner, work)
        self.work -= work - spent
        return taken

    def split(self, boxes: Array, halvings: int) -> bool:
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

    def _diagonals(self) -> Array:
        low, high = np.array(self._corners).transpose(1, 2, 0)
        return self._proxy(high - low)

    def _proxy(self, gaps: Iterable[Array]) -> Array:
        """Combine the gaps along each column, in the order that the kernels do."""
        kind = self._problem.space.metric.kind
        terms = (gap * gap if kind == SQUARES else gap for gap in gaps)
        return np.asarray(reduce(np.maximum if kind == LARGEST else np.add, terms))
