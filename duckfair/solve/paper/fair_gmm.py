"""Fair-GMM (Algorithm 4): a fifth of the optimum, by exhaustive search of k candidates a group."""

import math

import numpy as np

from duckfair.errors import LimitError
from duckfair.scan import Array
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.conflicts import Conflicts
from duckfair.solve.tools.counts import any_sample
from duckfair.solve.tools.guesses import Guesses

# The documented limits. Pruning ends most searches of this size soon, but nothing bounds them.
MOST_SELECTIONS = 10**12
MOST_CANDIDATES = 1000


def fair_gmm(problem: Problem) -> Solution:
    """Find the best sample among the candidates. Refuses at once a search that would not end."""
    quotas = problem.quotas
    depths = np.minimum(problem.sizes, quotas.most)
    if depths.sum() > quotas.most:
        _refuse_if_endless(depths, quotas.low, quotas.high, quotas.most)
    rows = np.concatenate([each.rows for each in problem.traverse_groups(depths)])
    if len(rows) == quotas.most:
        return Solution(rows, len(rows))

    candidates = problem.among(rows)
    proxies = candidates.space.proxies(candidates.space.points)
    best = Best(candidates, any_sample(candidates))

    def sample_above(level: float) -> Array | None:
        conflicts = Conflicts.of(candidates, proxies, level)
        return conflicts.branch(quotas, problem.runner, timed=False)

    levels = Guesses.among(np.append(proxies, candidates.clearances))
    levels.first(lambda at: not best.offer(sample_above(at)))
    return Solution(rows[best.rows], len(rows))


def _refuse_if_endless(depths: Array, low: Array, high: Array, k: int) -> None:
    if depths.sum() <= MOST_CANDIDATES:
        ways = np.ones(1)  # A polynomial: the number of selections of each size.
        for depth, least, most in zip(depths.tolist(), low.tolist(), high.tolist(), strict=True):
            terms = [float(math.comb(depth, i)) if i >= least else 0.0 for i in range(most + 1)]
            ways = np.convolve(ways, terms)
        if ways[k] <= MOST_SELECTIONS:
            return
    raise LimitError(
        f"'fair_gmm' would search every way to pick {k:,} of {depths.sum():,} candidates, past "
        f"its limit of {MOST_SELECTIONS:.0e} selections or {MOST_CANDIDATES:,} candidates.",
        lambda say: (
            f"Use {say.setting('algorithm', 'auto')} or 'fair_flow', or lower {say.argument('k')}."
        ),
        about="algorithm",
    )
