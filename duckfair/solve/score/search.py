"""The highest total score under the quotas and a least distance, for a problem of any size."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from duckfair.errors import LimitError, counted
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.near.index import Index
from duckfair.scan.ragged import Ragged, merged
from duckfair.solve.effort import EFFORTS, matrix_size
from duckfair.solve.max_min.crowding import forced_picks
from duckfair.solve.max_min.objective import MAX_MIN, out_of_reach
from duckfair.solve.problem import NO_ROWS, Problem, Scored, Solution
from duckfair.solve.score import candidates
from duckfair.solve.score.exchange import Exchange
from duckfair.solve.steps import Step, follow
from duckfair.solve.tools.greedy import fair_greedy

_USUAL_K, _MOST_TIMES = 20, 100  # More picks get more work in proportion, up to so many times.
_MATRIX_WORK = 200  # For each step that the Max-Min search takes on a matrix.
_MOST_PROVEN = 100  # Picks. With more, only 'exact' tries for a proof.
_ROUNDING, _NEGLIGIBLE = 1e-15, 1e-9  # Shares of a total for each pick, and of a typical score.
_MOST_CONFLICTS = 1 << 25  # Of 12 bytes.


def best_rows(problem: Problem, options: Options) -> Solution:
    if options.algorithm == "exact" and len(problem.space) > MOST_EXACT_ROWS:
        raise LimitError(
            f"algorithm: 'exact' with a score takes at most {MOST_EXACT_ROWS:,} rows, and there "
            f"are {len(problem.space):,}. Use algorithm 'auto', or filter to the best rows first."
        )
    search = _Search(problem, options)
    follow(_STEPS, search, problem)
    scored = Scored(search.asked, search.top_score, search.proven)
    return Solution(search.rows, search.held, search.bound, scored=scored)


class _Search:
    """The top-scoring sample, the widest one known, and the best between them.

    Its distances are as users read them, from the kernels that will report them. If it is for a
    part of a sample, it asks for the `least` distance of the whole where it can.
    """

    def __init__(self, problem: Problem, options: Options, least: float | None = None) -> None:
        assert problem.scores is not None
        self._least = least
        self.problem, self.options, self.scores = problem, options, problem.scores
        self.rows = self.widest = candidates.top_sample(problem)
        self.top_score = float(self.scores[self.rows].sum())
        self.top_distance = self.reached = self._distance(self.rows)
        self.held, self.proven = len(self.rows), True
        if problem.quotas.overlap:  # An integer program chose them, to within its tolerance.
            seen = self.scores[candidates.top_of_each(problem)]
            self.proven = candidates.are_resolved(seen, candidates.PROGRAM_TOLERANCE * np.ptp(seen))
        self.bound: float | None = None
        self.forced, self.is_settled = (NO_ROWS, NO_ROWS), False
        problem.note("top scores", f"the best {len(self.rows):,} rows that meet the quotas")

    @property
    def asked(self) -> float:
        """`min_distance`, or the distance that `spread` asks for between the two samples'."""
        if self.options.min_distance is not None:
            return self.options.min_distance
        top, widest = self.top_distance, max(self.top_distance, self.reached)
        spread = self.options.variety
        if widest == np.inf:  # One row has no pair, and so nothing is asked of it.
            return 0.0
        between = widest if spread == 1 else top + spread * (widest - top)
        return min(widest, max(between, self._least or 0))

    def why_greedy(self) -> str | bool:
        close = not self.problem.is_matrix and self.reached < self.asked
        return close and self.why_search()

    def why_max_min(self) -> str | bool:
        if self.problem.is_matrix:
            return "it is cheap on so few rows, and gives the upper bound"
        if self.options.min_distance is None:
            return self.options.spread != 0 and "spread is a share of the widest sample's distance"
        return self.reached < self.asked and f"the greedy's rows are only {self.reached:.3g} apart"

    def why_forced(self) -> str | bool:
        count = len(self.forced[1])
        return count > 0 and f"the quotas force {counted(count, 'pick')} close to another"

    def why_search(self) -> str | bool:
        if self.is_settled:
            return False
        if self.top_distance < self.asked:
            return f"the top rows are {self.top_distance:.3g} apart, not {self.asked:.3g}"
        return not self.proven and "the scores span too wide a range for an integer program"

    def take_greedy(self) -> None:
        self.widest = fair_greedy(self.problem).rows
        self.reached = self._distance(self.widest)

    def take_max_min(self) -> None:
        found = MAX_MIN.solve(self.problem, _without_scores(self.options))
        self.widest, self.held, self.bound = found.rows, found.candidates, found.bound
        self.reached = self._distance(self.widest)
        by_spread = self.options.min_distance is None and self.options.algorithm == "auto"
        if by_spread and self.options.spread != 0 and self._least is None:
            self.forced = forced_picks(self.problem, self.widest)

    def around_forced_pairs(self) -> None:
        """Measure `spread` on the pairs that can be helped. All must still reach what is asked."""
        problem, (forced, surplus) = self.problem, self.forced

        def after(taken: Array, *, in_sight: bool = True) -> Array:
            rows, rest = problem.after(taken, in_sight=in_sight)
            if not rest.quotas.most:
                return NO_ROWS
            search = _Search(rest, self.options, least=self.asked)
            follow(_STEPS, search, rest)
            return rows[search.rows]

        # The picks that can be kept apart go first. If they leave no room, the forced ones do.
        free = after(surplus, in_sight=False)
        rows = np.append(free, after(free))
        if self._distance(rows) < self.asked:
            rows = np.append(forced, after(forced))
        if self._distance(rows) >= self.asked:
            self.proven = self.proven and self.scores[rows].sum() >= self.top_score
            self.rows, self.is_settled = rows, True

    def search(self) -> None:
        problem, options, runner, asked = (
            self.problem,
            self.options,
            self.problem.runner,
            self.asked,
        )
        start = self.widest if self.reached >= asked else NO_ROWS
        start = self.rows if self.top_distance >= asked else start
        rows, conflicts, whole = self._candidates(problem.units.level(asked), start)
        k, scores, exact = problem.quotas.most, self.scores[rows], options.algorithm == "exact"
        provable, work = exact or k <= _MOST_PROVEN, self._work()
        strata, seed = problem.strata[rows].astype(np.int64), options.seed % 2**62
        leaders = 0 if exact else self._leaders(scores)
        search = Exchange(
            scores - scores[:1].sum(), conflicts, strata, problem.quotas, leaders, provable, seed
        )
        search.begin(problem.places(start, rows))
        done = provable and search.prove(work / 4, runner)
        if not done:  # A better sample in hand lets the second proof prune more.
            search.improve(work / 2, runner)
            done = provable and search.prove(np.inf if exact else work / 4, runner)
        self.rows, self.held = rows[search.rows], max(self.held, len(rows))
        done = done and whole and problem.whole and not _are_drowned(scores, search.rows)
        self.proven = done and search.beats_all_others(work / 4, runner)
        if not len(self.rows):
            known = problem.whole and self.bound is not None
            bound = problem.units.of_distances(self.bound) if known else np.inf
            raise out_of_reach(asked, max(self.reached, self.top_distance), bound, self.proven)

    def _leaders(self, scores: Array) -> int:
        """How many candidates are as good as the top row, of which `spread` keeps one if it can."""
        if self.options.min_distance is not None:
            return 0
        return int(np.count_nonzero(scores >= self.scores[self.rows].max()))

    def _candidates(self, level: float, start: Array) -> tuple[Array, Ragged, bool]:
        """Rows, best first; their conflicts; and whether they are all that could be picked."""
        problem = self.problem
        exact = self.options.algorithm == "exact"
        eligible, are_all = candidates.contenders(problem, level)
        rows = eligible if are_all else candidates.best_first(problem, merged([eligible, start]))
        if problem.is_matrix:
            close = np.flatnonzero((problem.space.values <= level)[rows].take(rows, axis=1))
            starts = close.searchsorted(np.arange(len(rows) + 1) * len(rows))
            return rows, Ragged(starts, close.astype(np.int32) % len(rows)), True
        size = len(eligible) if exact else candidates.usual_size(problem.quotas.most)
        while True:
            if len(eligible) > size:
                promising = candidates.promising(problem, eligible, level, size)
                rows = candidates.best_first(problem, merged([promising, start]))
            if graph := Index(problem.space[rows], problem.runner).graph(level, _MOST_CONFLICTS):
                return (
                    rows,
                    Ragged(graph.starts, graph.rows),
                    are_all and len(rows) == len(eligible),
                )
            size = min(size, len(rows)) // 2

    def _work(self) -> float:
        effort, k = EFFORTS[self.options.effort], self.problem.quotas.most
        if self.problem.is_matrix:
            return _MATRIX_WORK * effort.matrix_steps * matrix_size(k, len(self.problem.space))
        return effort.score_work * min(max(k / _USUAL_K, 1), _MOST_TIMES)

    def _distance(self, rows: Array) -> float:
        return float(self.problem.units.of_proxies(self.problem.least_proxy(rows)))


def _are_drowned(scores: Array, picks: Array) -> bool:
    """Totals are taken from the top score down, so one far above the rest can hide their gains."""
    blur = len(picks) * _ROUNDING * float((scores[:1] - scores[picks]).sum())
    if not blur or blur <= _NEGLIGIBLE * abs(scores[len(scores) // 2]):
        return False
    return not candidates.are_resolved(scores, blur)


@lru_cache(maxsize=1)  # Each of many partitions asks.
def _without_scores(options: Options) -> Options:
    return replace(options, objective="max_min", score=None, spread=None, min_distance=None)


_STEPS: tuple[Step[_Search], ...] = (
    Step("greedy", _Search.why_greedy, _Search.take_greedy),
    Step("widest sample", _Search.why_max_min, _Search.take_max_min),
    Step("forced pairs", _Search.why_forced, _Search.around_forced_pairs),
    Step("score search", _Search.why_search, _Search.search),
)
