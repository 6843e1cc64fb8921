"""Medoids that meet the quotas and leave the mean distance low. No factor is proven."""

import numpy as np
from numpy.random import Generator

from duckfair.errors import counted
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.solve.k_medoids import annealing
from duckfair.solve.k_medoids.budget import BUDGETS, MedoidBudget
from duckfair.solve.k_medoids.draw import draw_pool
from duckfair.solve.k_medoids.pool import Clustering, WeightedPool, cheapest
from duckfair.solve.k_medoids.rounds import RoundPlan, make_round
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.steps import SearchStep, run_steps
from duckfair.solve.tools.counts import any_counts
from duckfair.solve.work import USUAL_K

# Coarse rounds have large parts and few witnesses, and move medoids far. Fine ones have small parts
# and many witnesses, and move each medoid a little.
_COARSE = RoundPlan(part_size=256, witnesses=50, candidates=6)
_FINE = RoundPlan(part_size=32, witnesses=200, candidates=12)

# Fewer medoids have poorer local optima, and cheaper rounds. So they get up to so many times the
# starts, which gains up to 1.8% for five medoids.
_MOST_STARTS = 4

# Starts that run side by side. It is fixed, so that threads change nothing.
_STARTS_AT_A_TIME = 2

# A start is tried on so many of the pool's rows, or on as many as two coarse rounds would draw.
_START_ROWS = 20_000


def k_medoids(problem: Problem, options: Options) -> Solution:
    search = _MedoidSearch(problem, BUDGETS[options.effort], options.seed)
    problem.note("draw a pool", f"{counted(len(search.rows), 'weighted row')} stand for all")
    run_steps(STEPS, search, search.pool.problem)
    return Solution(search.rows[search.best.medoids], candidates=len(search.rows))


class _MedoidSearch:
    """A weighted pool of the problem's `rows`, and the best medoids so far."""

    def __init__(self, problem: Problem, budget: MedoidBudget, seed: int) -> None:
        quotas = problem.quotas
        self.budget = budget
        self.random = np.random.default_rng(seed % 2**64)
        self.k = quotas.most
        self.counts = any_counts(problem) if quotas.overlap else quotas.spread_evenly()
        self.rows, weights = _weighted_rows(problem, budget)
        self.pool = WeightedPool.of(problem.among(self.rows), weights)
        self.best = self.pool.at_random(self.counts, self.random)

    @property
    def unfinished(self) -> bool:
        return self.best.cost > 0 and self.pool.problem.runner.seconds_left > 0

    @property
    def is_small(self) -> bool:
        return len(self.pool) <= annealing.MOST_ROWS and self.k <= annealing.MOST_MEDOIDS

    def descend(
        self, pool: WeightedPool, found: Clustering, plan: RoundPlan, random: Generator
    ) -> Clustering:
        """Make rounds of one kind, until they stop gaining."""
        before = np.inf
        while 0 < found.cost < before * (1 - self.budget.least_gain):
            if pool.problem.runner.seconds_left <= 0:
                break
            before = found.cost
            found = make_round(pool, found, plan, random)
        return found

    def outcome(self, before: Clustering, *, stalled: bool) -> str:
        """For `explain`: what a step gained, and what ended it."""
        if not self.best.cost:
            end = "no distance was left"
        elif not self.unfinished:
            end = "time ran out"
        else:
            end = "it stopped gaining" if stalled else "its budget was spent"
        return f"the mean distance fell by {1 - self.best.cost / before.cost:.1%}, until {end}"


def _weighted_rows(problem: Problem, budget: MedoidBudget) -> tuple[Array, Array]:
    """The pool's rows, in the order of their ranks, and their weights."""
    quotas, space = problem.quotas, problem.space
    if problem.multiplicities is not None:  # Each block has drawn its part.
        rows = np.argsort(space.ranks, kind="stable")
        return rows, problem.multiplicities[rows]
    # `Problem.group_sizes` would sort all the rows into tiles, which nothing here needs.
    sizes = np.bincount(problem.strata, minlength=quotas.strata)[quotas.groups_of.owners]
    group_sizes = np.bincount(quotas.groups_of.items, sizes, quotas.groups)
    return draw_pool(problem, budget, group_sizes, len(space))


def _anneal(search: _MedoidSearch) -> str:
    before = search.best
    search.best, runs, stalled = annealing.anneal(search.pool, before, search.budget, search.random)
    return f"in {counted(runs, 'run')}, {search.outcome(before, stalled=stalled)}"


def _try_starts(search: _MedoidSearch) -> str:
    """Make rounds from random starts, until the best two agree."""
    most = max(1, int(search.budget.starts * min(USUAL_K / search.k, _MOST_STARTS)))
    plans = [_COARSE, _FINE]
    if search.pool.problem.space.estimated and len(search.pool) > _START_ROWS:
        # On many wide rows, more than this doubles the time and gains a thousandth.
        most = max(1, search.budget.starts // 2)
        plans = [_COARSE]
    size = max(_START_ROWS, 2 * search.k * _COARSE.witnesses)
    thinned, rows = search.pool.thinned(size, search.best, search.random)

    def from_a_start(random: Generator) -> Clustering:
        found = thinned.at_random(search.counts, random)
        for plan in plans:
            found = search.descend(thinned, found, plan, random)
        return search.pool.clustering(rows[found.medoids])

    before = search.best
    costs: list[float] = []
    agree = False
    while len(costs) < most and search.unfinished and not agree:
        generators = search.random.spawn(min(_STARTS_AT_A_TIME, most - len(costs)))
        found = thinned.problem.runner.map(from_a_start, generators)
        search.best = cheapest(search.best, *found)
        costs = sorted(costs + [each.cost for each in found])
        agree = len(costs) > 1 and costs[1] <= costs[0] * (1 + search.budget.least_gain)
    return f"from {counted(len(costs), 'random start')}, {search.outcome(before, stalled=agree)}"


def _shift(search: _MedoidSearch) -> str:
    before = search.best
    search.best = search.descend(search.pool, before, _FINE, search.random)
    return search.outcome(before, stalled=True)


def _is_small(search: _MedoidSearch) -> bool:
    return search.unfinished and search.is_small


def _is_large(search: _MedoidSearch) -> bool:
    return search.unfinished and not search.is_small


STEPS = (
    SearchStep("anneal", _anneal, _is_small),
    SearchStep("try starts", _try_starts, _is_large),
    SearchStep("shift medoids", _shift, _is_large),
)
"""The same for every effort."""
