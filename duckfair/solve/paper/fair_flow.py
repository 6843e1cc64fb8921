"""Fair-Flow (Algorithm 3): 1/(3m - 1) of the optimum for m groups.

A guess is the paper's d2, and d1 = m * d2. The paper's gamma is never computed: converting a
distance to it and back can overshoot.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.near.index import Index
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.bits import join
from duckfair.solve.tools.flow import match
from duckfair.solve.tools.guesses import Guesses

# This many times k candidates are put in farthest-first order. A guess that matters little, since
# those that would come later are seldom picked.
_PREFERRED = 4


def flow_factor(width: int, epsilon: float | None) -> float:
    """The factor when no more than `width` candidates can be close to one another."""
    return (3 * width - 1) * (1 + (epsilon or 0))


def fair_flow(problem: Problem, epsilon: float | None = None) -> Solution:
    """Search the guesses at which the network changes or, with `epsilon`, a geometric range."""
    quotas = problem.quotas
    m = quotas.groups
    k = quotas.most
    traversals = problem.traverse_groups(np.full(m, k))
    rows = np.concatenate([each.rows for each in traversals])
    # A candidate is in its group's prefix for every guess up to its last.
    last_guess = np.concatenate([each.distances for each in traversals]) / m
    order = _by_preference(problem.among(rows))
    rows, last_guess = rows[order], last_guess[order]
    left, right, lengths = _edges(problem.among(rows), last_guess)

    def probe(guess: float) -> Array | None:
        problem.runner.checkpoint()
        present = last_guess >= guess
        close = (lengths < guess) & present[left] & present[right]
        components = np.arange(len(rows))
        join(components, left[close], right[close])
        chosen = match(components[present], problem.strata[rows[present]], quotas, k)
        return None if chosen is None else rows[present][chosen]

    first = probe(0.0)
    assert first is not None  # With no edges, any counts that meet the quotas are a flow.
    best = Best(problem, first)
    guesses = Guesses.among(np.concatenate([last_guess, lengths]), epsilon)
    guesses.first(lambda guess: not best.offer(probe(guess)))
    return Solution(best.rows, len(rows))


def _by_preference(candidates: Problem) -> Array:
    """Any maximum flow has the factor, but one that takes the farthest rows first does better."""
    space = candidates.space
    count = min(len(space), _PREFERRED * candidates.quotas.most)
    first = traverse_all(space, count, candidates.kept, candidates.runner).rows
    return np.append(first, np.delete(np.arange(len(space)), first))


def _edges(candidates: Problem, last_guess: Array) -> tuple[Array, Array, Array]:
    """The two ends and the length of each pair that may join components at some guess.

    A candidate *leaves* the network after its last guess, and each pair is sought from the end that
    leaves first: about m for each candidate at most. A group's first candidate never leaves.
    """
    space = candidates.space
    edges = [_spanning_tree(candidates, np.flatnonzero(np.isinf(last_guess)))]
    # Nothing is closer than a guess of 0, however many copies of the point there are.
    leaving = np.flatnonzero(np.isfinite(last_guess) & (last_guess > 0))
    turns = np.argsort(np.argsort(last_guess, kind="stable"))  # The order in which they leave.
    if len(leaving):
        levels = space.metric.proxy(last_guess[leaving])
        for pairs in Index(space, candidates.runner).pairs(space.points_at(leaving), levels):
            left, right = leaving[pairs.points], pairs.rows
            lengths = space.metric.distance(pairs.proxies)
            wanted = (turns[left] < turns[right]) & (lengths < last_guess[left])
            edges.append((left[wanted], right[wanted], lengths[wanted]))
    left, right, lengths = map(np.concatenate, zip(*edges, strict=True))
    return left.astype(np.int32), right.astype(np.int32), lengths


def _spanning_tree(candidates: Problem, rows: Array) -> tuple[Array, Array, Array]:
    """The edges of the shortest tree through `rows`, by Prim's method.

    At every guess they give the components that all pairs would, in linear memory.
    """
    space = candidates.space[rows]
    is_outside = np.ones(len(rows), bool)
    nearest = np.zeros(len(rows), np.int64)  # For each row, the nearest one that joined before it.
    proxies = np.full(len(rows), np.inf)
    newest = 0
    for _ in range(len(rows) - 1):
        candidates.runner.checkpoint()
        is_outside[newest] = False
        from_newest = space.proxies(space.points[newest : newest + 1])[0]
        closer = np.flatnonzero((from_newest < proxies) & is_outside)
        nearest[closer] = newest
        proxies[closer] = from_newest[closer]
        newest = int(np.where(is_outside, proxies, np.inf).argmin())
    return rows[1:], rows[nearest[1:]], space.metric.distance(proxies[1:])
