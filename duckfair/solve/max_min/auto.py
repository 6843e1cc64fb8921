"""`'auto'` and `'exact'`: the searches, joined to the proofs and held to the paper's factors.

Read the table of steps at the end first. A few hundred rows have a shorter one, in `matrix.py`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from duckfair.errors import counted
from duckfair.plan import routes
from duckfair.plan.steps import Trace
from duckfair.request.options import Options
from duckfair.scan import Array, cached
from duckfair.solve.candidates import overall_depth, walk_depths
from duckfair.solve.effort import EFFORTS, POLISH, Effort
from duckfair.solve.max_min.crowding import crowded, moved_apart
from duckfair.solve.max_min.matrix import search_matrix
from duckfair.solve.max_min.proofs.bounds import bound_by_extent, bound_by_walks, bound_for_table
from duckfair.solve.max_min.proofs.covering import bound_by_covering, crowded_sets
from duckfair.solve.max_min.proofs.exact import Prover, freedom
from duckfair.solve.max_min.rounds import Pool, improve, search_in_rounds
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
_MOVING = 0.15  # Of a climber's work, for moving single picks.
_FREED = 1.1  # Other picks that come so many times as far apart are worth a whole search.
_COVER_WORK = 400  # For each row and pick, at most, so that a small problem stays quick.


class Search:
    """The best sample so far and the lowest bound, which close in on each other."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.effort, self.k = EFFORTS[options.effort], problem.quotas.most
        problem.runner.announce("greedy")
        self.best = Best(problem, problem.without_spare_rows(fair_greedy(problem).rows))
        self.bound = bound_by_extent(problem, self.best.rows)
        problem.note("greedy", f"a first sample from {counted(problem.quotas.groups, 'group')}")
        self.held = len(self.best.rows)
        self.walks: Walks | None = None
        self._pools: dict[int, Pool] = {}

    def solve(self, fallback: Algorithm) -> Solution:
        """The `fallback` is a published algorithm, whose factor the result must have."""
        problem, best, exact = self.problem, self.best, self.options.algorithm == "exact"
        self._raise_least(_STEPS)
        factor = self._earn_factor(fallback)
        follow(_FOR_THE_REST, self, problem)
        if exact and (best.diversity >= self.bound or len(best.rows) == len(problem.space)):
            self.bound, factor = best.diversity, 1
        return Solution(best.rows, len(problem.space) if exact else self.held, self.bound, factor)

    def _raise_least(self, steps: Iterable[Step["Search"]]) -> None:
        problem, best = self.problem, self.best
        if not problem.is_matrix:
            follow(steps, self, problem)
        elif self.bound < np.inf:
            best.rows, best.diversity, self.bound = search_matrix(problem, best.rows, self.options)

    def _earn_factor(self, fallback: Algorithm) -> float:
        """Run the fallback too, unless the bound already proves its factor."""
        problem, best = self.problem, self.best
        factor = fallback.factor(problem, self.options)
        widest = bound_for_table(problem, self.bound)
        if best.diversity * factor >= widest:
            return factor
        try:
            why = f"earns the factor {factor:g}, which the bound does not prove"
            proven = fallback.solve(problem, self.options, why)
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

    def why_move(self) -> str | bool:
        choice = self.k < len(self.problem.space) and self.best.diversity < np.inf
        in_time = self.problem.runner.seconds_left > 0
        return choice and in_time and "a pick that is not in the closest pair may gain room too"

    def why_go_on(self) -> str | bool:
        count = int(crowded(self.problem, self.best.rows).sum()) if self.why_move() else 0
        return 0 < count < len(self.best.rows) and f"{counted(count, 'pick')} cannot gain room"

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
        seed, pool = self.options.seed, self._pool(effort)
        held = search_in_rounds(self.problem, self.best, self.walks, pool, self.bound, effort, seed)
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

    def move_apart(self) -> None:
        rows, pool, picks = self._around_the_sample()
        self._take(rows[moved_apart(pool, picks, _MOVING * self.effort.work_for(self.k))])

    def go_on(self) -> None:
        """Hold the crowded picks fixed and search among the others, again and again.

        The searches are brief, but for a last one that has all the room to itself.
        """
        rows, pool, picks = self._around_the_sample()
        fixed, options = [], replace(self.options, algorithm="auto")
        pool, marked = replace(pool, trace=Trace()), crowded(pool, picks)
        for _ in range(self.effort.levels):
            fixed.append(rows[picks[marked]])
            others, pool = pool.after(picks[marked])
            rows, picks = rows[others], np.flatnonzero(np.isin(others, picks))
            picks = _improved(pool, picks, replace(options, effort="fast"))
            marked = crowded(pool, picks) if len(picks) else marked[:0]
            if marked.all() or not marked.any():
                freed = pool.diversity(picks) > _FREED * self.best.diversity
                if freed and options.effort != "fast":
                    picks = _improved(pool, picks, options)
                break
        self._take(np.concatenate([*fixed, rows[picks]]))
        self.move_apart()

    def _pool(self, effort: Effort) -> Pool:
        if effort.pool not in self._pools:
            self._pools[effort.pool] = Pool.of(self.problem, effort)
        return self._pools[effort.pool]

    def _around_the_sample(self) -> tuple[Array, Problem, Array]:
        """A pool's rows in an order of values, its problem, and the sample's places in it."""
        problem, picks = self.problem, self.best.rows
        if problem.is_matrix:
            return np.arange(len(problem.space)), problem, picks
        walks = [] if self.walks is None else [self.walks.overall, *self.walks.groups]
        rows = problem.by_rank([self._pool(self.effort).rows, picks, *(w.rows for w in walks)])
        return rows, problem.among(rows), problem.places(picks, rows)

    def _take(self, rows: Array) -> None:
        """These are no less diverse than the best, which would turn them down on a tie."""
        self.best.offer(rows)
        self.best.rows = self.problem.without_spare_rows(rows)


def _improved(problem: Problem, rows: Array, options: Options) -> Array:
    """Search from `rows`, with no work spent on a bound that nobody will see."""
    if len(rows) == len(problem.space) or not problem.quotas.most:
        return rows
    space = problem.space
    if not problem.is_matrix and routes.why_matrix(options, len(space), space.width, len(rows)):
        order, problem = problem.as_matrix()
        return order[_improved(problem, np.flatnonzero(np.isin(order, rows)), options)]
    counts = np.bincount(problem.strata[rows], minlength=problem.quotas.strata)
    search = Search(replace(problem, valid_counts=counts), options)
    search.best.offer(rows)
    search._raise_least(step for step in _STEPS if step.run is not Search.cover)
    return search.best.rows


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
_FOR_THE_REST: tuple[Step[Search], ...] = (
    Step("move picks apart", Search.why_move, Search.move_apart),
    Step("next least distance", Search.why_go_on, Search.go_on),
)
