"""`'auto'` and `'exact'`: shrink the radius of the published algorithm's centres, and bound it."""

from dataclasses import replace

import numpy as np

from duckfair.errors import counted
from duckfair.request.options import Options
from duckfair.solve.effort import EFFORTS
from duckfair.solve.k_center.exact import least_radius
from duckfair.solve.k_center.search import Shrinking
from duckfair.solve.k_center.weighing import bound_by_weighing
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.steps import Step, follow
from duckfair.solve.tools.greedy import fair_greedy

_WEIGHING = 3  # The search is about so many times as long as Max-Min's, and so may its bound be.
_SPARSE = 200  # Close rows for each row. With more, rounds shrink the radius sooner, and go first.


def k_center(problem: Problem, options: Options) -> Solution:
    """The radius is at most that of the first centres, so their factor holds."""
    exact, effort = options.algorithm == "exact", EFFORTS[options.effort]
    if exact and options.time_limit is not None:  # Its bound must be worth having if time runs out.
        effort = replace(effort, cover_work=EFFORTS["thorough"].cover_work)
    search = Shrinking(problem, _first_centres(problem, options), effort, options.seed)
    follow((*_STEPS, _PROOF) if exact else _STEPS, search, problem)
    if not exact:
        return Solution(search.centres, search.held, search.bound)
    if search.radius > search.bound:
        return Solution(search.centres, len(problem.space), search.bound)
    return Solution(search.centres, len(problem.space), search.radius, factor=1)


def _first_centres(problem: Problem, options: Options) -> Solution:
    groups = problem.quotas.groups
    if groups == 1:
        start, title = gmm_centres(problem), "GMM"
    else:
        start, title = fair_flow_clust(problem, options.epsilon), "Fair-Flow-Clust"
        choices = start.rows, fair_greedy(problem).rows
        start = start._replace(rows=min(choices, key=lambda rows: problem.covering_radius(rows)[0]))
    problem.note(
        "published algorithm", f"{title} gives first centres for {counted(groups, 'group')}"
    )
    return start


def _gap(search: Shrinking) -> str | bool:
    if not search.bound:
        return search.unfinished and "nothing shows yet how far the radius is from the optimum"
    return search.unfinished and f"the radius is {search.radius / search.bound:.3g} times its bound"


def _why_all_rows(search: Shrinking, degree: float) -> str | bool:
    listable = search.unfinished and not search.listed and search.can_list(degree)
    return listable and f"the close pairs of all {len(search.problem.space):,} rows can be listed"


def _weigh(search: Shrinking) -> None:
    work = _WEIGHING * search.effort.cover_work
    search.bound = bound_by_weighing(
        search.problem, search.witnesses, search.bound, search.radius, work
    )


def _prove(search: Shrinking) -> None:
    search.centres, proven = least_radius(search.problem, search.centres, search.witnesses)
    search.radius = search.problem.covering_radius(search.centres)[0]
    search.bound = search.radius if proven else search.bound


_STEPS: tuple[Step[Shrinking], ...] = (
    Step("local search", lambda s: _why_all_rows(s, _SPARSE), lambda s: s.among_all_rows(_SPARSE)),
    Step("local search", lambda s: not s.listed and _gap(s), Shrinking.in_rounds),
    Step("local search", lambda s: _why_all_rows(s, np.inf), lambda s: s.among_all_rows(np.inf)),
    Step("lower bound", _gap, _weigh),
)
_PROOF = Step("prove the optimum", _gap, _prove)
