"""`'auto'` and `'exact'`: searches that raise a sample, and proofs that lower a bound on it.

`STEPS` says what each effort does after the fair greedy, and `MATRIX_STEPS` what it does among a
few hundred rows. A step runs only where it applies, and most apply only until the sample meets the
bound. benchmarks/ablation.py measures what each one buys.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from duckfair.errors import counted
from duckfair.plan import routes
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.solve.max_min import bounding, crowding, matrix, rounds, wide
from duckfair.solve.max_min.proofs.bounds import bound_for_table
from duckfair.solve.max_min.state import MaxMinSearch
from duckfair.solve.objective import Algorithm
from duckfair.solve.problem import Problem, Solution, UndecidedError
from duckfair.solve.steps import SearchStep, run_steps


def search_max_min(problem: Problem, options: Options, guarantor: Algorithm) -> Solution:
    """The result has the factor of the `guarantor`, a published algorithm, unless time runs out."""
    problem.runner.announce("greedy")
    search = MaxMinSearch(problem, options)
    problem.note("greedy", f"a first sample from {counted(problem.quotas.groups, 'group')}")
    search.guarantor = guarantor
    search.factor = guarantor.factor(problem, options)
    run_steps(_steps_for(problem, options), search, problem)

    best, count = search.best, len(problem.space)
    if options.algorithm != "exact":
        return Solution(best.rows, search.candidates, search.bound, search.factor)
    if best.diversity >= search.bound or len(best.rows) == count:
        return Solution(best.rows, count, best.diversity, factor=1)
    return Solution(best.rows, count, search.bound, search.factor)


def most_diverse(problem: Problem, options: Options) -> Solution:
    """The same search, for a caller that needs only the least distance and its bound."""
    search = MaxMinSearch(problem, options)
    left_out = GUARANTOR, MOVE_APART, NEXT_DISTANCE
    run_steps([s for s in _steps_for(problem, options) if s not in left_out], search, problem)
    return Solution(search.best.rows, search.candidates, search.bound)


def _steps_for(problem: Problem, options: Options) -> tuple[SearchStep[MaxMinSearch], ...]:
    return (MATRIX_STEPS if problem.is_matrix else STEPS)[options.effort]


def _lacks_factor(search: MaxMinSearch) -> bool:
    return search.best.diversity * search.factor < bound_for_table(search.problem, search.bound)


def _run_guarantor(search: MaxMinSearch) -> str:
    problem, best, guarantor = search.problem, search.best, search.guarantor
    assert guarantor is not None
    try:
        solution = guarantor.run(problem, search.options)
    except UndecidedError:
        bound = bound_for_table(problem, search.bound)
        search.factor = bound / best.diversity if best.diversity else np.inf
        return f"time ran out for {guarantor.title}, so the factor is what the bound proves"
    best.offer(solution.rows)
    search.candidates = max(search.candidates, solution.candidates)
    return f"{guarantor.title} earns the factor {search.factor:g}, which the bound does not prove"


def _next_distance(search: MaxMinSearch) -> str:
    return crowding.search_beside_crowded(search, _search_again)


def _search_again(problem: Problem, rows: Array, options: Options) -> Array:
    """Raise the diversity of `rows`, with no work spent on a bound that nobody will see."""
    space = problem.space
    if len(rows) == len(space) or not problem.quotas.most:
        return rows
    if not problem.is_matrix and routes.why_matrix(options, len(space), space.width, len(rows)):
        order, on_matrix = problem.as_matrix()
        return order[_search_again(on_matrix, problem.places(rows, order), options)]
    counts = np.bincount(problem.strata[rows], minlength=problem.quotas.strata)
    problem = replace(problem, valid_counts=counts)
    search = MaxMinSearch(problem, options)
    search.best.offer(rows)
    left_out = COVER, DESCEND, MATRIX_COVER, *LAST_STEPS
    run_steps([s for s in _steps_for(problem, options) if s not in left_out], search, problem)
    return search.best.rows


WIDE_SEARCH = SearchStep("wide search", wide.search_in_draws, wide.applies)
TRAVERSE = SearchStep("upper bound", bounding.traverse, bounding.traversals_help)
SHORT_SEARCH = SearchStep("short search", rounds.short_search, bounding.may_prove)
LOCAL_SEARCH = SearchStep("local search", rounds.local_search, rounds.applies)
PROOF = SearchStep("prove the optimum", bounding.prove, bounding.may_prove)
COVER = SearchStep("cover bound", bounding.cover, bounding.cover_helps)

EARLY_PROOF = SearchStep("early proof", partial(bounding.prove, share=1 / 3), bounding.may_prove)
LONG_SEARCH = SearchStep("long search", rounds.long_search, rounds.applies)
DESCEND = SearchStep("lower the bound", partial(bounding.descend, share=1 / 3), bounding.may_prove)

MATRIX_START = SearchStep("short search", matrix.short_search, matrix.applies)
MATRIX_PROOF = SearchStep("prove the optimum", matrix.prove, matrix.applies)
MATRIX_SEARCH = SearchStep("local search", matrix.local_search, matrix.applies)
MATRIX_COVER = SearchStep("cover bound", matrix.cover, matrix.cover_helps)

EXACT = SearchStep("finish the proof", bounding.settle, bounding.proof_is_asked_for)
GUARANTOR = SearchStep("published algorithm", _run_guarantor, _lacks_factor)
MOVE_APART = SearchStep("move picks apart", crowding.move_picks_apart, crowding.picks_can_move)
NEXT_DISTANCE = SearchStep("next least distance", _next_distance, crowding.some_are_crowded)
LAST_STEPS = EXACT, GUARANTOR, MOVE_APART, NEXT_DISTANCE

STEPS = {
    "fast": (WIDE_SEARCH, TRAVERSE, LOCAL_SEARCH, *LAST_STEPS),
    "balanced": (WIDE_SEARCH, TRAVERSE, SHORT_SEARCH, PROOF, LOCAL_SEARCH, COVER, *LAST_STEPS),
    "thorough": (
        WIDE_SEARCH,
        TRAVERSE,
        LOCAL_SEARCH,
        EARLY_PROOF,
        COVER,  # The long search can stop at this bound.
        LONG_SEARCH,
        PROOF,
        DESCEND,
        *LAST_STEPS,
    ),
}

MATRIX_STEPS = {  # `'thorough'` never takes this route.
    "fast": (MATRIX_SEARCH, MATRIX_COVER, *LAST_STEPS),
    "balanced": (MATRIX_START, MATRIX_PROOF, MATRIX_SEARCH, MATRIX_COVER, *LAST_STEPS),
}
