"""`'auto'` and `'exact'`: the searches, joined to the proofs and held to the paper's factors.

Read the table of steps at the end first. A few hundred rows have a shorter one, in `matrix.py`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from duckfair.errors import counted
from duckfair.request.options import Options
from duckfair.scan import Array, cached
from duckfair.solve.candidates import overall_depth, walk_depths
from duckfair.solve.effort import EFFORTS, POLISH, Effort
from duckfair.solve.max_min.matrix import search_matrix
from duckfair.solve.max_min.proofs.bounds import bound_by_extent, bound_by_walks, bound_for_table
from duckfair.solve.max_min.proofs.covering import bound_by_covering, crowded_sets
from duckfair.solve.max_min.proofs.exact import Prover, freedom
from duckfair.solve.max_min.rounds import improve, search_in_rounds
from duckfair.solve.max_min.wide import search_wide_rows
from duckfair.solve.objective import Algorithm
from duckfair.solve.problem import Problem, Solution, UndecidedError, Walks
from duckfair.solve.steps import Step, follow
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.greedy import fair_greedy

# The walks' bound is about twice the diversity. Where the extent's is well below that, the rows
# are truly wide: walks would neither tighten it nor find good candidates.
_WALKS_GAIN = 1.8
_CHEAP_WIDTH = 64  # Up to here they cost little, and are made in any case.
_MOST_IN_ROUNDS = 20_000  # Numbers in a sample. With more, rounds spend their work on distances.
_FULL_SIZE = 20_000  # Rows times picks. A smaller problem gets less work for its proof.
_REGROUPINGS = 30  # Futile ones, after which a persistent search leaves a cover as it is.
_TIGHT = 1.02  # A cover seldom comes closer to the diversity than this.
_BLURRED = 0.1  # A drop radius of this share of the diversity takes back much of a cover's gain.
_FULL_K = 50  # A smaller sample has a shorter search, and gets down to half the work for its cover.
_COVER_WORK = 400  # For each row and pick, at most, so that a small problem stays quick.


class Search:
    """The best sample so far and the lowest bound, which close in on each other.

    The `fallback` is a published algorithm, whose factor the result must have.
    """

    def __init__(self, problem: Problem, options: Options, fallback: Algorithm) -> None:
        self.problem, self.options, self.fallback = problem, options, fallback
        self.effort, self.k = EFFORTS[options.effort], problem.quotas.most
        problem.runner.announce("greedy")
        self.best = Best(problem, problem.without_spare_rows(fair_greedy(problem).rows))
        self.bound = bound_by_extent(problem, self.best.rows)
        problem.note("greedy", f"a first sample from {counted(problem.quotas.groups, 'group')}")
        self.held = len(self.best.rows)
        self.walks: Walks | None = None

    def solve(self) -> Solution:
        problem, best, exact = self.problem, self.best, self.options.algorithm == "exact"
        if not problem.is_matrix:
            follow(_STEPS, self, problem)
        elif self.bound < np.inf:
            best.rows, best.diversity, self.bound = search_matrix(problem, best.rows, self.options)
        factor = self._earn_factor()
        if exact and (best.diversity >= self.bound or len(best.rows) == len(problem.space)):
            self.bound, factor = best.diversity, 1
        return Solution(best.rows, len(problem.space) if exact else self.held, self.bound, factor)

    def _earn_factor(self) -> float:
        """Run the fallback too, unless the bound already proves its factor."""
        problem, best = self.problem, self.best
        factor = self.fallback.factor(problem, self.options)
        widest = bound_for_table(problem, self.bound)
        if best.diversity * factor >= widest:
            return factor
        try:
            why = f"earns the factor {factor:g}, which the bound does not prove"
            proven = self.fallback.solve(problem, self.options, why)
        except UndecidedError:  # Time is up, and the bound is all the proof that there is.
            return widest / best.diversity if best.diversity else np.inf
        best.offer(proven.rows)
        self.held = max(self.held, proven.candidates)
        return factor

    # What the steps ask

    def gap(self) -> str:
        """How far the bound is above the sample; "" if they have met, or time is up."""
        problem, best = self.problem, self.best
        choice = len(best.rows) < len(problem.space)
        if not (best.diversity < self.bound and choice and problem.runner.seconds_left > 0):
            return ""
        if not best.diversity or self.bound == np.inf:
            return "nothing shows yet how far the sample is from the optimum"
        return f"the bound is {self.bound / best.diversity:.3g} times the sample's distance"

    @property
    def suits_rounds(self) -> bool:
        space = self.problem.space
        return not space.wide or self.k * space.width <= _MOST_IN_ROUNDS

    @property
    def in_rounds(self) -> bool:
        return self.walks is not None and self.suits_rounds

    @cached
    def share(self) -> float:
        """Of the effort's work for a proof."""
        size = len(self.problem.space) * self.k
        return 1 if self.effort.persistent else min(1, size / _FULL_SIZE)

    @cached
    def provable(self) -> bool:
        """Whether the sample has so few choices to make that a proof may end the search."""
        if self.walks is None or not self.suits_rounds:
            return False
        few = freedom(self.problem, self.walks) <= self.effort.most_freedom * self.share**0.75
        return few and self.prover.affords(self.effort.proof_work * self.share**2)

    @property
    def opening(self) -> Effort | None:
        """A shorter search that goes before the proofs, which may leave no more to do."""
        name = self.in_rounds and (self.provable or self.effort.persistent) and self.effort.opening
        return EFFORTS[name] if name else None

    @cached
    def prover(self) -> Prover:
        return Prover(self.problem, self.best, partial(_polished, seed=self.options.seed))

    def why_walk(self) -> str | bool:
        dear, groups = self.problem.space.width > _CHEAP_WIDTH, self.problem.quotas.groups
        futile = dear and self.bound <= _WALKS_GAIN * self.best.diversity
        return not futile and f"farthest-first in {counted(groups, 'group')} gives candidates too"

    def why_cover(self) -> str | bool:
        blurred = (self.problem.drop_radius or 0) > _BLURRED * self.best.diversity
        worth_it = self.effort.persistent or (self.effort.cover_work > 0 and not blurred)
        loose = self.bound > _TIGHT * self.best.diversity
        return self.walks is not None and worth_it and loose and self.gap()

    # What the steps do

    def climb_wide(self) -> None:
        held = search_wide_rows(self.problem, self.best, self.bound, self.effort, self.options.seed)
        self.held = max(self.held, held)

    def walk(self) -> None:
        problem, quotas = self.problem, self.problem.quotas
        if self.suits_rounds:
            self.walks = problem.walks(overall_depth(quotas), walk_depths(problem, self.effort))
        else:
            self.walks = problem.walks(problem.least_rows, quotas.low)
        self.bound = min(self.bound, bound_by_walks(problem, self.walks))

    def climb_briefly(self) -> None:
        self._climb(self.opening or self.effort)

    def climb(self) -> None:
        after_proof = self.opening and self.provable and self.share == 1
        self._climb(self.effort.after_proof() if after_proof else self.effort)

    def _climb(self, effort: Effort) -> None:
        assert self.walks is not None
        seed = self.options.seed
        held = search_in_rounds(self.problem, self.best, self.walks, self.bound, effort, seed)
        self.held = max(self.held, held)

    def prove(self, share: float, method: Callable[..., float] = Prover.finish) -> None:
        self.bound = method(self.prover, self.bound, self.effort.proof_work * self.share**2 * share)

    def settle(self) -> None:
        self.bound = self.prover.settle(self.bound)

    def cover(self) -> None:
        assert self.walks is not None
        problem, work, patience = self.problem, self.effort.cover_work, _REGROUPINGS
        if not self.effort.persistent:
            most, patience = _COVER_WORK * len(problem.space) * self.k, 0
            work = min(work * np.clip(self.k / _FULL_K, 0.5, 1), most)
        sets, diversity = crowded_sets(problem, self.walks), self.best.diversity
        self.bound = bound_by_covering(problem, sets, diversity, self.bound, work, patience)


