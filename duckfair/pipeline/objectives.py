"""Every objective: which rows matter to it, and how its result is measured and reported."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from duckfair.errors import QuotaError, listing
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.measure import Picks, farthest_row
from duckfair.pipeline.read.batch import Source
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.typical import largest_first
from duckfair.request.quotas import describe
from duckfair.request.request import Request
from duckfair.solve.problem import Problem, Scored, Solution
from duckfair.solve.proofs.blocks import bound_for_table, radius_bound_for_table
from duckfair.solve.proofs.bounds import upper_bound
from duckfair.solve.score.distance import out_of_reach


@dataclass(frozen=True)
class Solved:
    """All that an objective may need to judge a result."""

    problem: Problem
    solution: Solution
    picks: Picks
    kept: Rows
    request: Request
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
    reorders: bool = True
    """Whether the picks go farthest first, or best first. If not, they stay as they were taken."""
    weighted: bool = False
    """Whether it sums over all rows. Blocks then draw weighted rows, and picks go largest first."""

    def measure(
        self, formulation: Formulation, kept: Rows, new: Rows, problem: Problem,
        solution: Solution, source: Source,
    ) -> Picks:  # fmt: skip
        runner = problem.runner
        if self.reorders:
            picks = Picks.of(formulation, kept, new, runner)
        else:
            picks = Picks.in_order(formulation, kept, new, solution.least, runner)
        table = [problem.space, kept.space] if problem.whole else source
        return largest_first(picks, table, runner) if self.weighted else picks


def _with_upper_bound(report: Report, solved: Solved) -> Report:
    problem, solution, picks = solved.problem, solved.solution, solved.picks
    if problem.quotas.k == len(problem.space):  # There is no other sample.
        bound = picks.diversity
    else:
        bound = upper_bound(problem) if solution.bound is None else solution.bound
    bound = float(picks.formulation.encoder.reported(bound_for_table(problem, bound)))
    return filling.with_upper_bound(report, bound, solution.factor or np.inf, problem.space.metric)


def _judge_diversity(report: Report, solved: Solved) -> Report:
    report, asked = _with_upper_bound(report, solved), solved.request.options.min_distance
    if asked and report.diversity is not None and report.diversity < asked:
        raise out_of_reach(asked, report.diversity, report.upper_bound or np.inf, report.optimal)
    return filling.with_warnings(report, filling.repeats(solved.picks))


def _judge_scores(report: Report, solved: Solved) -> Report:
    scores, kept = solved.picks.rows.scores, solved.kept.scores
    assert scores is not None
    assert kept is not None
    # There is none where the kept rows leave no place.
    scored = solved.solution.scored or Scored(solved.request.options.min_distance or 0, 0, True)
    return filling.with_scores(_with_upper_bound(report, solved), scores, kept.sum(), scored)


def _judge_thinning(report: Report, solved: Solved) -> Report:
    options, scores = solved.request.options, solved.picks.rows.scores
    shares = zip(solved.picks.formulation.allocation.shares, report.groups, strict=True)
    short = [f"{g.picked:,} of {describe(s.key)}, not {s}" for s, g in shares if g.picked < s.low]
    found = f"thinning to {options.min_distance:g} leaves {listing(short)}"
    if short and not options.bends:
        raise QuotaError(f"min_distance: {found}. Lower it, or set shortfall to 'shrink'.")
    report = filling.with_warnings(report, [f"shortfall: {found}."] * bool(short))
    if scores is not None:
        report = replace(report, total_score=float(scores.sum()), min_distance=options.min_distance)
    return replace(report, optimal=False, guarantee=None)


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
    optimal = filling.meets_bound(bound, radius)
    return replace(
        report,
        radius=float(encoder.reported(radius)),
        lower_bound=float(encoder.reported(radius if optimal else bound)),
        optimal=optimal,
        guarantee=float((solution.factor or np.inf) ** encoder.metric.power),
    )


def _judge_mean_distance(report: Report, solved: Solved) -> Report:
    mean = solved.picks.mean_distance
    optimal = not mean or solved.solution.factor == 1
    return replace(report, mean_distance=mean, optimal=optimal, guarantee=1.0 if optimal else None)


OBJECTIVES = {
    "max_min": Objective(covering=False, judge=_judge_diversity),
    "score": Objective(covering=False, judge=_judge_scores),
    "thinning": Objective(covering=True, judge=_judge_thinning, reorders=False),
    "k_center": Objective(covering=True, judge=_judge_radius, fields=("radius", "lower_bound")),
    "k_medoids": Objective(
        covering=True, judge=_judge_mean_distance, fields=("mean_distance",), weighted=True
    ),
}
