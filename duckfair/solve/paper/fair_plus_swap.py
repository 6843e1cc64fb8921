"""Fair+-Swap (Algorithm 5): a quarter of the optimum for two overlapping groups.

It takes lower bounds only. A guess is a quarter of the paper's gamma.
"""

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
    shared, single = np.flatnonzero(memberships == 2), np.flatnonzero(memberships == 1)
    walk = problem.among(shared).traverse(int(quotas.low.max()))
    groups = quotas.groups_of.items[quotas.groups_of.starts[problem.strata[single]]]
    singles = space[single]
    clearances: dict[int, Array] = {}
    best = Best(problem, any_sample(problem))

    def succeeds(guess: float) -> bool:
        taken = shared[walk.rows[walk.distances >= guess]]
        owed = np.maximum(0, quotas.low - len(taken))
        if len(taken) not in clearances:
            clearances.clear()
            nearest = two_nearest(singles, space.points_at(taken), runner).first
            clearances[len(taken)] = space.metric.distance(nearest)
        free = np.flatnonzero((clearances[len(taken)] >= guess) & (owed[groups] > 0))
        if (np.bincount(groups[free], minlength=quotas.groups) < owed).any():
            return False
        rest = Quotas.disjoint(owed, owed, int(owed.sum()))
        inner = Problem(singles[free], groups[free], rest, problem.kept, runner)
        rows = np.concatenate(
            [taken, single[free[fair_swap(inner).rows if len(free) else NO_ROWS]]]
        )
        best.offer(rows)
        return problem.diversity(rows) >= guess

    guesses = Guesses.up_to(bound)
    guesses.first(lambda guess: guess > best.diversity and not succeeds(guess))
    return Solution(best.rows, len(walk.rows) + 2 * quotas.most)
