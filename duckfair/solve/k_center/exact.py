"""The least radius, by asking for centres that cover some witness rows within a smaller one.

If there are none, there are none for the table. If there are, the rows that they miss become
witnesses. Rows of a group that cover the same witnesses are one cluster, so a question's size does
not grow with the table.
"""

import numpy as np

from duckfair.errors import LimitError
from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.solve.problem import NO_ROWS, Problem, UndecidedError
from duckfair.solve.tools.bits import bitsets, maximal_sets
from duckfair.solve.tools.padding import pad_centres
from duckfair.solve.tools.program import Program

BELOW = 1 - 1e-12  # A level this far below a radius excludes it, whichever kernel measured it.
_FIRST_WITNESSES = 6  # For each centre.
_MOST_CLUSTERS = 20_000
_HOPELESS_SECONDS = 30  # For one question of what are usually dozens.
_AT_A_TIME = 1 << 22  # Pairs.


def least_radius(problem: Problem, centres: Array, hard: Array) -> tuple[Array, bool]:
    """Return the best centres, and whether they are proven optimal; if not, time is up.

    `hard` has rows that were hard to cover, the hardest last. Without a time limit, it raises
    `LimitError` if the proof is hopeless.
    """
    runner, k = problem.runner, len(centres)
    timed = np.isfinite(runner.seconds_left)
    rows = problem.by_rank([np.flatnonzero(problem.quotas.high[problem.strata] > 0)])
    radius, missed = problem.covering_radius(centres, k + 4)
    witnesses = hard[-_FIRST_WITNESSES * k :]
    try:
        while radius > 0:
            witnesses = problem.by_rank([witnesses, missed])
            level = float(problem.space.metric.proxy(radius)) * BELOW
            uncovered = witnesses[problem.among(witnesses).clearances > level]
            found = _cover(problem, rows, uncovered, level, runner.seconds_left if timed else None)
            if found is None:
                break
            found = pad_centres(problem, found)
            reached, missed = problem.covering_radius(found, k + 4)
            if reached < radius:
                centres, radius = found, reached
    except UndecidedError:
        if timed:
            return centres, False
        raise LimitError(
            f"algorithm: 'exact' cannot prove the least radius for {k:,} centres among these "
            f"{len(problem.space):,} rows in any reasonable time. Lower k, measure fewer columns, "
            "or set time_limit to get the best centres and bound so far. Or use algorithm 'auto'."
        ) from None
    return centres, True


def _cover(
    problem: Problem, rows: Array, witnesses: Array, level: float, seconds: float | None
) -> Array | None:
    """Some of `rows` that cover the witnesses and can be padded to the quotas, or None."""
    quotas = problem.quotas
    leaders, sets = _clusters(problem, rows, witnesses, level)
    # A cluster stands for those that it dominates, so it may be taken more than once.
    groups = problem.strata[leaders]
    program = Program.meeting(quotas, groups, quotas.high[groups])
    covers = np.unpackbits(sets.view(np.uint8), axis=1, count=len(witnesses), bitorder="little")
    covered, covering = np.nonzero(covers.T)
    program.limit(Ragged.from_pairs(covered, covering, len(witnesses)), 1, np.inf)
    taken = program.solve(problem.runner, _HOPELESS_SECONDS if seconds is None else seconds)
    return None if taken is None else leaders[taken > 0]


def _clusters(problem: Problem, rows: Array, witnesses: Array, level: float) -> tuple[Array, Array]:
    """A row for each set of witnesses that no row of its group betters, and that set as bits."""
    space, runner = problem.space, problem.runner
    leaders, sets = NO_ROWS, bitsets(np.empty((0, len(witnesses)), bool))
    targets, step = space[witnesses], min(_MOST_CLUSTERS, _AT_A_TIME // (len(witnesses) + 1))
    for start in range(0, len(rows), step):
        runner.checkpoint()
        if len(leaders) > _MOST_CLUSTERS or runner.seconds_left <= 0:
            raise UndecidedError
        some = rows[start : start + step]
        leaders = np.append(leaders, some)
        sets = np.concatenate([sets, bitsets(targets.proxies(space.points_at(some)) <= level)])
        sizes = np.unpackbits(sets.view(np.uint8), axis=1).sum(axis=1, dtype=np.int32)
        order = np.argsort(-sizes, kind="stable")
        order = maximal_sets(sets, problem.strata[leaders].astype(np.int64), order)
        leaders, sets = leaders[order], sets[order]
    return leaders, sets
