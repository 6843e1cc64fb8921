"""The steps for a few hundred rows, whose pairs are all measured.

They use the kernels that larger problems do, but need no pool, clusters or triangle inequality.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.solve.max_min.chain import EjectionChain
from duckfair.solve.max_min.climb import Climb
from duckfair.solve.max_min.proofs.cliques import CliqueCover
from duckfair.solve.max_min.state import MaxMinSearch
from duckfair.solve.problem import Problem, UndecidedError
from duckfair.solve.tools.bisection import bisect_optimum
from duckfair.solve.tools.branching import Branching
from duckfair.solve.tools.conflicts import Conflicts
from duckfair.solve.work import ENDLESS

# Budgets here are for each row and pick, and a smaller matrix gets those of this many rows.
_FEWEST_ROWS = 64

# Steps of the search before a proof. The proof finds the rest sooner than more steps would.
_SHORT_STEPS = 0.25

# The proof's work. It proves nearly all problems with k up to 20; see benchmarks/whole.py.
_PROOF_WORK = 2000

# The work that it takes to turn a pair's proxy into a conflict.
_PAIR_WORK = 3

# The cover's bisections start from the largest distance, and so many end within a few percent.
_BISECTIONS = 6


def rows_times_picks(problem: Problem) -> int:
    return max(len(problem.space), _FEWEST_ROWS) * problem.quotas.most


def applies(search: MaxMinSearch) -> bool:
    return search.is_open and search.bound < np.inf


def short_search(search: MaxMinSearch) -> str:
    search.best.offer(_climb(search, search.best.rows, _SHORT_STEPS))
    return search.ending("it gives the proof a good sample to start from")


def local_search(search: MaxMinSearch) -> str:
    search.best.offer(_climb(search, search.best.rows, search.budget.matrix_steps))
    return search.ending("its budget was spent")


def _climb(search: MaxMinSearch, rows: Array, steps: float) -> Array | None:
    """A sample that is more diverse than `rows`, if so many steps a row and pick find one."""
    problem = search.problem
    proxy = search.best.proxy if rows is search.best.rows else problem.least_proxy(rows)
    ceiling = float(problem.space.metric.proxy(np.float64(search.bound)))
    count = int(steps * rows_times_picks(problem))
    seed = (search.options.seed + count) % 2**62  # So that a longer climb takes other turns.
    climb = Climb(EjectionChain(problem, rows, seed, None), len(rows), proxy, 0, ceiling)
    climb.run(count, ENDLESS, problem.runner)
    return climb.rows if len(climb.rows) else None


def prove(search: MaxMinSearch) -> str:
    problem = search.problem
    work = _PROOF_WORK * rows_times_picks(problem)

    def sample_above(level: float) -> Array | None:
        nonlocal work
        if work <= 0 or problem.runner.seconds_left <= 0:
            raise UndecidedError
        conflicts = Conflicts.of(problem, problem.space.values, level)
        branching = Branching(conflicts.graph, conflicts.strata, problem.quotas)
        found = branching.find(problem.runner, work)
        work -= branching.work + _PAIR_WORK * len(problem.space) ** 2
        if found is None:
            return None
        better = _climb(search, conflicts.items[found], _SHORT_STEPS)
        return conflicts.items[found] if better is None else better

    search.bound = bisect_optimum(search.best, search.bound, sample_above)
    return search.proof_ending


def cover_helps(search: MaxMinSearch) -> bool:
    """It is so quick that it runs even after the time limit."""
    return search.best.diversity < search.bound < np.inf


def cover(search: MaxMinSearch) -> str:
    """Lower the bound by covering all rows, and each group's, with too few cliques."""
    problem, quotas, space = search.problem, search.problem.quotas, search.problem.space
    sets = [(np.arange(len(space)), quotas.most)]
    if quotas.groups > 1:
        sets += [(problem.tiles.rows(g), n) for g, n in enumerate(quotas.low.tolist()) if n]
    level = first = float(space.metric.proxy(np.float64(search.bound)))
    for rows, picks in sets:
        radii = np.zeros(len(rows))
        cover = CliqueCover(
            space.stored, rows, radii, problem.clearances[rows], space.values, picks
        )
        level = cover.least_level(search.best.proxy, level, _BISECTIONS)
    if level < first:
        search.bound = float(space.metric.distance(np.float64(level)))
    return search.gap
