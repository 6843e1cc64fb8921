"""The most that each step of the Max-Min search may do, for each effort.

A budget is only a ceiling. A search ends sooner, once half of its rounds or draws have passed in a
row with no gain. The figures set the trade between time and quality, which benchmarks/quality.py
measures.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from duckfair.solve.problem import Problem
from duckfair.solve.work import USUAL_K


class RoundsBudget(NamedTuple):
    runs: int
    """Independent searches from one start. Their number is fixed, so threads change nothing."""
    rounds: int
    work: float
    """For each run, with k up to 100. Only wide rows or a large k use it up."""


class DrawsBudget(NamedTuple):
    draws: int
    rows: int
    """The first draw chooses among so many rows."""
    candidates_a_pick: int
    work_a_draw: float
    """The work of the search among a draw's candidates, as a multiple of the draw's own."""


class Allowance(NamedTuple):
    """Work that shrinks with the problem, so that many small partitions stay quick."""

    most: float
    a_row_and_pick: float = np.inf

    def of(self, problem: Problem) -> float:
        return min(self.most, self.a_row_and_pick * len(problem.space) * problem.quotas.most)


@dataclass(frozen=True)
class MaxMinBudget:
    local_search: RoundsBudget
    wide_search: DrawsBudget
    matrix_steps: float
    """Of the ejection chain on a matrix of all pairs, for each row and pick."""
    next_distances: int
    """How many times the search goes on to the next least distance."""
    proof: Allowance = Allowance(0)  # noqa: RUF009
    cover: Allowance = Allowance(0)  # noqa: RUF009
    regroupings: int = 0
    """A cover is left as it is after so many regroupings in a row with no gain."""


_BALANCED = MaxMinBudget(
    local_search=RoundsBudget(runs=2, rounds=6, work=5e8),
    wide_search=DrawsBudget(draws=2, rows=150_000, candidates_a_pick=6, work_a_draw=1),
    matrix_steps=3,
    next_distances=3,
    proof=Allowance(4.5e8, a_row_and_pick=15_000),
    cover=Allowance(5e7, a_row_and_pick=400),
)

BUDGETS = {
    "fast": MaxMinBudget(
        local_search=RoundsBudget(runs=1, rounds=3, work=2e8),
        wide_search=DrawsBudget(draws=1, rows=30_000, candidates_a_pick=3, work_a_draw=0.4),
        matrix_steps=1,
        next_distances=1,
    ),
    "balanced": _BALANCED,
    "thorough": replace(
        _BALANCED,
        wide_search=DrawsBudget(draws=8, rows=1_000_000, candidates_a_pick=12, work_a_draw=6),
        next_distances=8,
        proof=Allowance(6e9),
        cover=Allowance(2e9),
        regroupings=30,
    ),
}

LONG_SEARCH = RoundsBudget(runs=4, rounds=48, work=2.5e9)
"""For `'thorough'`, after the local search."""

ONE_ROUND = BUDGETS["fast"].local_search._replace(rounds=1)
"""Before a proof, and for each sample that the proof comes upon."""

# A larger sample than usual gets more work in proportion, up to so many times as much. The cap
# holds the default to a few seconds at any k.
_MOST_TIMES = 8


def work_of_a_run(budget: RoundsBudget, k: int) -> float:
    return budget.work * min(max(k / USUAL_K, 1), _MOST_TIMES)
