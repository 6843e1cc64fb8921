"""Every objective, by the name that `Options.objective` gives it."""

from functools import partial

from duckfair.plan import routes
from duckfair.request.options import Options
from duckfair.solve.k_center.objective import K_CENTER
from duckfair.solve.k_medoids.objective import K_MEDOIDS
from duckfair.solve.max_min.objective import MAX_MIN
from duckfair.solve.mmr.objective import MMR
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.representative.objective import REPRESENTATIVE
from duckfair.solve.score.objective import SCORE
from duckfair.solve.thinning.objective import THINNING
from duckfair.solve.tools.caps import solve_with_fewer_groups

OBJECTIVES = {
    "max_min": MAX_MIN,
    "score": SCORE,
    "mmr": MMR,
    "thinning": THINNING,
    "k_center": K_CENTER,
    "k_medoids": K_MEDOIDS,
    "representative": REPRESENTATIVE,
}


def solve(problem: Problem, options: Options) -> Solution:
    """Solve for the options' objective: on the matrix of all pairs, if the plan says so."""
    objective, space, k = OBJECTIVES[options.objective], problem.space, problem.quotas.most
    why = problem.whole and k and routes.why_matrix(options, len(space), space.width, k)
    if not why:
        if objective.merges_groups and options.searches and problem.whole:
            return solve_with_fewer_groups(problem, partial(objective.solve, options=options))
        return objective.solve(problem, options)
    rows, on_matrix = problem.as_matrix()
    problem.note("measure all pairs", why)
    solution = objective.solve(on_matrix, options)
    return solution._replace(rows=rows[solution.rows], candidates=len(space))
