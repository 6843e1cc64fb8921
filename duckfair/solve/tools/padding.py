"""Making up the number of centres, which can only shrink their radius."""

import numpy as np

from duckfair.scan import Array
from duckfair.solve.problem import NO_ROWS, Problem
from duckfair.solve.tools.greedy import fair_greedy


def pad_centres(problem: Problem, centres: Array) -> Array:
    """Add rows until the quotas are met. The groups take turns, farthest first."""
    centres = np.concatenate([NO_ROWS, centres[np.argsort(problem.space.ranks[centres])]])
    if len(centres) == problem.quotas.most:
        return centres
    others, rest = problem.after(centres)
    return np.append(centres, others[fair_greedy(rest).rows])
