"""The most work that each step of the search for the highest total may do.

Work is counted in operations of about a nanosecond. The figures set the trade between time and
quality, which benchmarks/ranking.py measures.
"""

from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.solve.max_min.matrix import rows_times_picks
from duckfair.solve.problem import Problem

# For all steps together, with up to `_USUAL_K` picks. More picks get more in proportion, up to
# `_MOST_TIMES` as much.
_WORK = {"fast": 4e6, "balanced": 2e7, "thorough": 4e8}
_USUAL_K = 20
_MOST_TIMES = 100

# On a matrix of all pairs it is this instead, for each row and pick.
_MATRIX_WORK = {"fast": 200, "balanced": 600}

# With more picks, only `'exact'` tries for a proof, which needs a bit for each pair of candidates.
_MOST_PROVEN = 100


class ScoreBudget(NamedTuple):
    short_proof: float
    search: float
    patience: float
    """The search ends after so much work with no gain."""
    proof: float
    """0 if neither proof is to be tried."""


def budget_for(problem: Problem, options: Options) -> ScoreBudget:
    k = problem.quotas.most
    if problem.is_matrix:
        work: float = _MATRIX_WORK[options.effort] * rows_times_picks(problem)
    else:
        work = _WORK[options.effort] * min(max(k / _USUAL_K, 1), _MOST_TIMES)
    proof = work / 4 if k <= _MOST_PROVEN else 0
    return ScoreBudget(
        short_proof=work / 4,
        search=work / 2,
        patience=work / 4,
        proof=np.inf if options.algorithm == "exact" else proof,
    )
