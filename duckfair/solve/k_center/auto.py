"""`'auto'` and `'exact'`: shrink the radius of the published algorithm's centres, and bound it."""

from dataclasses import replace

import numpy as np

from duckfair.errors import counted
from duckfair.plan.steps import Trace
from duckfair.request.options import Options
from duckfair.solve.effort import EFFORTS
from duckfair.solve.k_center.exact import least_radius
from duckfair.solve.k_center.remote import remote_rows
from duckfair.solve.k_center.rounds import in_rounds
from duckfair.solve.k_center.search import Shrinking
from duckfair.solve.k_center.weighing import bound_by_weighing
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres
from duckfair.solve.problem import NO_ROWS, Problem, Solution
from duckfair.solve.steps import Step, follow
from duckfair.solve.tools.greedy import fair_greedy

_FACTOR = 3  # Fair-Flow-Clust's.
_WEIGHING = 3  # The search is about so many times as long as Max-Min's, and so may its bound be.
_SPARSE = 200  # Close rows for each row. With more, rounds shrink the radius sooner, and go first.


def k_center(problem: Problem, options: Options) -> Solution:
    """The radius is at most that of the first centres, so their factor holds."""
    exact, effort = options.algorithm == "exact", EFFORTS[options.effort]
    if exact and options.time_limit is not None:  # Its bound must be worth having if time runs out.
        effort = replace(effort, cover_work=EFFORTS["thorough"].cover_work)
    search = Shrinking(problem, _first_centres(problem, options), effort, options.seed)
    follow((*_SHRINKING, _BOUND, _PROOF) if exact else (*_SHRINKING, _BOUND), search, problem)
    _cover_the_rest(search, options)
    if not exact:
        return Solution(search.centres, search.held, search.bound)
    if search.radius > search.bound:
        return Solution(search.centres, len(problem.space), search.bound)
    return Solution(search.centres, len(problem.space), search.radius, factor=1)


def _first_centres(problem: Problem, options: Options) -> Solution:
    """GMM's, or with groups the fair greedy's. Fair-Flow-Clust runs if they lack its factor."""
    start, groups = gmm_centres(problem), counted(problem.quotas.groups, "group")
    assert start.bound is not None
    rows = start.rows if problem.quotas.groups == 1 else fair_greedy(problem).rows
    radius = 0 if rows is start.rows else problem.covering_radius(rows)[0]
    problem.note("greedy", f"first centres from {groups}")
    if radius <= _FACTOR * start.bound:
        return start._replace(rows=rows)
    start = fair_flow_clust(problem, options.epsilon)
    problem.note("published algorithm", f"Fair-Flow-Clust earns the factor {_FACTOR} for {groups}")
    return start._replace(rows=rows) if radius < problem.covering_radius(start.rows)[0] else start


def _cover_the_rest(search: Shrinking, options: Options) -> None:
    """Leave remote rows to the centres that they have, and search again for all the others."""
    problem, centres, fixed = search.problem, search.centres, NO_ROWS
    rows = np.arange(len(problem.space))
    for _ in range(search.effort.levels):
        remote, pinned = remote_rows(problem, centres)
        if not len(remote) or len(pinned) == len(centres) or problem.runner.seconds_left <= 0:
            break
        others, rest = problem.after(pinned)
        stays = ~np.isin(others, remote)
        others, rest = others[stays], replace(rest.among(np.flatnonzero(stays)), trace=Trace())
        sizes = np.bincount(rest.strata, minlength=rest.quotas.groups)
        rest = replace(rest, quotas=rest.quotas.within(sizes))
        start, old = _first_centres(rest, options), np.flatnonzero(np.isin(others, centres))
        start = start._replace(rows=min(old, start.rows, key=lambda c: rest.covering_radius(c)[0]))
        again = Shrinking(rest, start, search.effort, options.seed)
        follow(_SHRINKING, again, rest)
        fixed, rows = np.append(fixed, rows[pinned]), rows[others]
        problem, centres = rest, again.centres
        search.problem.note("next radius", f"no centre can help {counted(len(remote), 'row')}")
    if len(rows) < len(search.problem.space):
        search.centres = np.append(fixed, rows[centres])
        search.radius = search.problem.covering_radius(search.centres)[0]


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


_SHRINKING: tuple[Step[Shrinking], ...] = (
    Step("local search", lambda s: _why_all_rows(s, _SPARSE), lambda s: s.among_all_rows(_SPARSE)),
    Step("local search", lambda s: not s.listed and _gap(s), in_rounds),
    Step("local search", lambda s: _why_all_rows(s, np.inf), lambda s: s.among_all_rows(np.inf)),
)
_BOUND = Step("lower bound", _gap, _weigh)
_PROOF = Step("prove the optimum", _gap, _prove)
