"""How many rows to take from each stratum, distances aside."""

from dataclasses import replace

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import NO_ROWS, Problem, Quotas
from duckfair.solve.tools.program import Program

_FIRST_TRY = 2000  # Strata. A program of this size takes some tens of milliseconds.
_GRACE_SECONDS = 0.5  # Without counts there is no sample, so even a time limit of 0 allows this.


def stratum_counts(quotas: Quotas, sizes: Array, runner: Runner) -> Array | None:
    """Return counts that meet the quotas, or None if there are none. May be undecided."""
    if not quotas.overlap:
        return quotas.spread_evenly()
    # The largest and the richest strata nearly always do, and make a far smaller program.
    largest = np.argsort(-sizes, kind="stable")[: _FIRST_TRY // 2]
    richest = np.argsort(-quotas.groups_of.lengths, kind="stable")[: _FIRST_TRY // 2]
    likely = np.union1d(largest, richest)
    capacities = np.minimum(sizes, quotas.most)  # Without k, the solver may take all that it can.
    for strata in [likely] + [np.arange(len(sizes))] * (len(likely) < len(sizes)):
        program = Program.meeting(quotas, strata, capacities[strata])
        taken = program.solve(runner, max(runner.seconds_left, _GRACE_SECONDS))
        if taken is not None:
            counts = np.zeros(len(sizes), np.int64)
            counts[strata] = taken
            return counts
    return None


def conflicting_groups(quotas: Quotas, sizes: Array, runner: Runner) -> list[int]:
    """For quotas that cannot be met, find groups that conflict, none of which can be left out."""
    conflict = []
    for group in range(quotas.groups):
        low, high = quotas.low.copy(), quotas.high.copy()
        low[group], high[group] = 0, sizes.sum()
        relaxed = replace(quotas, low=low, high=high)
        if runner.seconds_left > 0 and stratum_counts(relaxed, sizes, runner) is None:
            quotas = relaxed
        else:
            conflict.append(group)
    return conflict


def least_violating_counts(
    quotas: Quotas, sizes: Array, runner: Runner, seconds: float | None
) -> Array:
    """Return counts that add up to `k` and miss overlapping quotas by the fewest rows in all.

    After `seconds` they are the best so far, or undecided.
    """
    seconds = np.inf if seconds is None else max(seconds, _GRACE_SECONDS)
    strata, groups, most = len(sizes), np.arange(quotas.groups), quotas.most
    # Each group has two more variables: the rows that it lacks, and `most` less those it has over.
    capacities = np.concatenate([np.minimum(sizes, most), quotas.low, np.full(len(groups), most)])
    costs = np.repeat([0.0, 1.0, -1.0], [strata, len(groups), len(groups)])
    program, members = Program(capacities, costs, cheapest=True), quotas.strata_of
    for first, low, high in (
        (strata, quotas.low, np.inf),
        (strata + len(groups), 0, quotas.high + most),
    ):
        owners, items = np.append(members.owners, groups), np.append(members.items, first + groups)
        program.limit(Ragged.from_pairs(owners, items, len(groups)), low, high)
    if quotas.k is not None:
        program.limit(Ragged.of([np.arange(strata)]), quotas.k, quotas.k)
    solution = program.solve(runner, seconds)
    assert solution is not None
    return solution[:strata]


def drawn_on(reserves: Array, quotas: Quotas, sizes: Array, runner: Runner) -> Array:
    """Return the fewest rows of each stratum's `reserves` with which its `sizes` meet the quotas.

    If even all of them would not do, it is none.
    """
    if stratum_counts(quotas, sizes, runner) is not None:
        return 0 * reserves
    strata, capacities = np.arange(len(sizes)), np.minimum(np.append(sizes, reserves), quotas.most)
    program = Program.meeting(quotas, np.tile(strata, 2), capacities)
    program.costs, program.cheapest = np.repeat([0.0, 1.0], len(sizes)), True
    taken = program.solve(runner)
    return 0 * reserves if taken is None else taken[len(sizes) :]


def any_counts(problem: Problem) -> Array:
    """Return counts that meet the quotas, which must be possible."""
    counts = problem.valid_counts
    if counts is None:
        counts = stratum_counts(problem.quotas, problem.sizes, problem.runner)
    assert counts is not None
    return counts


def any_sample(problem: Problem) -> Array:
    """Return rows that meet the quotas, which must be possible."""
    counts = any_counts(problem)
    parts = [NO_ROWS]
    for stratum in np.flatnonzero(counts).tolist():
        rows = problem.tiles.rows(stratum)
        parts.append(rows[np.argsort(problem.space.ranks[rows], kind="stable")[: counts[stratum]]])
    return problem.without_spare_rows(np.concatenate(parts))
