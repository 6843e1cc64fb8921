"""How many rows to take from each stratum, distances aside."""

from dataclasses import replace

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import NO_ROWS, Problem, Quotas
from duckfair.solve.tools.program import Program

# The first program has this many of the largest strata, and as many of those that are in the most
# groups. They nearly always do, and a program of that size takes some tens of milliseconds.
_LIKELY_STRATA = 1000

# Without counts there is no sample, so even a time limit of 0 allows this long to find them.
_GRACE_SECONDS = 0.5


def stratum_counts(quotas: Quotas, sizes: Array, runner: Runner) -> Array | None:
    """Return counts that meet the quotas, or None if there are none. May be undecided."""
    if not quotas.overlap:
        return quotas.spread_evenly()
    largest = np.argsort(-sizes, kind="stable")[:_LIKELY_STRATA]
    in_most_groups = np.argsort(-quotas.groups_of.lengths, kind="stable")[:_LIKELY_STRATA]
    likely = np.union1d(largest, in_most_groups)
    counts = _counts_among(likely, quotas, sizes, runner)
    if counts is None and len(likely) < len(sizes):
        counts = _counts_among(np.arange(len(sizes)), quotas, sizes, runner)
    return counts


def _counts_among(strata: Array, quotas: Quotas, sizes: Array, runner: Runner) -> Array | None:
    capacities = np.minimum(sizes[strata], quotas.most)  # Without k, HiGHS may take all it can.
    program = Program.meeting(quotas, strata, capacities)
    taken = program.solve(runner, max(runner.seconds_left, _GRACE_SECONDS))
    if taken is None:
        return None
    counts = np.zeros(len(sizes), np.int64)
    counts[strata] = taken
    return counts


def conflicting_groups(quotas: Quotas, sizes: Array, runner: Runner) -> list[int]:
    """For quotas that cannot be met: a few groups that conflict, the likeliest cause first.

    None of them can be left out. The groups with the least choice of strata are the likeliest
    cause, so the others' quotas are lifted first. But one quota is often implied by many others and
    `k`, which makes a long set. So a second search tries to do without that set's members.
    """
    choices = np.bincount(quotas.groups_of.items, sizes[quotas.groups_of.owners] > 0, quotas.groups)
    order = np.argsort(-choices, kind="stable")
    first = _needed_for_conflict(order, quotas, sizes, runner)
    order = np.concatenate([first[:-1], order[~np.isin(order, first)], first[-1:]])
    second = _needed_for_conflict(order, quotas, sizes, runner)
    return sorted(min(first, second, key=len).tolist(), key=lambda group: (choices[group], group))


def _needed_for_conflict(order: Array, quotas: Quotas, sizes: Array, runner: Runner) -> Array:
    """Lift the groups' quotas in `order`, many at a time, wherever a conflict remains."""
    needed: list[int] = []
    pending = [order]
    while pending:
        some = pending.pop()
        low, high = quotas.low.copy(), quotas.high.copy()
        low[some] = 0
        high[some] = sizes.sum()
        relaxed = replace(quotas, low=low, high=high)
        if runner.seconds_left > 0 and stratum_counts(relaxed, sizes, runner) is None:
            quotas = relaxed
        elif len(some) <= 1:
            needed += some.tolist()
        else:
            pending += reversed(np.array_split(some, 2))
    return np.array(needed, np.int64)


def least_violating_counts(
    quotas: Quotas, sizes: Array, runner: Runner, seconds: float | None
) -> Array:
    """Return counts that add up to `k` and miss overlapping quotas by the fewest rows in all.

    After `seconds` they are the best so far, or undecided.
    """
    seconds = np.inf if seconds is None else max(seconds, _GRACE_SECONDS)
    strata = len(sizes)
    groups = np.arange(quotas.groups)
    most = quotas.most
    # Each group has two more variables: the rows that it lacks, and `most` less those it has over.
    capacities = np.concatenate([np.minimum(sizes, most), quotas.low, np.full(len(groups), most)])
    costs = np.repeat([0.0, 1.0, -1.0], [strata, len(groups), len(groups)])
    program = Program(capacities, costs, cheapest=True)

    def each_group_with(variables: Array) -> Ragged:
        owners = np.append(quotas.strata_of.owners, groups)
        return Ragged.from_pairs(owners, np.append(quotas.strata_of.items, variables), len(groups))

    program.limit(each_group_with(strata + groups), quotas.low, np.inf)
    program.limit(each_group_with(strata + len(groups) + groups), 0, quotas.high + most)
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
    capacities = np.minimum(np.append(sizes, reserves), quotas.most)
    program = Program.meeting(quotas, np.tile(np.arange(len(sizes)), 2), capacities)
    program.costs = np.repeat([0.0, 1.0], len(sizes))
    program.cheapest = True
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
