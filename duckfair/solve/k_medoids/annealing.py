"""Simulated annealing on a small pool, in which every row is a candidate and a witness.

A *sweep* tries as many swaps as there are candidates. A *run* scatters the medoids, and then sweeps
as the temperature falls. Each run is longer than the last, until runs stop gaining.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.solve.k_medoids.budget import MedoidBudget
from duckfair.solve.k_medoids.pool import Clustering, WeightedPool, cheapest
from duckfair.solve.k_medoids.swaps import MedoidSwaps
from duckfair.solve.tools.tally import Tally
from duckfair.solve.work import CALL_WORK, USUAL_K

# With more rows or medoids than these, the budget pays for too few sweeps, and rounds do better.
MOST_ROWS = 1500
MOST_MEDOIDS = 256

# A temperature is a share of one medoid's cost. For 100 medoids it falls from where many swaps that
# lose are made, to where next to none is.
_FIRST_TEMPERATURE = 0.1
_LAST_TEMPERATURE = 0.007

# One of fewer medoids has more rows, and its swaps are a smaller share of its cost. So temperatures
# grow with this power of k.
_TEMPERATURE_POWER = 0.3

# The first run has a sweep for each medoid, and so many more. Twice as many gain 0.03%.
_FIRST_SWEEPS = 4

# Each run is this many times as long as the one before. It is a guess that matters little.
_GROWTH = 1.5

# A run that gains less than this share of the cost has only found the same medoids again.
_LEAST_GAIN = 1e-5

# About what Python spends on a sweep.
_SWEEP_WORK = 3000

# However soon its last gain came, the search counts it as this much work. A dozen rows then get
# several runs, which they need where overlapping quotas allow few swaps.
_LEAST_WORK = 2e6


class Annealed(NamedTuple):
    best: Clustering
    runs: int
    stalled: bool
    """Whether the runs stopped gaining before the budget was spent."""


def anneal(
    pool: WeightedPool, start: Clustering, budget: MedoidBudget, random: Generator
) -> Annealed:
    problem, quotas, k = pool.problem, pool.problem.quotas, len(start.medoids)
    others = random.permutation(np.flatnonzero(pool.is_free(start.medoids)))
    candidates = np.append(start.medoids, others)
    witnesses = np.flatnonzero(pool.weights)
    held = quotas.tally(problem.strata[start.medoids])
    swaps = MedoidSwaps(
        pool.matrix(candidates, witnesses, start),
        pool.weights[witnesses],
        problem.strata[candidates].astype(np.int64),
        k,
        Tally(quotas.groups_of, quotas.low, quotas.high, held),
    )
    sweep_work = len(candidates) * (len(witnesses) + k) + k * k * min(k, quotas.strata)
    sweep_work += _SWEEP_WORK
    sweeps_left = budget.annealing_work / sweep_work
    sweeps: float = _FIRST_SWEEPS + k
    best = start.medoids
    least_cost = swaps.cost
    runs = 0
    work = work_to_last_gain = 0.0
    while True:
        # The last run that the budget pays for takes all that is left.
        length = sweeps if sweeps * (1 + _GROWTH) <= sweeps_left else sweeps_left
        found = swaps.anneal(_temperatures(length, k), int(random.integers(2**62)), problem.runner)
        runs += 1
        work += length * sweep_work + CALL_WORK
        if swaps.cost < least_cost * (1 - _LEAST_GAIN):
            work_to_last_gain = work
        if swaps.cost < least_cost:
            best = candidates[found]
            least_cost = swaps.cost
        sweeps_left -= length
        sweeps *= _GROWTH
        patience = budget.patience * max(work_to_last_gain, _LEAST_WORK)
        stalled = work - work_to_last_gain > patience or not least_cost
        if stalled or not sweeps_left or problem.runner.seconds_left <= 0:
            return Annealed(cheapest(start, pool.clustering(best)), runs, stalled)


def _temperatures(sweeps: float, k: int) -> Array:
    falling = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, int(sweeps))
    return falling * (k / USUAL_K) ** _TEMPERATURE_POWER
