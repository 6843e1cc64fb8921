"""Fair+-Flow (Algorithm 6): 1/(3M - 1) of the optimum for overlapping groups.

A guess is the paper's d2. One 0/1 program takes the place of trying every way to share the quotas
among the strata, and so also covers `k` and upper bounds.
"""

import math

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import Index
from duckfair.scan.ragged import Ragged
from duckfair.solve.paper.fair_flow import flow_factor
from duckfair.solve.paper.spreading import Spreading
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.bits import join
from duckfair.solve.tools.counts import any_sample
from duckfair.solve.tools.guesses import Guesses
from duckfair.solve.tools.program import Program

# Once the factor is proven, the bisection stops this close to a guess that failed. Each guess costs
# an integer program, and to the last bit there would be some fifty more.
_CLOSE_ENOUGH = 1.1


def fair_plus_flow(problem: Problem, bound: float, epsilon: float | None = None) -> Solution:
    """Search the guesses up to a `bound` on the diversity."""
    best = Best(problem, any_sample(problem))
    width = antichain_width(problem)
    factor = flow_factor(width, epsilon)
    sweep = np.lexsort((problem.space.ranks, problem.strata))
    candidates = len(best.rows)
    failed = np.inf  # The least guess that has failed.

    def fails(guess: float) -> bool:
        nonlocal candidates, failed
        if guess <= best.diversity:  # The best sample is a success for this guess already.
            return False
        if best.diversity * factor >= bound and guess * _CLOSE_ENOUGH > failed:
            return True  # The factor is proven.
        rows = spread_rows(problem, sweep, width * guess)
        candidates = max(candidates, len(rows))
        spread = problem.among(rows)
        chosen = one_per_component(spread, components(spread, guess))
        if chosen is None:
            failed = guess
        else:
            best.offer(rows[chosen])
        return chosen is None

    Guesses.up_to(bound, epsilon).first(fails)
    return Solution(best.rows, candidates)


def antichain_width(problem: Problem) -> int:
    """Bound the number of strata of which none can stand in for another."""
    present = int(np.count_nonzero(problem.sizes))
    if capped_groups(problem).any():
        return present
    m = problem.quotas.groups
    return min(present, math.comb(m, m // 2))  # Sperner's lemma.


def capped_groups(problem: Problem) -> Array:
    """Which groups have an upper bound that a sample could pass."""
    return np.asarray(problem.quotas.high < np.minimum(problem.group_sizes, problem.quotas.most))


def spread_rows(problem: Problem, sweep: Array, spacing: float) -> Array:
    """The paper's Z: up to k rows a stratum, `spacing` from each other and from any stand-in.

    A stratum stands in for another if it has all of its groups, and no further capped one. `sweep`
    has all the rows, by stratum and then by rank.
    """
    quotas, space = problem.quotas, problem.space
    # Each stratum's groups, and those of them that are capped, as bits in whole words.
    members = np.zeros((quotas.strata, -(-quotas.groups // 64) * 64), bool)
    members[quotas.groups_of.owners, quotas.groups_of.items] = True
    signatures = np.packbits(members, axis=1).view(np.uint64)
    members[:, : quotas.groups] &= capped_groups(problem)
    caps = np.packbits(members, axis=1).view(np.uint64)

    level = float(space.metric.proxy(spacing))
    rows = sweep[problem.clearances[sweep] >= level] if len(problem.kept) else sweep
    by_stratum = Ragged(np.searchsorted(problem.strata[rows], np.arange(quotas.strata + 1)), rows)
    spreading = Spreading(space.stored, signatures, caps, level, quotas.most)
    most_groups_first = np.argsort(-quotas.groups_of.lengths, kind="stable")
    for stratum in most_groups_first.tolist():
        problem.runner.checkpoint()
        spreading.add(stratum, by_stratum.at(stratum))
    return spreading.rows


def components(problem: Problem, guess: float) -> Array:
    """Label the rows so that two closer than `guess` share a label."""
    space = problem.space
    labels = np.arange(len(space))
    level = np.nextafter(space.metric.proxy(guess), -1)
    for left, right, _ in Index(space, problem.runner).pairs(space.points, level):
        join(labels, left, right)
    return labels


def one_per_component(problem: Problem, labels: Array) -> Array | None:
    """Choose rows that meet the quotas, at most one for each label."""
    quotas, strata = problem.quotas, problem.strata
    if not len(labels) or len(np.unique(labels)) < problem.least_rows:
        return None
    _, rows = np.unique(labels * quotas.strata + strata, return_index=True)
    program = Program.meeting(quotas, strata[rows], np.ones(len(rows)))
    _, places = np.unique(labels[rows], return_inverse=True)
    program.limit(Ragged.from_pairs(places, np.arange(len(rows)), 0), 0, 1)
    taken = program.solve(problem.runner, problem.runner.seconds_left)
    return None if taken is None else rows[taken > 0]
