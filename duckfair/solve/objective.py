"""What an objective says of itself: its algorithms, its needs and its measures."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from duckfair.errors import ArgumentError, counted
from duckfair.messages import Message
from duckfair.request.group_counts import GroupCounts
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.runner import Runner
from duckfair.solve.blocks import Reduced, WholeTable, keep_candidates
from duckfair.solve.problem import NO_ROWS, Problem, Solution

Factor = Callable[[Problem, Options], float]
"""How many times better than the result the optimum can be, in true distances.

docs/explanation/guarantees.md gives the factors in memory, and derives those on blocks.
"""
WeightedSpace = tuple[Space, Array | None]
"""Some of the table's points, and their `row_weight` if there is one."""
Pass = Callable[[Callable[[Iterable[WeightedSpace], Runner], Any]], list[Any]]
"""Applies a function to all the table's points, in one or more parts, and gives its results."""

_ROUNDING = 1e-13  # Two kernels may sum one pair's columns in different orders.
_WRONG = 1e-6  # More than rounding explains, even through an arcsine near the antipodes.


def always(factor: float) -> Factor:
    return lambda _problem, _options: factor


@dataclass(frozen=True)
class Algorithm:
    name: str
    """The value of the option `algorithm`. Of entries that share it, the first to apply runs."""
    run: Callable[[Problem, Options], Solution]
    title: str = ""
    """The paper's name, if it is one of the paper's."""
    in_memory: Factor = always(np.inf)  # noqa: RUF009
    on_blocks: Factor = always(np.inf)  # noqa: RUF009
    """Infinite where none is proven."""
    applies: Callable[[Problem], bool] = lambda _: True
    needs: str = ""
    """`applies` in the user's words."""

    def factor(self, problem: Problem, options: Options) -> float:
        return (self.in_memory if problem.whole else self.on_blocks)(problem, options)

    def solve(self, problem: Problem, options: Options, why: str = "") -> Solution:
        """Run it, and give its solution the proven factor."""
        if self.title:
            problem.runner.announce(f"running {self.title}")
        solution = self.run(problem, options)
        if self.title:
            groups = counted(problem.quotas.groups, "group")
            problem.note("published algorithm", f"{self.title} {why or f'was asked for {groups}'}")
        proven = solution.factor or self.factor(problem, options)
        return solution._replace(factor=proven)


class Result(NamedTuple):
    """All that an objective may need to measure its sample."""

    problem: Problem
    solution: Solution
    options: Options
    sample: Space
    """The kept and the chosen rows, in the order that users get them."""
    scores: Array | None
    kept_score: float
    """The sample's scores, and the kept rows' part of their total."""
    diversity: float
    """Infinite if there is no pair."""
    groups: GroupCounts
    picked: Sequence[int]
    repeated: Sequence[int]
    """Each group's quota, its rows in the sample, and those of them that copy an earlier point."""
    over_rows: Pass
    measured: bool = True
    """Whether the points are of distance columns. If there are none, they are the rows' ids."""
    row_weights: Array | None = None
    """The `row_weight` of each row of `sample`."""


class Measures(NamedTuple):
    fields: dict[str, Any]
    """Of the report, in the user's units."""
    warnings: Sequence[Message] = ()
    sizes: Array | None = None
    """How many rows each of the sample's stands for. If it is reordered, the largest go first."""


@dataclass(frozen=True)
class Objective:
    algorithms: tuple[Algorithm, ...]
    measure: Callable[[Result], Measures]
    fields: tuple[str, ...] = ()
    """The columns that the report has for this objective alone."""
    covering: bool = False
    """Whether rows that cannot be picked still count."""
    weighted: bool = False
    """Whether it sums over all rows, so that none may be dropped unless it is counted."""
    merges_groups: bool = True
    """Whether its search gains from merging the groups that need no row. See `tools/caps.py`."""
    reorders: bool = True
    """Whether the picks go farthest first, or best first. If not, they stay as they were taken."""
    reduce: Callable[[Problem, WholeTable], Reduced] = keep_candidates
    """Beyond memory: the rows that are to stand for one block."""

    def solve(self, problem: Problem, options: Options) -> Solution:
        """Run the algorithm that the options name."""
        quotas = problem.quotas
        if not quotas.most:
            return Solution(NO_ROWS, candidates=0, bound=np.inf, factor=1)
        if quotas.k is None and problem.least_rows == 1 and not len(problem.kept):
            rows = problem.tiles.rows(int(problem.quotas_served.argmax()))
            row = rows[[problem.space.ranks[rows].argmin()]]
            return Solution(row, candidates=1, bound=np.inf, factor=1)  # It has no pair.
        return self.find(problem, options).solve(problem, options)

    def find(self, problem: Problem, options: Options) -> Algorithm:
        """The entry that the options name, or an error that says what it needs."""
        named = [each for each in self.algorithms if each.name == options.algorithm]
        for algorithm in named:
            if algorithm.applies(problem):
                return algorithm
        needs = named[-1 if problem.quotas.overlap else 0].needs
        raise ArgumentError(
            f"{options.algorithm!r} needs {needs}, and {problem.quotas.groups:,} groups have a "
            "quota here.",
            lambda say: f"Use {say.setting('algorithm', 'auto')} or 'fair_flow'.",
            about="algorithm",
        )


def meets_bound(lower: float, upper: float) -> bool:
    """Whether a result and its bound, in the order that they must be in, are the same."""
    if lower > upper * (1 + _WRONG):
        raise AssertionError(f"a proven bound is wrong: {lower!r} is above {upper!r}")
    return bool(lower >= upper * (1 - _ROUNDING))


def finite(distance: float) -> float | None:
    """A distance for the report, in which there is none where there is no pair."""
    return float(distance) if math.isfinite(distance) else None
