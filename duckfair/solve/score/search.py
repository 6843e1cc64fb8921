"""The highest total score under the quotas and a least distance, for a problem of any size."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from duckfair.errors import LimitError
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.request.options import Options
from duckfair.scan.graph import neighbour_graph
from duckfair.scan.jit import Array, int64, kernel
from duckfair.scan.nearest import two_nearest
from duckfair.scan.ragged import Ragged, merged
from duckfair.solve.problem import NO_ROWS, Problem, Scored, Solution
from duckfair.solve.score import candidates, exchange
from duckfair.solve.score.branching import WORK, Branches, explore
from duckfair.solve.score.distance import between, out_of_reach
from duckfair.solve.score.exchange import HELD, Contest, Lineup
from duckfair.solve.search.greedy import fair_greedy

_WORK = {"fast": 4e6, "balanced": 2e7, "thorough": 4e8}  # For up to `_USUAL_K` picks,
_USUAL_K, _MOST_TIMES = 20, 100  # and in proportion for more, up to this many times as much.
_MOST_PROVEN = 100  # Picks. With more, only 'exact' tries for a proof.
_MOST_CONFLICTS = 1 << 25  # Of 20 bytes.
_SLICE = 10**8  # Work between two checkpoints.


def best_rows(problem: Problem, options: Options, max_min: Callable[[], Solution]) -> Solution:
    """Search for the highest total. `max_min` solves the same problem without its scores."""
    assert problem.scores is not None
    units, asked = problem.units, options.min_distance
    if options.algorithm == "exact" and len(problem.space) > MOST_EXACT_ROWS:
        raise LimitError(
            f"algorithm: 'exact' with a score takes at most {MOST_EXACT_ROWS:,} rows, and there "
            f"are {len(problem.space):,}. Use algorithm 'auto', or filter to the best rows first."
        )
    top = candidates.top_sample(problem)
    top_score, top_distance = float(problem.scores[top].sum()), _distance(problem, top)
    widest = Solution(top, len(top))
    if asked is None:
        widest = max_min() if options.spread != 0 else widest
        asked = float(between(top_distance, _distance(problem, widest.rows), options.spread))
    elif top_distance < asked:
        widest = Solution(fair_greedy(problem).rows, len(top))
        widest = widest if _distance(problem, widest.rows) >= asked else max_min()
    if top_distance >= asked:
        return replace(widest, rows=top, scored=Scored(asked, top_score, proven=True))

    problem.runner.announce("searching for the best scores")
    level, reached = float(units.levels(np.array(asked))), _distance(problem, widest.rows)
    rows, held, proven = _search(
        problem, level, widest.rows if reached >= asked else NO_ROWS, options
    )
    if not len(rows):
        bound = (
            units.metric.reported(np.array(widest.bound) / units.stretch)
            if problem.whole and widest.bound is not None
            else np.inf
        )
        raise out_of_reach(asked, float(max(reached, top_distance)), float(bound), proven)
    scored = Scored(asked, top_score, proven)
    return replace(widest, rows=rows, candidates=max(held, widest.candidates), scored=scored)


def _distance(problem: Problem, rows: Array) -> Array:
    """The diversity of `rows` as users read it, from the kernels that will report it."""
    sample = problem.among(rows)
    proxies = np.minimum(two_nearest(sample.space, None, problem.runner).first, sample.clearances())
    return problem.units.of_proxies(proxies.min())


def _search(
    problem: Problem, level: float, start: Array, options: Options
) -> tuple[Array, int, bool]:
    """Return the best sample found or no rows, the candidates held, and whether it is proven."""
    assert problem.scores is not None
    quotas, runner, exact = problem.quotas, problem.runner, options.algorithm == "exact"
    eligible = candidates.best_first(problem, np.flatnonzero(problem.clearances() > level))
    size, graph = len(eligible) if exact else candidates.usual_size(quotas.most), None
    while graph is None:
        rows = eligible
        if len(rows) > size:
            rows = candidates.best_first(
                problem, merged([candidates.promising(problem, rows, level, size), start])
            )
        graph = neighbour_graph(problem.space[rows], level, runner, _MOST_CONFLICTS, rough=False)
        size = min(size, len(rows)) // 2

    k, scores = quotas.most, problem.scores[rows]
    contest = Contest(
        scores - scores[:1].sum(), Ragged(graph.starts, graph.rows.astype(np.int64)),
        problem.strata[rows].astype(np.int64), quotas.groups_of, quotas.low, quotas.high, k,
        not quotas.overlap,
    )  # fmt: skip
    provable = exact or k <= _MOST_PROVEN
    lineup = Lineup.empty(len(rows), quotas.groups, quotas.strata, k)
    items, places = (len(rows), k) if provable else exchange.ROUND_SIZE
    tree = Branches.empty(items, quotas.groups, places)
    _begin(contest, lineup, np.flatnonzero(np.isin(rows, start)), options.seed % 2**62)

    def spend(work: float, step: Callable[[int], bool]) -> bool:
        """Take steps until one ends the stage, which is returned, or work or time runs out."""
        while work > 0 and runner.seconds_left > 0:
            runner.checkpoint()
            if step(int(min(work, _SLICE))):
                return True
            work -= _SLICE
        return False

    def prove(work: float) -> bool:
        whole = _pose_all(contest, lineup, tree)
        done = spend(work, lambda some: _explore(contest, tree, some))
        _refill(contest, lineup, tree)
        return done and whole

    work = _WORK[options.effort] * np.clip(k / _USUAL_K, 1, _MOST_TIMES)
    done = provable and prove(work / 4)
    if not done:
        spend(work / 2, lambda some: _exchange(contest, lineup, tree, some))
        done = provable and prove(np.inf if exact else work / 4)
    proven = done and len(rows) == len(eligible) and problem.whole
    return rows[lineup.picks] if lineup.tally[HELD] == k else NO_ROWS, len(rows), proven


@kernel
def _begin(contest: Contest, lineup: Lineup, start: Array, seed: int) -> None:
    exchange.begin(contest, lineup, start, seed)


@kernel
def _exchange(contest: Contest, lineup: Lineup, tree: Branches, work: int) -> bool:
    exchange.exchange(contest, lineup, tree, work)
    return bool(lineup.tally[HELD] < contest.k)  # With no sample in hand there is no round.


@kernel
def _pose_all(contest: Contest, lineup: Lineup, tree: Branches) -> bool:
    exchange.free_all(contest, lineup)
    return exchange.pose(contest, lineup, tree, int64(len(contest.scores)))


@kernel
def _explore(contest: Contest, tree: Branches, work: int) -> bool:
    return explore(tree, contest.disjoint, exchange.slack(contest), tree.tally[WORK] + work)


@kernel
def _refill(contest: Contest, lineup: Lineup, tree: Branches) -> None:
    exchange.refill(contest, lineup, tree)
