"""Making up the number of centres, which can only shrink their radius."""

import numpy as np

from duckfair.scan import Array
from duckfair.solve.problem import NO_ROWS, Problem


def pad_centres(problem: Problem, centres: Array) -> Array:
    """Fill each group to its quota, and then the sample to k, farthest first."""
    quotas = problem.quotas
    centres = np.concatenate([NO_ROWS, centres[np.argsort(problem.space.ranks[centres])]])
    for target in (quotas.low, quotas.high):
        for group, missing in enumerate(target - quotas.tally(problem.strata[centres])):
            count = min(missing, quotas.most - len(centres))
            if count > 0:
                centres = np.concatenate([centres, problem.extend(centres, count, group)])
    return centres
