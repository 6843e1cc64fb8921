"""Fair-Flow-Clust (Algorithm 7): fair k-center within three times the optimal radius, in O(kn).

The *anchors* are GMM's picks. At a guess of the radius, those that are over twice the guess from
all earlier ones each need a centre of their own within the guess.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import two_nearest
from duckfair.scan.ragged import in_order_of
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.tools.flow import match
from duckfair.solve.tools.guesses import Guesses
from duckfair.solve.tools.padding import pad_centres


class _Offers(NamedTuple):
    """Row `rows[i]` is the nearest of its group to anchor number `anchors[i]`, at `gaps[i]`."""

    anchors: Array
    rows: Array
    gaps: Array

    def at(self, chosen: Array) -> "_Offers":
        return _Offers(*(each[chosen] for each in self))


def fair_flow_clust(problem: Problem, epsilon: float | None = None) -> Solution:
    """Find a small guess at which every far-apart GMM pick can have a centre within the guess."""
    k = problem.quotas.most
    traversal = problem.traverse(k + 1)
    halves = traversal.distances / 2  # An anchor needs a centre at every guess below its half.
    offers = _nearest_of_each_group(problem, traversal.rows[:k], halves[:k])

    def offers_at(guess: float) -> _Offers:
        return offers.at(np.flatnonzero((offers.gaps <= guess) & (halves[offers.anchors] > guess)))

    def centres_from(some: _Offers, guess: float) -> Array | None:
        problem.runner.checkpoint()
        needed = int(np.count_nonzero(halves > guess))
        if needed > k:
            return None
        chosen = match(some.anchors, problem.strata[some.rows], problem.quotas, needed)
        return None if chosen is None else some.rows[chosen]

    @cache
    def centres_at(guess: float) -> Array | None:
        return centres_from(offers_at(guess), guess)

    # Below this guess, k + 1 anchors need a centre. With many groups it mostly succeeds.
    guess = bound = float(halves[k]) if len(halves) > k else 0.0
    if centres_at(guess) is None:
        guesses = Guesses.among(np.append(halves, offers.gaps), epsilon)
        place = guesses.first(lambda each: centres_at(each) is not None)
        guess = guesses.at(place)
        # Every guess from the optimum up succeeds, and nothing changes between two discrete ones.
        bound = guess if epsilon is None else max(bound, guesses.at(max(0, place - 1)))

    # Any flow has the factor. So also try those that prefer rows near their anchors, and far ones.
    final = offers_at(guess)
    nearest_first = np.argsort(final.gaps, kind="stable")
    flows = [centres_from(final.at(order), guess) for order in (nearest_first, nearest_first[::-1])]
    samples = [
        pad_centres(problem, np.unique(centres))
        for centres in (*flows, centres_at(guess))
        if centres is not None  # None of them is: the largest guess needs one centre at most.
    ]
    best = min(samples, key=lambda centres: problem.covering_radius(centres)[0])
    return Solution(best, len(offers.rows) + len(halves), bound)


def _nearest_of_each_group(problem: Problem, anchors: Array, halves: Array) -> _Offers:
    """The offers that matter at some guess: those that are closer than their anchor's half.

    They are in order of rank. Such balls round the anchors seldom overlap, so memory grows with
    the rows at worst, and not with groups times k.
    """
    space = problem.space
    targets = space[anchors]
    parts = []
    for group in np.flatnonzero(problem.quotas.high).tolist():
        problem.runner.checkpoint()
        members = problem.tiles.rows(group)
        members = members[in_order_of(space.ranks[members])]  # So that ties go by value.
        nearest = two_nearest(targets, space.points_at(members), problem.runner)
        gaps = space.metric.distance(nearest.first)
        near = np.flatnonzero(gaps < halves)
        parts.append((near, members[nearest.which[near]], gaps[near]))
    offers = _Offers(*map(np.concatenate, zip(*parts, strict=True)))
    return offers.at(in_order_of(space.ranks[offers.rows]))
