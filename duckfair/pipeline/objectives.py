"""Every objective: which rows matter to it, and how its result is measured and reported."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from duckfair.pipeline.measure import Picks, farthest_row
from duckfair.pipeline.read.batch import Source
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.report.filling import finite, meets_bound, repeats, with_warnings
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.proofs.blocks import bound_for_table, radius_bound_for_table
from duckfair.solve.proofs.bounds import upper_bound


@dataclass(frozen=True)
class Solved:
    """All that an objective may need to judge a result."""

    problem: Problem
    solution: Solution
    picks: Picks
    source: Source
    """For another pass, if the problem does not hold every row."""


@dataclass(frozen=True)
class Objective:
    covering: bool
    """Whether rows that cannot be picked still count."""
    judge: Callable[[Report, Solved], Report]
    """Adds to the report how good the result is, and what is proven about it."""
    fields: tuple[str, ...] = ()
    """The columns that the report has for this objective alone."""


def _judge_diversity(report: Report, solved: Solved) -> Report:
    problem, solution, picks = solved.problem, solved.solution, solved.picks
    encoder = picks.formulation.encoder
    if problem.quotas.k == len(problem.space):  # There is no other sample.
        bound = picks.diversity
    else:
        bound = upper_bound(problem) if solution.bound is None else solution.bound
    bound = bound_for_table(problem, bound)
    optimal = meets_bound(picks.diversity, bound)
    factor = (solution.factor or np.inf) ** encoder.metric.power
    return replace(
        with_warnings(report, repeats(picks)),
        upper_bound=finite(encoder.reported(picks.diversity if optimal else bound)),
        optimal=optimal,
        guarantee=1 / factor if encoder.metric.triangle or factor == 1 else None,
    )


def _judge_radius(report: Report, solved: Solved) -> Report:
    problem, solution, picks = solved.problem, solved.solution, solved.picks
    if not len(picks.rows):
        return report
    encoder = picks.formulation.encoder
    if problem.whole:
        radius = problem.covering_radius(solution.rows)[0]
    else:
        radius = max(solved.source.map(partial(farthest_row, picks), problem.runner))
    assert solution.bound is not None
    # With no centre left to choose, there is no other answer.
    bound = radius if np.isinf(solution.bound) else radius_bound_for_table(problem, solution.bound)
    optimal = meets_bound(bound, radius)
    return replace(
        report,
        radius=float(encoder.reported(radius)),
        lower_bound=float(encoder.reported(radius if optimal else bound)),
        optimal=optimal,
        guarantee=float((solution.factor or np.inf) ** encoder.metric.power),
    )


OBJECTIVES = {
    "max_min": Objective(covering=False, judge=_judge_diversity),
    "k_center": Objective(covering=True, judge=_judge_radius, fields=("radius", "lower_bound")),
}
