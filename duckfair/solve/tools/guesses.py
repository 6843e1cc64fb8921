"""Binary search over guesses of the optimum, as the flow algorithms make it."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from duckfair.scan import Array


@dataclass(frozen=True)
class Guesses:
    """A rising sequence of `count` numbers, which need not be stored."""

    count: int
    at: Callable[[int], float]

    @staticmethod
    def among(values: Array, epsilon: float | None = None) -> "Guesses":
        """Zero and the finite `values`; with `epsilon`, a geometric range that spans them."""
        values = np.unique(np.append(values[np.isfinite(values)], 0.0))
        if epsilon is None or len(values) == 1:
            return Guesses(len(values), lambda i: float(values[i]))
        low, high = float(values[1]), float(values[-1])
        growth = math.log1p(epsilon)
        steps = math.ceil((math.log(high) - math.log(low)) / growth)

        def at(i: int) -> float:
            if i <= 1 or i > steps:  # The ends must be exact, which exp(log(x)) is not.
                return (0.0, low, high)[min(i, 2)]
            return math.exp(math.log(low) + (i - 1) * growth)

        return Guesses(max(steps, int(high > low)) + 2, at)

    @staticmethod
    def up_to(high: float, epsilon: float | None = None) -> "Guesses":
        """Every float up to `high`, whose bit patterns rise as they do; or a geometric range."""
        if epsilon is not None:
            return Guesses.among(np.array([min(high, math.ulp(0)), high]), epsilon)
        count = int(np.float64(high).view(np.int64)) + 1
        return Guesses(count, lambda i: float(np.int64(i).view(np.float64)))

    def first(self, passes: Callable[[float], bool]) -> int:
        """Return the place of a guess that passes while the one before it does not.

        Both were tried, unless the place is 0 or `count`. `passes` need not be monotone.
        """
        return bisect_left(range(self.count), True, key=lambda i: passes(self.at(i)))
