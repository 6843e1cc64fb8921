"""`'auto'` and `'exact'`: the searches, held to the paper's factors and joined to the proofs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.jit import Array
from duckfair.scan.space import MOST_NARROW
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres
from duckfair.solve.problem import Problem, Solution, UndecidedError
from duckfair.solve.proofs.blocks import bound_for_table
from duckfair.solve.proofs.bounds import (
    bound_by_extent,
    bound_by_walks,
    least_rows,
)
from duckfair.solve.proofs.boxes import tighten
from duckfair.solve.proofs.exact import check_size, prove_optimum
from duckfair.solve.search.candidates import overall_depth, scan_depths
from duckfair.solve.search.climb import improve, search_in_rounds
from duckfair.solve.search.effort import EFFORTS
from duckfair.solve.search.greedy import fair_greedy
from duckfair.solve.search.k_center import shrink_radius
from duckfair.solve.search.waves import search_in_waves
from duckfair.solve.tools.best import Best

# The walks' bound is about twice the diversity. Where the extent's is well below that, the rows
# are truly wide: walks would neither tighten it nor find good candidates.
_WALKS_GAIN = 1.8
_CHEAP_WIDTH = 64  # Up to here they cost little, and are made in any case.
_MOST_IN_ROUNDS = 20_000  # Numbers in a sample. With more, rounds spend their work on distances.


class Fallback(NamedTuple):
    """A published algorithm for the problem in hand, and its factor."""

    factor: float
    run: Callable[[], Solution]


def max_min(problem: Problem, options: Options, fallback: Fallback) -> Solution:
    """Search, and run the fallback too unless the bound already proves its factor."""
    best, found = _search(problem, options, fallback)
    assert found.bound is not None
    work = EFFORTS[options.effort].box_work
    return replace(found, bound=tighten(problem, best, found.bound, work))


def exact(problem: Problem, options: Options, fallback: Fallback) -> Solution:
    """Start from the search, which is often right, so that the first question is the last."""
    check_size(len(problem.space))
    _, found = _search(problem, options, fallback)
    effort, bound = EFFORTS[options.effort], found.bound
    assert bound is not None

    def climb(among: Problem, rows: Array) -> Array:
        return improve(among, np.arange(len(among.space)), rows, bound, effort, options.seed)[0]

    proven = prove_optimum(problem, found.rows, bound, climb)
    return replace(proven, factor=proven.factor or found.factor)


def k_center(problem: Problem, options: Options) -> Solution:
    """Shrink the radius of the published algorithm's centres, or of the greedy's if it is less."""
    if problem.quotas.groups == 1:
        start = gmm_centres(problem)
    else:
        start = fair_flow_clust(problem, options.epsilon)
        choices = start.rows, fair_greedy(problem).rows
        start = replace(start, rows=min(choices, key=lambda rows: problem.covering_radius(rows)[0]))
    return shrink_radius(problem, start, EFFORTS[options.effort], options.seed)


def _search(problem: Problem, options: Options, fallback: Fallback) -> tuple[Best, Solution]:
    """Return the best sample, and the same with its proofs."""
    quotas, space, runner = problem.quotas, problem.space, problem.runner
    effort, wide = EFFORTS[options.effort], space.width > MOST_NARROW
    runner.announce("finding candidates")
    best = Best(problem, problem.without_spare_rows(fair_greedy(problem).rows))
    bound, held = bound_by_extent(problem, best.rows), [len(best.rows)]

    def unfinished() -> bool:
        return best.diversity < bound and len(best.rows) < len(space) and runner.seconds_left > 0

    if wide and unfinished():
        runner.announce("searching")
        held.append(search_in_waves(problem, best, bound, effort, options.seed))
    if space.width <= _CHEAP_WIDTH or bound > _WALKS_GAIN * best.diversity:
        in_rounds = not wide or quotas.most * space.width <= _MOST_IN_ROUNDS
        depths = scan_depths(quotas, space.values.size) if in_rounds else quotas.low
        walks = problem.walks(overall_depth(quotas) if in_rounds else least_rows(problem), depths)
        bound = min(bound, bound_by_walks(problem, walks))
        if in_rounds and unfinished():
            held.append(search_in_rounds(problem, best, walks, bound, effort, options.seed))

    factor, widest = None, bound_for_table(problem, bound)
    if best.diversity * fallback.factor < widest:
        try:
            proven = fallback.run()
            best.offer(proven.rows)
            held.append(proven.candidates)
        except UndecidedError:  # Time is up, and the bound is all the proof that there is.
            factor = widest / best.diversity if best.diversity else np.inf
    return best, Solution(best.rows, max(held), bound, factor)
