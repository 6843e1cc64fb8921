"""The highest total score under the quotas and a least distance, for a problem of any size.

`STEPS`, at the end, is the same for every effort. The first steps settle the distance to ask for,
and the others seek the highest total at that distance.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from duckfair.errors import LimitError, counted
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.solve.max_min.auto import most_diverse
from duckfair.solve.max_min.crowding import forced_picks
from duckfair.solve.max_min.objective import MAX_MIN, out_of_reach
from duckfair.solve.problem import NO_ROWS, Problem, Scored, Solution
from duckfair.solve.score import candidates
from duckfair.solve.score.total import TotalSearch
from duckfair.solve.steps import SearchStep, run_steps
from duckfair.solve.tools.greedy import fair_greedy


def best_rows(problem: Problem, options: Options) -> Solution:
    if options.algorithm == "exact" and len(problem.space) > MOST_EXACT_ROWS:
        raise LimitError(
            f"'exact' with a score takes at most {MOST_EXACT_ROWS:,} rows, and there are "
            f"{len(problem.space):,}.",
            lambda say: (
                f"Use {say.setting('algorithm', 'auto')}, or filter to the best rows first."
            ),
            about="algorithm",
        )
    search = ScoreSearch(problem, options)
    rows = search.solve()
    scored = Scored(search.asked, search.top_score, search.is_proven)
    return Solution(rows, search.candidates, search.bound, scored=scored)


class ScoreSearch:
    """The top-scoring sample, the most diverse one known, and the best between them.

    Its distances are as users read them, from the kernels that will report them. A search for one
    part of a sample asks for the `least` distance of the whole, where it can.
    """

    def __init__(self, problem: Problem, options: Options, least: float | None = None) -> None:
        assert problem.scores is not None
        self.problem = problem
        self.options = options
        self.scores = problem.scores
        self.least = least

        self.top = candidates.top_sample(problem)
        self.top_score = float(self.scores[self.top].sum())
        self.top_distance = self.distance_of(self.top)
        self.widest = self.top
        self.widest_distance = self.top_distance
        self.bound: float | None = None
        """On the diversity of any sample."""
        self.forced = self.surplus = NO_ROWS
        """What `forced_picks` says of the widest sample."""

        self.rows: Array | None = None
        """The result, if it is settled before the search for the total."""
        self.total: TotalSearch | None = None
        self.is_proven = candidates.top_sample_is_proven(problem)
        self.candidates = len(self.top)
        problem.note("top scores", f"the best {len(self.top):,} rows that meet the quotas")

    def solve(self) -> Array:
        problem = self.problem
        run_steps(STEPS, self, problem)
        if self.total is None:
            return self.top if self.rows is None else self.rows
        self.is_proven = self.total.proves_optimum()
        if not len(self.total.picks):
            is_known = problem.whole and self.bound is not None
            bound = problem.units.of_distances(self.bound) if is_known else np.inf
            reached = max(self.widest_distance, self.top_distance)
            raise out_of_reach(self.asked, reached, bound, self.is_proven)
        return self.total.picks

    @property
    def asked(self) -> float:
        """`min_distance`, or the distance that `spread` asks for between the two samples'."""
        if self.options.min_distance is not None:
            return self.options.min_distance
        top = self.top_distance
        widest = max(top, self.widest_distance)
        if widest == np.inf:  # One row has no pair, and so nothing is asked of it.
            return 0.0
        spread = self.options.variety
        between = widest if spread == 1 else top + spread * (widest - top)
        return min(widest, max(between, self.least or 0))

    @property
    def start(self) -> Array:
        """A sample that is far enough apart, or no rows if none is known."""
        if self.top_distance >= self.asked:
            return self.top
        return self.widest if self.widest_distance >= self.asked else NO_ROWS

    def set_widest(self, rows: Array) -> None:
        self.widest = rows
        self.widest_distance = self.distance_of(rows)

    def distance_of(self, rows: Array) -> float:
        return float(self.problem.units.of_proxies(self.problem.least_proxy(rows)))


