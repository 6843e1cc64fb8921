"""A lower bound on the radius, by giving weights to some witness rows.

A candidate's *load* is the weight within a level of it. If even the heaviest loads that the quotas
allow add up to less than the whole weight, no centres cover the witnesses at that level. Any
weights give a true bound, under any distance; the best are the dual of the covering program.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import Index, close_share
from duckfair.solve.k_center.shifting import shift_weights
from duckfair.solve.problem import Problem, Quotas

_WITNESSES = 12, 4  # Farthest-first picks for each centre, and the fewest that are worth weighing.
_BISECTIONS = 4
_PRICINGS = 8  # At each level, all loads are found this many times. Between, the weights shift.
_FIRST_HEAVY = 4  # Candidates, drawn by rank, for each witness.
_PAIR_WORK = 400  # What a pair costs over all levels.
_STEP_PAIRS = 400_000  # The steps between pricings cost as much as this many pairs.
_LONGEST = 3  # With work to spare, there are up to this many times the pricings.
_SHARPNESS = 10, 60  # A load 1 / this lighter gets 1 / e of the share. It rises as weights settle.
_MARGIN = 1 + 1e-9  # More than rounding can take from a sum of weights.
_TINY = 1e-300


def bound_by_weighing(
    problem: Problem, hard: Array, bound: float, radius: float, work: float
) -> float:
    """Raise `bound` towards the `radius` of known centres, in about `work` operations.

    `hard` has rows that a search found hard to cover, the hardest last.
    """
    space, metric, k = problem.space, problem.space.metric, problem.quotas.most
    fewest, top = min(len(space), _WITNESSES[1] * k), float(metric.proxy(radius))
    count = min(len(space), _WITNESSES[0] * (k + 4), int(work / 4 / len(space) / space.pair_work))
    if count < fewest or len(space) * _WITNESSES[1] * _PAIR_WORK > work:
        return bound
    rows = problem.by_rank([np.flatnonzero(problem.quotas.high[problem.strata] > 0)])
    walk, most = problem.traverse(count).rows, work / _PAIR_WORK
    count = min(count, int(most / max(1, len(rows) * close_share(space, rows, walk, top))))
    if count < fewest:
        return bound
    witnesses = problem.by_rank([walk[:count], hard[::-1][: count // 2]])
    pairs = Index(space[rows], problem.runner).all_pairs(space.points_at(witnesses), top, 4 * most)
    if pairs is None:
        return bound

    clearances = problem.among(witnesses).clearances
    patience = most / (len(pairs.rows) + _STEP_PAIRS)
    pricings = int(_PRICINGS * np.clip(patience, 1, _LONGEST))
    weights, high = _Weights(problem, rows, len(witnesses), pricings), radius
    for _ in range(_BISECTIONS + pricings // _PRICINGS - 1):
        if bound >= high or problem.runner.seconds_left <= 0:
            break
        distance = (bound + 2 * high) / 3
        level = float(metric.proxy(distance))
        near = (pairs.proxies <= level) & (clearances > level)[pairs.points]
        if weights.refute(pairs.points[near], pairs.rows[near], clearances > level):
            # Nothing changes until the level takes in another pair.
            above = (each[each > level].min(initial=top) for each in (pairs.proxies, clearances))
            bound = float(metric.distance(min(above)))
        else:
            high = distance
    return bound


class _Weights:
    """The witnesses' weights, and the candidates that have been heavy under them."""

    def __init__(self, problem: Problem, rows: Array, witnesses: int, pricings: int) -> None:
        self._quotas, self._runner, self._pricings = problem.quotas, problem.runner, pricings
        self._groups = problem.strata[rows].astype(np.intp)
        self._weights = np.ones(witnesses)
        self._heavy = np.arange(len(rows)) < _FIRST_HEAVY * witnesses

    def refute(self, witnesses: Array, candidates: Array, uncovered: Array) -> bool:
        """Whether weights were found that prove the level of these pairs too small."""
        witnesses, candidates = witnesses.astype(np.intp), candidates.astype(np.intp)
        weights, groups = self._weights, self._groups
        weights[:] = uncovered * np.maximum(weights / (weights.mean() + _TINY), 0.05)
        firsts = np.flatnonzero(np.diff(witnesses, prepend=-1))
        lengths = np.diff(firsts, append=len(witnesses))
        if len(firsts) < uncovered.sum():  # Some witness has no candidate at all.
            return True
        for turn, sharpness in enumerate(np.geomspace(*_SHARPNESS, self._pricings + 1).tolist()):
            self._runner.checkpoint()
            loads = np.bincount(candidates, weights[witnesses], len(groups))
            most, counts = _heaviest(loads, groups, self._quotas)
            if (most * counts).sum() * _MARGIN < weights.sum():
                return True
            if turn == self._pricings or not len(firsts) or self._runner.seconds_left <= 0:
                break
            # Each witness brings the first of its heaviest candidates, by their groups' standards.
            shares = (loads / (most + _TINY)[groups])[candidates]
            ties = np.flatnonzero(shares == np.repeat(np.maximum.reduceat(shares, firsts), lengths))
            brought = np.full(len(weights), len(groups) - 1)
            np.minimum.at(brought, witnesses[ties], candidates[ties])
            self._heavy[brought] = True
            pairs = self._heavy[candidates]
            places = (self._heavy.cumsum() - 1)[candidates[pairs]]
            shift_weights(weights, witnesses[pairs], places, groups[self._heavy], counts, sharpness)
        return False


def _heaviest(loads: Array, groups: Array, quotas: Quotas) -> tuple[Array, Array]:
    """Each group's heaviest load, and the counts within the quotas that carry the most."""
    most = np.zeros(quotas.groups)
    np.maximum.at(most, groups, loads)
    counts, spare = quotas.low.copy(), quotas.most - quotas.low.sum()
    if spare:
        order = np.argsort(-most, kind="stable")
        taken = np.minimum((quotas.high - counts)[order].cumsum(), spare)
        counts[order] += np.diff(taken, prepend=0)
    return most, counts
