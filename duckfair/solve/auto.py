"""`'auto'` for Max-Min: the local search, held to the paper's factor."""

import numpy as np

from duckfair.scan.gmm import Traversal
from duckfair.scan.jit import Array
from duckfair.solve import coreset
from duckfair.solve.bounds import bound_from, least_rows
from duckfair.solve.boxes import tighten
from duckfair.solve.counts import any_sample
from duckfair.solve.effort import Effort
from duckfair.solve.guesses import Best
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.published import guaranteed
from duckfair.solve.search import improve


def auto(problem: Problem, effort: Effort, epsilon: float | None, seed: int) -> Solution:
    """Search, and run the guaranteed algorithm too unless the bound already proves its factor."""
    quotas, space, runner = problem.quotas, problem.space, problem.runner
    factor, fallback = guaranteed(problem, epsilon)
    runner.announce("finding candidates")
    walks = problem.traverse_groups(coreset.scan_depths(quotas, space.points.size))
    if quotas.overlap:
        blind = problem.traverse(max(least_rows(problem), 4 * quotas.most))
    else:
        blind = walks[0] if quotas.groups == 1 else problem.traverse(quotas.most)
    bound = bound_from(problem, blind, walks)
    best = Best(problem, _first_sample(problem, walks))

    candidates = len(best.rows)
    if best.diversity < bound and len(best.rows) < len(space):
        size = coreset.pool_size(effort, quotas.most, space.width)
        fractions = coreset.pool_fractions(quotas, problem.group_sizes, len(space), size)
        picks = [blind.rows, best.rows, *(walk.rows for walk in walks)]
        rows = coreset.by_rank(problem, [coreset.hash_sample(problem, fractions), *picks])
        pool = problem.among(rows)
        core = np.flatnonzero(np.isin(rows, np.concatenate(picks)))
        depths = np.minimum(coreset.core_depths(quotas), problem.group_sizes)
        if (depths > [len(walk.rows) for walk in walks]).any():
            deeper = [walk.rows for walk in pool.traverse_groups(depths)]
            core = coreset.merged([core, *deeper])
        runner.announce("searching")
        start = np.flatnonzero(np.isin(rows, best.rows))
        found, candidates = improve(pool, core, start, bound, effort, seed)
        best.offer(rows[found])

    if best.diversity * factor < bound:
        proven = fallback()
        best.offer(proven.rows)
        candidates = max(candidates, proven.candidates)
    bound = tighten(problem, best, bound, effort.box_work)
    return Solution(best.rows, factor, candidates, bound)


def _first_sample(problem: Problem, walks: list[Traversal]) -> Array:
    if problem.quotas.overlap:
        return any_sample(problem)
    counts = problem.quotas.spread_evenly()
    return np.concatenate([walk.rows[:count] for walk, count in zip(walks, counts, strict=True)])
