"""Each row's two nearest among some points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from duckfair.scan.cached import cached
from duckfair.scan.distance import Formula, proxy, proxy_many
from duckfair.scan.instructions import greater, lesser
from duckfair.scan.jit import Array, inlined_kernel, int64, kernel
from duckfair.scan.products import STRIP, Panels, Strip, estimate, lowest, next_within
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.stored import Stored, load, read_only
from duckfair.scan.tree import DEEPEST, Tree, gap, leaf_proxy, span

_AT_ONCE = 4  # Targets.
_RUN = 256  # Rows measured at a time, so that their running sums stay in the first-level cache.
_MANY = 2000  # Narrow targets. With more, a tree is quicker than measuring them all.


class Nearest(NamedTuple):
    first: Array
    second: Array
    """(n,) each row's lowest proxy and its next lowest; infinite where there is none."""
    which: Array
    """(n,) the point that has the lowest, the earliest on a tie; or -1."""


def two_nearest(space: Space, others: Array | None, runner: Runner) -> Nearest:
    """Search the points `others`, or the space's other rows."""
    if others is None:
        return Targets(space).nearest(None, runner)
    points = np.ascontiguousarray(others, np.float64)
    return Targets(replace(space, values=points, scales=None)).nearest(space, runner)


@dataclass(frozen=True)
class Targets:
    """Points that are searched, perhaps by many batches of rows. Their ranks are not used."""

    space: Space

    def nearest(self, rows: Space | None, runner: Runner) -> Nearest:
        """Exact, in O(rows x targets) at worst. With no `rows`, each target seeks the others."""
        targets, own = self.space, rows is None
        space = targets if rows is None else rows
        found = Nearest(*(np.full(len(space), start) for start in (np.inf, np.inf, -1)))
        if not len(targets):
            return found
        formula, points, cost = space.formula, read_only(targets.points), targets.values.size
        if space.estimated:
            stored, panels = space.stored, self._panels

            def search(start: int, stop: int) -> None:
                strip, out = Strip.empty(STRIP, space.width), panels.room(STRIP)
                _by_products(formula, stored, start, stop, points, panels, own, found, strip, out)
        elif len(targets) > _MANY and Tree.suits(targets):
            tree, cost = self._tree, _MANY * space.width
            asked = read_only(tree.points if own else space.points)

            def search(start: int, stop: int) -> None:
                later = np.empty(DEEPEST, np.int64), np.empty(DEEPEST)
                _by_tree(tree, asked, start, stop, own, found, *later)
        else:
            columns = space.columns

            def search(start: int, stop: int) -> None:
                buffer = np.empty((_AT_ONCE, _RUN))
                _by_columns(formula, columns, start, stop, points, own, found, buffer)

        runner.split(search, len(space), cost)
        return found

    @cached
    def _panels(self) -> Panels:
        return Panels.of(self.space.stored, Runner())

    @cached
    def _tree(self) -> Tree:
        return Tree.of(self.space, Runner())


@kernel
def _by_columns(
    formula: Formula, columns: Array, start: int, stop: int, targets: Array, own: bool,
    found: Nearest, buffer: Array,
) -> None:  # fmt: skip
    """`buffer` is (_AT_ONCE, _RUN). A row's two nearest stay in registers for so many targets."""
    for low in range(start, stop, _RUN):
        count = min(_RUN, stop - low)
        for first in range(0, len(targets), _AT_ONCE):
            for target in range(first, first + _AT_ONCE):
                proxies = buffer[target - first, :count]
                if target < len(targets):
                    proxy_many(formula, columns, low, targets, target, proxies)
                for i in range(0 if target < len(targets) else count):
                    proxies[i] = np.inf
                if own and 0 <= target - low < count:
                    proxies[target - low] = np.inf
            for i in range(count):
                known = found.first[low + i], found.second[low + i], found.which[low + i]
                known = _met(known, buffer[0, i], first)
                known = _met(known, buffer[1, i], first + 1)
                known = _met(known, buffer[2, i], first + 2)
                known = _met(known, buffer[3, i], first + 3)
                found.first[low + i], found.second[low + i], found.which[low + i] = known


@inlined_kernel
def _met(known: tuple[float, float, int], new: float, target: int) -> tuple[float, float, int]:
    best, second, which = known
    return lesser(best, new), lesser(second, greater(best, new)), target if new < best else which


@kernel
def _by_products(
    formula: Formula, stored: Stored, start: int, stop: int, targets: Array, panels: Panels,
    own: bool, found: Nearest, strip: Strip, out: Array,
) -> None:  # fmt: skip
    first, second, which = found
    for low in range(start, stop, STRIP):
        high = min(stop, low + STRIP)
        estimate(stored, low, high, panels, len(targets), strip, out)
        for row in range(low, high):
            estimates = out[row - low, : len(targets)]
            if own:
                estimates[row] = np.inf
            load(stored, row, strip.point, int64(0))
            # The two likeliest go first. Few others then pass, unless many tie.
            for turn in range(3):
                level = lowest(estimates) if turn < 2 else second[row]
                target = next_within(estimates, int64(0), level)
                while target < len(estimates):
                    new = proxy(formula, strip.point, int64(0), targets, target)
                    if new < first[row] or (new == first[row] and target < which[row]):
                        first[row], new, which[row] = new, first[row], target
                    second[row], estimates[target] = min(second[row], new), np.inf
                    target = next_within(estimates, target, level) if turn == 2 else len(estimates)


@kernel
def _by_tree(
    tree: Tree, points: Array, start: int, stop: int, own: bool, found: Nearest, nodes: Array,
    gaps: Array,
) -> None:  # fmt: skip
    """`nodes` and `gaps` hold the subtrees put off. If `own`, `points` are the tree's."""
    for point in range(start, stop):
        first, second, which = np.inf, np.inf, -1
        nodes[0], gaps[0], pending = 1, 0.0, 1
        while pending:
            pending -= 1
            node = nodes[pending]
            if gaps[pending] > second or (second == 0 and own):
                continue
            while node < len(tree.values):
                node, gaps[pending] = gap(tree, node, points, point)
                nodes[pending], pending = node ^ 1, pending + 1
            low, high = span(tree, node)
            for place in range(low, high):
                new = np.inf if own and place == point else leaf_proxy(tree, place, points, point)
                if new < first or (new == first and tree.rows[place] < which):
                    first, new, which = new, first, tree.rows[place]
                second = min(second, new)
        row = tree.rows[point] if own else point
        found.first[row], found.second[row], found.which[row] = first, second, which
