"""The least radius, by asking for centres that cover some witnesses within a smaller one.

If there are none, there are none for the table. If there are, the rows that they miss become
witnesses. Of the rows of a group that cover the same witnesses, one stands for all, so a question's
size does not grow with the table. Nothing here needs the triangle inequality.
"""

import numpy as np

from duckfair.errors import LimitError, counted
from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.solve.k_center.search import CentreSearch
from duckfair.solve.problem import NO_ROWS, Problem, UndecidedError
from duckfair.solve.tolerances import JUST_BELOW
from duckfair.solve.tools.bits import bitsets, maximal_sets
from duckfair.solve.tools.padding import pad_centres
from duckfair.solve.tools.program import Program

# For each centre, so many of the search's hardest rows are the first witnesses. It is a guess.
_FIRST_WITNESSES = 6

# A proof asks dozens of questions. It is hopeless if one has more candidates than this,
_MOST_CANDIDATES = 20_000

# or takes longer than this.
_HOPELESS_SECONDS = 30

# Their proxies take 32 MB.
_PAIRS_AT_A_TIME = 1 << 22


def prove_optimum(search: CentreSearch) -> str:
    """Raise the bound to the radius, unless time runs out.

    Without a time limit, it raises `LimitError` if the proof is hopeless.
    """
    problem, k = search.problem, len(search.centres)
    is_timed = np.isfinite(problem.runner.seconds_left)
    candidates = search.eligible(search.all_rows)
    witnesses = search.witnesses[-_FIRST_WITNESSES * k :]
    centres = search.centres
    try:
        while search.radius > search.bound:
            missed = problem.covering_radius(centres, search.witness_count(1))[1]
            witnesses = problem.by_rank([witnesses, missed])
            level = search.level_of(search.radius) * JUST_BELOW
            uncovered = witnesses[problem.among(witnesses).clearances > level]
            seconds = problem.runner.seconds_left if is_timed else _HOPELESS_SECONDS
            found = _cover(problem, candidates, uncovered, level, seconds)
            if found is None:
                search.bound = search.radius
            else:
                centres = pad_centres(problem, found)
                search.offer(centres)
    except UndecidedError:
        if is_timed:
            return "time ran out"
        raise LimitError(
            f"'exact' cannot prove the least radius for {counted(k, 'centre')} among these "
            f"{len(problem.space):,} rows in any reasonable time.",
            lambda say: (
                f"Lower {say.argument('k')}, measure fewer columns, or set "
                f"{say.argument('time_limit')} to get the best centres and bound so far. "
                f"Or use {say.setting('algorithm', 'auto')}."
            ),
            about="algorithm",
        ) from None
    return f"no centres cover {counted(len(witnesses), 'hard row')} within less"


def _cover(
    problem: Problem, candidates: Array, witnesses: Array, level: float, seconds: float
) -> Array | None:
    """Some candidates that cover the witnesses and can be padded to the quotas, or None."""
    quotas = problem.quotas
    candidates, sets = _undominated(problem, candidates, witnesses, level)
    # A candidate stands for those that it dominates, so it may be taken more than once.
    groups = problem.strata[candidates]
    program = Program.meeting(quotas, groups, quotas.high[groups])
    covers = np.unpackbits(sets.view(np.uint8), axis=1, count=len(witnesses), bitorder="little")
    covered, covering = np.nonzero(covers.T)
    program.limit(Ragged.from_pairs(covered, covering, len(witnesses)), 1, np.inf)
    taken = program.solve(problem.runner, seconds)
    return None if taken is None else candidates[taken > 0]


def _undominated(
    problem: Problem, candidates: Array, witnesses: Array, level: float
) -> tuple[Array, Array]:
    """Leave out each candidate whose witnesses another of its group covers too.

    Returns the others, and the witnesses that each covers as a set of bits.
    """
    space, runner = problem.space, problem.runner
    targets = space[witnesses]
    rows = NO_ROWS
    sets = bitsets(np.empty((0, len(witnesses)), bool))
    step = min(_MOST_CANDIDATES, _PAIRS_AT_A_TIME // (len(witnesses) + 1))
    for start in range(0, len(candidates), step):
        runner.checkpoint()
        if len(rows) > _MOST_CANDIDATES or runner.seconds_left <= 0:
            raise UndecidedError
        some = candidates[start : start + step]
        rows = np.append(rows, some)
        sets = np.concatenate([sets, bitsets(targets.proxies(space.points_at(some)) <= level)])
        largest_first = np.argsort(-np.bitwise_count(sets).sum(axis=1, dtype=int), kind="stable")
        needed = maximal_sets(sets, problem.strata[rows].astype(np.int64), largest_first)
        rows, sets = rows[needed], sets[needed]
    return rows, sets