def _polished(among: Problem, rows: Array, bound: float, seed: int) -> Array:
    return improve(among, rows, rows, bound, POLISH, seed)[0]


_SEARCH, _BOUND, _PROOF = "local search", "upper bound", "prove the optimum"

_STEPS: tuple[Step[Search], ...] = (
    Step(_SEARCH, lambda s: s.problem.space.wide and s.gap(), Search.climb_wide),
    Step(_BOUND, Search.why_walk, Search.walk),
    Step(_SEARCH, lambda s: s.opening is not None and s.gap(), Search.climb_briefly),
    Step(_PROOF, lambda s: s.provable and s.gap(), lambda s: s.prove(0.5)),
    # A long search gains from a low bound, at which it can stop.
    Step(_BOUND, lambda s: s.effort.persistent and s.why_cover(), Search.cover),
    Step(_SEARCH, lambda s: s.in_rounds and s.gap(), Search.climb),
    Step(_PROOF, lambda s: s.provable and s.gap(), lambda s: s.prove(1)),
    Step(_BOUND, lambda s: not s.effort.persistent and s.why_cover(), Search.cover),
    Step(
        _BOUND,
        lambda s: s.effort.persistent and s.provable and s.gap(),
        lambda s: s.prove(0.5, Prover.descend),
    ),
    Step(_PROOF, lambda s: s.options.algorithm == "exact" and s.gap(), Search.settle),
)
