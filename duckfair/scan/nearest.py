"""Each row's two nearest among some points."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, proxy, proxy_many
from duckfair.scan.jit import Array, int64, kernel
from duckfair.scan.products import STRIP, Panels, Strip, estimate, lowest, next_within
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.stored import Stored, load

_RUN = 512  # Rows measured at a time, so that their running sums stay in the first-level cache.


class Nearest(NamedTuple):
    first: Array
    second: Array
    """(n,) each row's lowest proxy and its next lowest; infinite where there is none."""
    which: Array
    """(n,) the point that has the lowest, the earliest on a tie; or -1."""


def two_nearest(space: Space, others: Array | None, runner: Runner) -> Nearest:
    """Search the points `others`, or the space's other rows. Exact, in O(rows x points)."""
    found = Nearest(*(np.full(len(space), start) for start in (np.inf, np.inf, -1)))
    targets = space.points if others is None else np.ascontiguousarray(others, np.float64)
    if not len(targets):
        return found
    formula, own = space.formula, others is None
    if space.estimated:
        stored, panels = space.stored, Panels.of(Stored.of(targets), runner)

        def search(start: int, stop: int) -> None:
            strip, out = Strip.empty(STRIP, space.width), panels.room(STRIP)
            _by_products(formula, stored, start, stop, targets, panels, own, found, strip, out)
    else:
        columns = space.columns

        def search(start: int, stop: int) -> None:
            _by_columns(formula, columns, start, stop, targets, own, found, np.empty(_RUN))

    runner.split(search, len(space), targets.size)
    return found


@kernel
def _by_columns(
    formula: Formula, columns: Array, start: int, stop: int, targets: Array, own: bool,
    found: Nearest, buffer: Array,
) -> None:  # fmt: skip
    for low in range(start, stop, _RUN):
        proxies = buffer[: stop - low]
        best, next_best, which = found.first[low:], found.second[low:], found.which[low:]
        for target in range(len(targets)):
            proxy_many(formula, columns, low, targets, target, proxies)
            if own and 0 <= target - low < len(proxies):
                proxies[target - low] = np.inf
            for i in range(len(proxies)):
                new, old = proxies[i], best[i]
                loser = old if new < old else new
                next_best[i] = loser if loser < next_best[i] else next_best[i]
                which[i] = target if new < old else which[i]
                best[i] = new if new < old else old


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
