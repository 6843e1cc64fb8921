"""Fair+-Swap (Algorithm 5): a quarter of the optimum for two overlapping groups.

It takes lower bounds only. A guess is a quarter of the paper's gamma.
"""

from functools import lru_cache

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import two_nearest
from duckfair.solve.paper.fair_swap import fair_swap
from duckfair.solve.problem import NO_ROWS, Problem, Quotas, Solution
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.counts import any_sample
from duckfair.solve.tools.guesses import Guesses


def fair_plus_swap(problem: Problem, bound: float) -> Solution:
    """Take spread-out rows that are in both groups, and run Fair-Swap on the rest.

    The guesses go up to a `bound` on the diversity.
    """
    quotas, space, runner = problem.quotas, problem.space, problem.runner
    memberships = quotas.groups_of.lengths[problem.strata]
    shared = np.flatnonzero(memberships == 2)
    single = np.flatnonzero(memberships == 1)
    traversal = problem.among(shared).traverse(int(quotas.low.max()))
    groups = quotas.groups_of.items[quotas.groups_of.starts[problem.strata[single]]]
    singles = space[single]
    best = Best(problem, any_sample(problem))

    @lru_cache(maxsize=1)  # Late guesses of the bisection all take the same shared rows.
    def distances_to_first(count: int) -> Array:
        points = space.points_at(shared[traversal.rows[:count]])
        return space.metric.distance(two_nearest(singles, points, runner).first)

    def succeeds(guess: float) -> bool:
        taken = shared[traversal.rows[traversal.distances >= guess]]
        owed = np.maximum(0, quotas.low - len(taken))
        free = np.flatnonzero((distances_to_first(len(taken)) >= guess) & (owed[groups] > 0))
        if (np.bincount(groups[free], minlength=quotas.groups) < owed).any():
            return False
        rest = Quotas.disjoint(owed, owed, int(owed.sum()))
        inner = Problem(singles[free], groups[free], rest, problem.kept, runner)
        swapped = fair_swap(inner).rows if len(free) else NO_ROWS
        rows = np.append(taken, single[free[swapped]])
        best.offer(rows)
        return problem.diversity(rows) >= guess

    guesses = Guesses.up_to(bound)
    guesses.first(lambda guess: guess > best.diversity and not succeeds(guess))
    return Solution(best.rows, len(traversal.rows) + 2 * quotas.most)
