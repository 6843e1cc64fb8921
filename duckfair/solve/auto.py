"""`'auto'` and `'exact'`: the searches, held to the paper's factors and joined to the proofs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.gmm import Traversal
from duckfair.scan.jit import Array
from duckfair.scan.ragged import merged
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.proofs.blocks import bound_for_table
from duckfair.solve.proofs.bounds import bound_from, least_rows
from duckfair.solve.proofs.boxes import tighten
from duckfair.solve.proofs.exact import check_size, prove_optimum
from duckfair.solve.search import candidates as coreset
from duckfair.solve.search.climb import improve
from duckfair.solve.search.effort import EFFORTS, Effort
from duckfair.solve.search.k_center import shrink_radius
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.counts import any_sample


class Fallback(NamedTuple):
    """A published algorithm for the problem in hand, and its factor."""

    factor: float
    run: Callable[[], Solution]


def max_min(problem: Problem, options: Options, fallback: Fallback) -> Solution:
    """Search, and run the fallback too unless the bound already proves its factor."""
    effort = EFFORTS[options.effort]
    best, bound, candidates = _search(problem, effort, options.seed, fallback)
    return Solution(best.rows, candidates, tighten(problem, best, bound, effort.box_work))


def exact(problem: Problem, options: Options, fallback: Fallback) -> Solution:
    """Start from the search, which is often right, so that the first question is the last."""
    check_size(len(problem.space))
    effort = EFFORTS[options.effort]
    best, bound, _ = _search(problem, effort, options.seed, fallback)

    def climb(among: Problem, rows: Array) -> Array:
        return improve(among, np.arange(len(among.space)), rows, bound, effort, options.seed)[0]

    return prove_optimum(problem, best.rows, bound, climb)


def k_center(problem: Problem, options: Options) -> Solution:
    """Shrink the radius of Fair-Flow-Clust's centres."""
    start = fair_flow_clust(problem, options.epsilon)
    return shrink_radius(problem, start, EFFORTS[options.effort], options.seed)


def _search(
    problem: Problem, effort: Effort, seed: int, fallback: Fallback
) -> tuple[Best, float, int]:
    """Return the best sample, an upper bound, and the most candidates held at once."""
    quotas, space, runner = problem.quotas, problem.space, problem.runner
    runner.announce("finding candidates")
    walks = problem.traverse_groups(coreset.scan_depths(quotas, space.points.size))
    if quotas.overlap:
        overall = problem.traverse(max(least_rows(problem), 4 * quotas.most))
    else:
        overall = walks[0] if quotas.groups == 1 else problem.traverse(quotas.most)
    bound = bound_from(problem, overall, walks)
    best = Best(problem, _first_sample(problem, walks))

    candidates = len(best.rows)
    if best.diversity < bound and len(best.rows) < len(space):
        size = coreset.pool_size(effort, quotas.most, space.width)
        fractions = coreset.pool_fractions(quotas, problem.group_sizes, len(space), size)
        picks = [overall.rows, best.rows, *(walk.rows for walk in walks)]
        rows = problem.by_rank([coreset.hash_sample(problem, fractions), *picks])
        pool = problem.among(rows)
        core = np.flatnonzero(np.isin(rows, np.concatenate(picks)))
        depths = np.minimum(coreset.core_depths(quotas), problem.group_sizes)
        if (depths > [len(walk.rows) for walk in walks]).any():
            deeper = [walk.rows for walk in pool.traverse_groups(depths)]
            core = merged([core, *deeper])
        runner.announce("searching")
        start = np.flatnonzero(np.isin(rows, best.rows))
        found, candidates = improve(pool, core, start, bound, effort, seed)
        best.offer(rows[found])

    if best.diversity * fallback.factor < bound_for_table(problem, bound):
        proven = fallback.run()
        best.offer(proven.rows)
        candidates = max(candidates, proven.candidates)
    return best, bound, candidates


def _first_sample(problem: Problem, walks: list[Traversal]) -> Array:
    if problem.quotas.overlap:
        return any_sample(problem)
    counts = problem.quotas.spread_evenly()
    return np.concatenate([walk.rows[:count] for walk, count in zip(walks, counts, strict=True)])
