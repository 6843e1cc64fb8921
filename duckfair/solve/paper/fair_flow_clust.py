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
    for i, members in enumerate(map(problem.tiles.rows, groups.tolist())):
        members = members[np.argsort(space.ranks[members], kind="stable")]  # Ties go by value.
        nearest = two_nearest(anchors, space.points_at(members), problem.runner)
        rows[i], gaps[i] = members[nearest.which], space.metric.distance(nearest.first)

    def offers(guess: float) -> tuple[Array, Array, int]:
        """Each group and anchor that are within the guess, and how many anchors need a centre."""
        needed = int(np.count_nonzero(halves > guess))
        group, anchor = np.nonzero(gaps[:, :needed] <= guess)
        return group, anchor, needed

    def succeeds(guess: float) -> bool:
        problem.runner.checkpoint()
        group, anchor, needed = offers(guess)
        return needed <= k and match(anchor, groups[group], problem, needed) is not None

    guesses = Guesses.among(np.append(halves, gaps), epsilon)
    place = guesses.first(succeeds)
    group, anchor, needed = offers(guesses.at(place))
    offered = rows[group, anchor]

    def centres_by(sign: int) -> Array:
        """Prefer rows near their anchors, far from them, or neither."""
        order = in_order_of(sign * gaps[group, anchor], space.ranks[offered])
        chosen = match(anchor[order], groups[group[order]], problem, needed)
        assert chosen is not None  # The largest guess needs one centre at most.
        return pad_centres(problem, np.unique(offered[order[chosen]]))

    # Any flow has the factor. So take the best of three.
    centres = min(map(centres_by, (1, -1, 0)), key=lambda each: problem.covering_radius(each)[0])
    # Every guess from the optimum up succeeds, and nothing changes between two discrete guesses.
    bound = guesses.at(place if epsilon is None else max(0, place - 1))
    return Solution(centres, rows.size + len(halves), bound)
