"""Fair-GMM (Algorithm 4): a fifth of the optimum, by exhaustive search of k candidates a group."""

import math

import numpy as np

from duckfair.errors import LimitError
from duckfair.scan.jit import Array
from duckfair.solve.counts import any_sample
from duckfair.solve.guesses import Best, Guesses
from duckfair.solve.problem import Problem, Solution

MOST_SELECTIONS = 10**12
MOST_CANDIDATES = 1000


def fair_gmm(problem: Problem) -> Solution:
    """Find the best sample among the candidates. Refuses at once a search that would not end."""
    quotas = problem.quotas
    depths = np.minimum(problem.sizes, quotas.most)
    if depths.sum() > quotas.most:
        _check_size(depths, quotas.low, quotas.high, quotas.most)
    rows = np.concatenate([walk.rows for walk in problem.traverse_groups(depths)])
    if len(rows) == quotas.most:
        return Solution(rows, 5, len(rows))

    candidates = problem.among(rows)
    scores = candidates.space.scores(candidates.space.points)
    clearances = candidates.clearances()
    best = Best(candidates, any_sample(candidates))
    Guesses.among(np.append(scores, clearances)).first(
        lambda level: not best.offer(_search(candidates, scores >= level, clearances >= level))
    )
    return Solution(rows[best.rows], 5, len(rows))


def _check_size(depths: Array, low: Array, high: Array, k: int) -> None:
    if depths.sum() <= MOST_CANDIDATES:
        ways = np.ones(1)  # A polynomial: the number of selections of each size.
        for depth, least, most in zip(depths, low, high, strict=True):
            terms = [float(math.comb(depth, i) * (i >= least)) for i in range(most + 1)]
            ways = np.convolve(ways, terms)
        if ways[k] <= MOST_SELECTIONS:
            return
    raise LimitError(
        f"algorithm: 'fair_gmm' would search every way to pick {k:,} of {depths.sum():,} "
        f"candidates, past its limit of {MOST_SELECTIONS:.0e} selections or {MOST_CANDIDATES:,} "
        "candidates. Use algorithm 'auto' or 'fair_flow', or a smaller k."
    )


def _search(candidates: Problem, apart: Array, allowed: Array) -> Array | None:
    """Find rows that meet the quotas and are all `apart`, by branching on sets held as bits."""
    quotas = candidates.quotas
    partners = [_bits(line) for line in apart]
    groups = [
        (_bits(candidates.strata == group), int(quotas.low[group]), int(quotas.high[group]))
        for group in range(quotas.groups)
    ]
    stack = [(0, _bits(allowed))]
    while stack:
        candidates.runner.checkpoint()
        chosen, free = stack.pop()
        owed, room = 0, 0
        tightest = (math.inf, free)
        for members, low, high in groups:
            taken = (chosen & members).bit_count()
            if taken == high:
                free &= ~members
            left = (free & members).bit_count()
            room += min(left, high - taken)
            if taken < low:
                owed += low - taken
                tightest = min(tightest, (left - (low - taken), free & members))
        missing = quotas.most - chosen.bit_count()
        if tightest[0] < 0 or not owed <= missing <= room:
            continue
        if not missing:
            return np.array([row for row in range(len(apart)) if chosen >> row & 1])
        options = tightest[1] & free
        row = (options & -options).bit_length() - 1
        free ^= 1 << row
        stack += [(chosen, free), (chosen | 1 << row, free & partners[row])]
    return None


def _bits(mask: Array) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")
