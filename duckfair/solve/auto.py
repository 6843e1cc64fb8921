"""`'auto'` and `'exact'`: the searches, held to the paper's factors and joined to the proofs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.space import MOST_NARROW
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres
from duckfair.solve.problem import Problem, Solution, UndecidedError, Walks
from duckfair.solve.proofs.blocks import bound_for_table
from duckfair.solve.proofs.bounds import (
    bound_by_extent,
    bound_by_walks,
    least_rows,
)
from duckfair.solve.proofs.covering import bound_by_covering
from duckfair.solve.proofs.exact import Prover, freedom
from duckfair.solve.proofs.exact_centres import least_radius
from duckfair.solve.proofs.teams import crowded_teams
from duckfair.solve.proofs.weighing import bound_by_weighing
from duckfair.solve.search.candidates import overall_depth, walk_depths
from duckfair.solve.search.climb import improve, search_in_rounds
from duckfair.solve.search.effort import EFFORTS, POLISH, Effort
from duckfair.solve.search.greedy import fair_greedy
from duckfair.solve.search.k_center import Shrinking
from duckfair.solve.search.waves import search_in_waves
from duckfair.solve.tools.best import Best

# The walks' bound is about twice the diversity. Where the extent's is well below that, the rows
# are truly wide: walks would neither tighten it nor find good candidates.
_WALKS_GAIN = 1.8
_CHEAP_WIDTH = 64  # Up to here they cost little, and are made in any case.
_WEIGHING = 3  # The k-center search is about so many times as long, and so may its bound be.
_REGROUPINGS = 30  # Futile ones, after which a persistent search leaves a cover as it is.
_FULL_SIZE = 20_000  # Rows times picks. A smaller problem gets less work for its proof.
_TIGHT = 1.02  # A cover seldom comes closer to the diversity than this.
_BLURRED = 0.1  # A drop radius of this share of the diversity takes back much of a cover's gain.
_FULL_K = 50  # A smaller sample has a shorter search, and gets down to half the work for its cover.
_COVER_WORK = 400  # For each row and pick, at most, so that a small problem stays quick.
_MOST_IN_ROUNDS = 20_000  # Numbers in a sample. With more, rounds spend their work on distances.


class Fallback(NamedTuple):
    """A published algorithm for the problem in hand, and its factor."""

    factor: float
    run: Callable[[], Solution]


def max_min(problem: Problem, options: Options, fallback: Fallback) -> Solution:
    """Search, and run the fallback too unless the bound already proves its factor."""
    search = _Search(problem, options)
    search.run()
    return search.solution(fallback)


def exact(problem: Problem, options: Options, fallback: Fallback) -> Solution:
    """Start from the search, which is often right, so that the first question is the last."""
    search = _Search(problem, options)
    search.run()
    if search.unfinished:
        problem.runner.announce("proving the optimum")
        search.bound = search.prover.settle(search.bound)
    solution = replace(search.solution(fallback), candidates=len(problem.space))
    proven = search.best.diversity >= search.bound or len(solution.rows) == len(problem.space)
    return replace(solution, bound=search.best.diversity, factor=1) if proven else solution


def k_center(problem: Problem, options: Options) -> Solution:
    """Shrink the radius of the published algorithm's centres, or of the greedy's if it is less."""
    return _shrunk(problem, options, EFFORTS[options.effort]).solution


def exact_k_center(problem: Problem, options: Options) -> Solution:
    """Start from the search, with a bound that is worth having if time runs out."""
    effort = EFFORTS[options.effort]
    if options.time_limit is not None:
        effort = replace(effort, cover_work=EFFORTS["thorough"].cover_work)
    search = _shrunk(problem, options, effort)
    proven = search.radius <= search.bound
    if search.unfinished:
        problem.runner.announce("proving the optimum")
        search.centres, proven = least_radius(problem, search.centres, search.witnesses)
    solution = replace(search.solution, candidates=len(problem.space))
    if not proven:
        return solution
    return replace(solution, bound=problem.covering_radius(solution.rows)[0], factor=1)


def _shrunk(problem: Problem, options: Options, effort: Effort) -> Shrinking:
    if problem.quotas.groups == 1:
        start = gmm_centres(problem)
    else:
        start = fair_flow_clust(problem, options.epsilon)
        choices = start.rows, fair_greedy(problem).rows
        start = replace(start, rows=min(choices, key=lambda rows: problem.covering_radius(rows)[0]))
    search = Shrinking(problem, start, options.seed)
    search.run(effort)
    if search.unfinished:
        problem.runner.announce("tightening the bound")
        work = _WEIGHING * effort.cover_work
        search.bound = bound_by_weighing(
            problem, search.witnesses, search.bound, search.radius, work
        )
    return search


def _polished(among: Problem, rows: Array, bound: float, seed: int) -> Array:
    return improve(among, rows, rows, bound, POLISH, seed)[0]


class _Search:
    """The best sample so far and the lowest bound, which close in on each other."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._effort, self._seed = problem, EFFORTS[options.effort], options.seed
        problem.runner.announce("finding candidates")
        self.best = Best(problem, problem.without_spare_rows(fair_greedy(problem).rows))
        self.bound = bound_by_extent(problem, self.best.rows)
        self.prover = Prover(problem, self.best, partial(_polished, seed=options.seed))
        self._held = len(self.best.rows)

    @property
    def unfinished(self) -> bool:
        problem, best = self._problem, self.best
        choice = len(best.rows) < len(problem.space)
        return best.diversity < self.bound and choice and problem.runner.seconds_left > 0

    def run(self) -> None:
        problem, effort = self._problem, self._effort
        quotas, space = problem.quotas, problem.space
        wide = space.width > MOST_NARROW
        if wide and self.unfinished:
            problem.runner.announce("searching")
            held = search_in_waves(problem, self.best, self.bound, effort, self._seed)
            self._held = max(self._held, held)
        if space.width > _CHEAP_WIDTH and self.bound <= _WALKS_GAIN * self.best.diversity:
            return
        in_rounds = not wide or quotas.most * space.width <= _MOST_IN_ROUNDS
        depths = walk_depths(problem, effort) if in_rounds else quotas.low
        walks = problem.walks(overall_depth(quotas) if in_rounds else least_rows(problem), depths)
        self.bound = min(self.bound, bound_by_walks(problem, walks))
        if in_rounds:
            self._climb_and_prove(walks)
        else:
            self._cover(walks)

    def _climb_and_prove(self, walks: Walks) -> None:
        """Where a proof may end the search, it is tried after a short one, and again at the end."""
        problem, effort = self._problem, self._effort
        size = (
            1
            if effort.persistent
            else min(1, len(problem.space) * problem.quotas.most / _FULL_SIZE)
        )
        work, most = effort.proof_work * size**2, effort.most_freedom * size**0.75
        provable = freedom(problem, walks) <= most and self.prover.affords(work)
        opening = effort.opening if provable or effort.persistent else None
        self._climb(walks, EFFORTS[opening] if opening else effort)
        if provable:
            self._prove(self.prover.finish, work / 2)
        if effort.persistent:
            self._cover(walks)
        if opening:
            self._climb(walks, effort.after_proof() if provable and size == 1 else effort)
        if provable:
            self._prove(self.prover.finish, work)
        if not effort.persistent:
            self._cover(walks)
        elif provable:
            self._prove(self.prover.descend, work / 2)

    def solution(self, fallback: Fallback) -> Solution:
        best, factor, widest = self.best, None, bound_for_table(self._problem, self.bound)
        if best.diversity * fallback.factor < widest:
            try:
                proven = fallback.run()
                best.offer(proven.rows)
                self._held = max(self._held, proven.candidates)
            except UndecidedError:  # Time is up, and the bound is all the proof that there is.
                factor = widest / best.diversity if best.diversity else np.inf
        return Solution(best.rows, self._held, self.bound, factor)

    def _climb(self, walks: Walks, effort: Effort) -> None:
        if self.unfinished:
            held = search_in_rounds(self._problem, self.best, walks, self.bound, effort, self._seed)
            self._held = max(self._held, held)

    def _prove(self, method: Callable[[float, float], float], work: float) -> None:
        if self.unfinished:
            self._problem.runner.announce("proving the optimum")
            self.bound = method(self.bound, work)

    def _cover(self, walks: Walks) -> None:
        problem, effort = self._problem, self._effort
        work, patience = effort.cover_work, _REGROUPINGS if effort.persistent else 0
        if not effort.persistent:
            k = problem.quotas.most
            work = min(work * np.clip(k / _FULL_K, 0.5, 1), _COVER_WORK * len(problem.space) * k)
        if (problem.drop_radius or 0) > _BLURRED * self.best.diversity and not effort.persistent:
            return
        if work and self.unfinished and self.bound > _TIGHT * self.best.diversity:
            problem.runner.announce("tightening the bound")
            teams = crowded_teams(problem, walks)
            self.bound = bound_by_covering(
                problem, teams, self.best.diversity, self.bound, work, patience
            )
