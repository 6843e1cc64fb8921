"""The one loop that closes the gap between a sample and a bound, by asking for a better sample."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from duckfair.scan import Array
from duckfair.solve.problem import UndecidedError
from duckfair.solve.tolerances import JUST_ABOVE
from duckfair.solve.tools.best import Best

# A question that aims this share above the sample passes over most of the slightly better ones, and
# a smaller gap is closed by one question. A guess.
_LEAP = 0.01


def bisect_optimum(
    best: Best,
    bound: float,
    sample_above: Callable[[float], Array | None],
    share_of_gap: float = 0,
) -> float:
    """Raise `best` and lower `bound` until they meet. Return the new bound.

    `sample_above(level)` gives a sample whose proxies all exceed the level, or None if there is
    none. It ends the loop early by raising `UndecidedError`.

    The sample is mostly the optimum already, so the first question is about its own level, and only
    one that follows a better sample aims higher. But that question is also the hardest. Where it
    may never be answered, a `share_of_gap` puts each question so far up the gap, and so proves
    easier bounds first.
    """
    proxy_of = best.problem.space.metric.proxy
    found = False
    with suppress(UndecidedError):
        while best.diversity < bound:
            aim = best.diversity
            level = best.proxy * JUST_ABOVE
            if (share_of_gap or found) and 0 < aim * (1 + _LEAP) < bound < np.inf:
                aim += share_of_gap * (bound - aim) or _LEAP * aim
                level = max(level, float(proxy_of(np.float64(aim))))
            found = best.offer(sample_above(level))
            if not found:
                bound = aim
    return bound
