"""The state of a search for k-center, which each of its steps improves."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array, cached
from duckfair.scan.near.index import Index, Pairs
from duckfair.solve.k_center.budget import CentreBudget
from duckfair.solve.problem import NO_ROWS, Problem

# A *cut* is the share of the radius that an attempt tries to take off. One below this gains too
# little to repay an attempt of its own.
LEAST_CUT = 0.002

# The cut halves after a failure, and grows by this factor after a success, up to the largest. Both
# are guesses that matter little.
CUT_GROWTH = 1.4
LARGEST_CUT = 0.05

# A close pair takes 16 bytes in the kernel's lists, and as many on its way there.
_PAIR_BYTES = 32

# The lists of close pairs follow `memory_limit` between these sizes. The search among wide rows
# needs the least to begin at all, and has no time to use more than the most.
_LEAST_BYTES = 32e6
_MOST_BYTES = 640e6

# The ceilings of work are for this many rows times centres. A smaller problem gets its share,
_FULL_SIZE = 60_000

# but enough for a few dozen attempts.
_LEAST_SHARE = 0.01

# Witnesses are counted as if there were so many more centres. It is a guess that matters little.
_SPARE_CENTRES = 4

# The share of all pairs of narrow rows that listing the close ones measures. Boxes skip the rest.
_UNSKIPPED_SHARE = 0.1


class CentreSearch:
    """The best centres so far. Their radius never grows, so the first centres' factor holds."""

    def __init__(self, problem: Problem, budget: CentreBudget, options: Options) -> None:
        self.problem = problem
        self.budget = budget
        self.options = options
        self.random = np.random.default_rng(options.seed % 2**64)
        self.centres = NO_ROWS
        self.radius = np.inf
        self.bound = 0.0
        """No centres have a smaller radius."""
        self.witnesses = NO_ROWS
        """Rows that were hard to cover, the hardest last."""
        self.held = 0
        """The most rows that a step has held at once."""
        self.searched_all_rows = False

    @property
    def unfinished(self) -> bool:
        return self.radius > self.bound and self.problem.runner.seconds_left > 0

    @property
    def budget_share(self) -> float:
        size = len(self.problem.space) * len(self.centres)
        return float(np.clip(size / _FULL_SIZE, _LEAST_SHARE, 1))

    @property
    def most_pairs(self) -> int:
        """Of a candidate and a witness that it covers."""
        limit = self.options.memory_limit or _MOST_BYTES
        return int(np.clip(limit, _LEAST_BYTES, _MOST_BYTES) / _PAIR_BYTES)

    @property
    def listing_work(self) -> float:
        """What listing the close pairs costs for each pair, close or not."""
        space = self.problem.space
        return space.pair_work * (1 if space.wide else _UNSKIPPED_SHARE)

    @cached
    def all_rows(self) -> Array:
        """In the order of their ranks, so that the table's order changes nothing."""
        return self.problem.by_rank([np.arange(len(self.problem.space))])

    def witness_count(self, a_centre: int) -> int:
        """So many for each centre. A few centres get more each, or checks would be too many."""
        return a_centre * (len(self.centres) + _SPARE_CENTRES)

    def eligible(self, rows: Array) -> Array:
        """Those of the rows whose group may have a centre."""
        return rows[self.problem.quotas.high[self.problem.strata[rows]] > 0]

    def level_of(self, radius: float) -> float:
        return float(self.problem.space.metric.proxy(radius))

    def close_pairs(self, index: Index, witnesses: Array) -> Iterator[Pairs]:
        """Those within the best radius. If time runs out, the rest are left out."""
        pairs = index.pairs(self.problem.space.points_at(witnesses), self.level_of(self.radius))
        return takewhile(lambda _: self.problem.runner.seconds_left > 0, pairs)

    def offer(self, centres: Array) -> None:
        """Keep the centres if they are the best so far."""
        radius = self.problem.covering_radius(centres)[0]
        if radius < self.radius:
            self.centres = centres
            self.radius = radius

    def hold(self, rows: int) -> None:
        self.held = max(self.held, min(rows, len(self.problem.space)))

    def new_seed(self) -> int:
        return int(self.random.integers(2**62))

    def outcome(self, before: float, *, stalled: bool) -> str:
        """For `explain`: what a step gained on the radius `before` it, and what ended it."""
        if self.radius <= self.bound:
            end = "it met its bound"
        elif not self.unfinished:
            end = "time ran out"
        else:
            end = "it stopped gaining" if stalled else "its budget was spent"
        return f"the radius fell by {1 - self.radius / before:.1%}, until {end}"
