"""A lone small problem, as a batch of one."""

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.stored import Stored
from duckfair.solve.problem import Problem, Scored, Solution
from duckfair.solve.small.batch import SmallProblems, are_small, solve_small
from duckfair.solve.small.scoring import PROVEN


def solve_if_small(problem: Problem, options: Options, factor: float) -> Solution | None:
    """None if the problem is not small, or needs more than the kernels to earn `factor`."""
    space, quotas = problem.space, problem.quotas
    if quotas.overlap or not (
        problem.whole and are_small(len(space), quotas.most, space.width, options)
    ):
        return None
    scores = problem.scores if options.score else None
    answers = solve_small(
        SmallProblems.of(problem), space, Stored.of(problem.kept), scores, problem.units,
        options, problem.runner,
    )  # fmt: skip
    if not answers.settled(space.metric, np.array([factor]), options)[0]:
        return None
    proven = bool(answers.states[0] == PROVEN)
    scored = Scored(float(answers.asked[0]), float(answers.top_scores[0]), proven)
    bound = float(space.metric.distance(answers.bounds[0]))
    return Solution(
        answers.picks.items, len(space), bound, scored=scored if options.score else None
    )
