"""Making up the number of centres, which can only shrink their radius."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import in_order_of
from duckfair.solve.problem import Problem
from duckfair.solve.tools.greedy import fair_greedy


def pad_centres(problem: Problem, centres: Array) -> Array:
    """Add rows until the quotas are met. The groups take turns, farthest first."""
    centres = centres[in_order_of(problem.space.ranks[centres])].astype(np.int64)
    if len(centres) == problem.quotas.most:
        return centres
    others, rest = problem.after(centres)
    return np.append(centres, others[fair_greedy(rest).rows])
