"""The first sample: farthest-first over all groups at once, so that no search starts poor.

The group that is furthest behind its quota takes its row that is farthest from all picks so far.
It costs O(kn) whatever the effort or the time limit.
"""

from contextlib import suppress

import numpy as np

from duckfair.scan import Array
from duckfair.scan.farthest.gmm import Traversal, take_turns
from duckfair.scan.ragged import Ragged
from duckfair.solve.problem import Problem, Quotas, UndecidedError
from duckfair.solve.tools.counts import any_counts
from duckfair.solve.tools.program import Program

# A row from a stratum that the trial passed over costs as much as this many others. A guess.
_DEAR = 10


def fair_greedy(problem: Problem) -> Traversal:
    """Return rows that meet the quotas. Without `k`, some may be spare."""
    quotas = problem.quotas
    counts = quotas.low
    if quotas.flexible:
        trial = _trial(problem)
        wanted = np.bincount(problem.strata[trial.rows], minlength=quotas.strata)
        if quotas.overlap:
            counts = _overlapping_counts(problem, wanted)
        elif (wanted <= quotas.high).all():
            return trial
        else:
            counts = _within_ranges(quotas, wanted)
    strata = Ragged.singletons(np.arange(quotas.strata))
    turns = _turns(counts, problem.sizes)
    return take_turns(problem.tiles, strata, turns, problem.kept, problem.runner)


def _turns(counts: Array, sizes: Array) -> Array:
    """Order the turns by the share of its count that a group has had, and then by its size."""
    groups = np.arange(len(counts)).repeat(counts)
    if len(counts) == 1 or not len(groups):
        return groups
    had = np.arange(len(groups)) - (counts.cumsum() - counts)[groups]
    return groups[np.lexsort((sizes[groups], had / counts[groups]))]


def _trial(problem: Problem) -> Traversal:
    """Where the quotas leave a choice, find out how many far-apart rows each stratum has.

    The groups take their lower bounds, and then any row may take the further turns. No upper bound
    holds them back.
    """
    quotas = problem.quotas
    further = (quotas.k or 0) if quotas.overlap else quotas.most - int(quotas.low.sum())
    # One more group has all the strata. Disjoint groups are their own strata.
    starts, strata = quotas.strata_of if quotas.overlap else quotas.groups_of
    groups = Ragged(
        np.concatenate([starts, [len(strata) + quotas.strata]]),
        np.concatenate([strata, np.arange(quotas.strata)]),
    )
    turns = np.concatenate(
        [_turns(quotas.low, problem.group_sizes), np.full(further, quotas.groups)]
    )
    return take_turns(problem.tiles, groups, turns, problem.kept, problem.runner)


def _within_ranges(quotas: Quotas, wanted: Array) -> Array:
    """Cut the counts at their caps, and share out the rest as the counts are."""
    counts = np.minimum(wanted, quotas.high)
    while left := quotas.most - int(counts.sum()):
        weights = (counts + 1) * (counts < quotas.high)
        more = np.diff(weights.cumsum() * left // weights.sum(), prepend=0)
        counts = np.minimum(counts + more, quotas.high)
    return np.asarray(counts)


def _overlapping_counts(problem: Problem, wanted: Array) -> Array:
    """Counts that meet the quotas, with as few rows as possible beyond the `wanted` ones."""
    counts = any_counts(problem)
    beyond = np.maximum(0, counts - wanted)
    free = np.flatnonzero(wanted)
    dear = np.flatnonzero(beyond)
    strata = np.append(free, dear)
    program = Program.meeting(problem.quotas, strata, np.append(wanted[free], beyond[dear]))
    program.costs = np.append(np.ones(len(free)), np.full(len(dear), _DEAR))
    with suppress(UndecidedError):
        if (taken := program.solve(problem.runner, problem.runner.seconds_left)) is not None:
            return np.bincount(strata, taken, len(counts)).astype(np.int64)
    return counts
