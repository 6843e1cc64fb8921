"""Fair-Flow-Clust (Algorithm 7): fair k-center within three times the optimal radius, in O(kn)."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import two_nearest
from duckfair.scan.ragged import in_order_of
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.tools.flow import match
from duckfair.solve.tools.guesses import Guesses
from duckfair.solve.tools.padding import pad_centres


def fair_flow_clust(problem: Problem, epsilon: float | None = None) -> Solution:
    """Find a small guess at which every far-apart GMM pick can have a centre within the guess."""
    quotas, space = problem.quotas, problem.space
    k = quotas.most
    walk = problem.traverse(k + 1)
    halves = walk.distances / 2
    anchors = space[walk.rows[:k]]
    groups = np.flatnonzero(quotas.high)
    rows, gaps = np.empty((len(groups), k), np.int64), np.empty((len(groups), k))
    for i, group in enumerate(groups.tolist()):
        members = problem.tiles.rows(group)
        members = members[np.argsort(space.ranks[members], kind="stable")]  # Ties go by value.
        nearest = two_nearest(anchors, space.points_at(members), problem.runner)
        rows[i], gaps[i] = members[nearest.which], space.metric.distance(nearest.first)

    def probe(guess: float, sign: int = 1) -> Array | None:
        """It prefers rows near their anchors, far from them, or neither, by the `sign`."""
        problem.runner.checkpoint()
        needed = np.count_nonzero(halves > guess)
        if needed > k:
            return None
        group, anchor = np.nonzero(gaps[:, :needed] <= guess)
        order = in_order_of(sign * gaps[group, anchor], space.ranks[rows[group, anchor]])
        group, anchor = group[order], anchor[order]
        chosen = match(anchor, groups[group], problem, int(needed))
        return None if chosen is None else rows[group[chosen], anchor[chosen]]

    guesses = Guesses.among(np.append(halves, gaps), epsilon)
    place = guesses.first(lambda guess: probe(guess) is not None)

    def centres_by(sign: int) -> Array:
        centres = probe(guesses.at(place), sign)
        assert centres is not None  # The largest guess needs one centre at most.
        return pad_centres(problem, np.unique(centres))

    # Any flow has the factor. So take the best of three.
    centres = min(map(centres_by, (1, -1, 0)), key=lambda each: problem.covering_radius(each)[0])
    # Every guess from the optimum up succeeds, and nothing changes between two discrete guesses.
    bound = guesses.at(place if epsilon is None else max(0, place - 1))
    return Solution(centres, rows.size + len(halves), bound)