def _greedy_may_do(search: ScoreSearch) -> bool:
    """Any sample that reaches `min_distance` will do as a start."""
    return not search.problem.is_matrix and search.widest_distance < search.asked


def _take_greedy(search: ScoreSearch) -> str:
    search.set_widest(fair_greedy(search.problem).rows)
    return f"the top rows are {search.top_distance:.3g} apart, not {search.asked:.3g}"


def _needs_widest(search: ScoreSearch) -> bool:
    if search.problem.is_matrix:  # It is cheap on so few rows, and gives the upper bound.
        return True
    if search.options.min_distance is None:
        return search.options.spread != 0
    return search.widest_distance < search.asked


def _take_widest(search: ScoreSearch) -> str:
    problem, options = search.problem, search.options
    is_by_spread = options.min_distance is None
    if is_by_spread and options.variety < 1:
        found = most_diverse(problem, _without_scores(options))
    else:  # The very sample that the user would get without scores.
        found = MAX_MIN.solve(problem, _without_scores(options))
    search.set_widest(found.rows)
    search.candidates = found.candidates
    search.bound = found.bound
    is_part = search.least is not None
    if is_by_spread and options.spread != 0 and options.algorithm == "auto" and not is_part:
        search.forced, search.surplus = forced_picks(problem, found.rows)
    return f"its rows are {search.widest_distance:.3g} apart, so {search.asked:.3g} is asked for"


@lru_cache(maxsize=1)  # Each of many partitions asks.
def _without_scores(options: Options) -> Options:
    return replace(options, objective="max_min", score=None, spread=None, min_distance=None)


def _search_around_forced_pairs(search: ScoreSearch) -> str:
    """Measure `spread` on the pairs that can be helped. All must still reach what is asked."""

    def best_after(taken: Array, *, in_sight: bool = True) -> Array:
        rows, rest = search.problem.after(taken, in_sight=in_sight)
        if not rest.quotas.most:
            return NO_ROWS
        return rows[ScoreSearch(rest, search.options, least=search.asked).solve()]

    # The picks that can be kept apart go first. If they leave no room, the forced ones do.
    free = best_after(search.surplus, in_sight=False)
    rows = np.append(free, best_after(free))
    if search.distance_of(rows) < search.asked:
        rows = np.append(search.forced, best_after(search.forced))
    if search.distance_of(rows) >= search.asked:
        search.rows = rows
        search.is_proven &= bool(search.scores[rows].sum() >= search.top_score)
    return f"the quotas force {counted(len(search.surplus), 'pick')} close to another"


def _needs_search(search: ScoreSearch) -> bool:
    return search.rows is None and (search.top_distance < search.asked or not search.is_proven)


def _start_search(search: ScoreSearch) -> str:
    """Take the candidates best first, and branch on them briefly. That mostly ends in a proof."""
    total = TotalSearch(search.problem, search.options, search.asked, search.start, search.top)
    search.total = total
    search.candidates = max(search.candidates, len(total.rows))
    clause = f"{counted(len(total.rows), 'row')} could be among the best"
    if not total.budget.proof:
        return clause
    return f"{clause}, and {total.prove(total.budget.short_proof)}"


def _is_open(search: ScoreSearch) -> bool:
    return search.total is not None and not search.total.is_done


def _may_prove(search: ScoreSearch) -> bool:
    return search.total is not None and _is_open(search) and search.total.budget.proof > 0


def _exchange_picks(search: ScoreSearch) -> str:
    assert search.total is not None
    return search.total.improve()


def _prove(search: ScoreSearch) -> str:
    assert search.total is not None
    return search.total.prove(search.total.budget.proof)


STEPS: tuple[SearchStep[ScoreSearch], ...] = (
    SearchStep("greedy", _take_greedy, _greedy_may_do),
    SearchStep("widest sample", _take_widest, _needs_widest),
    SearchStep("forced pairs", _search_around_forced_pairs, lambda s: len(s.surplus) > 0),
    SearchStep("score search", _start_search, _needs_search),
    SearchStep("exchange picks", _exchange_picks, _is_open),
    SearchStep("prove the total", _prove, _may_prove),  # A better sample lets it prune more.
)
