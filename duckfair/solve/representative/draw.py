"""The draw, in steps that each leave every row's expected weight at 1.

1. Beyond memory, blocks are halved by fair coins, and the rows that stay have their weight doubled.
2. A pool is drawn that holds each group's count several times. A row's expected number of slots in
   it is in proportion to its weight.
3. The pool is split into samples that each hold every group's count, and no row twice. One of them
   is kept, by a lot that the split never sees.

However the rows are ordered, paired or split, then, each one's chance is its group's count over its
group's rows. The searches decide only how close the sample comes to the table.
"""

from math import prod

import numpy as np
from numpy.random import Generator

from duckfair.errors import counted
from duckfair.request.options import Options
from duckfair.scan import Array, cached
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.representative.energy import affordable_rows, energy, energy_at_random
from duckfair.solve.representative.features import near_order
from duckfair.solve.representative.pool import by_group, draw_pool, with_chances
from duckfair.solve.representative.split import Part, Split, runs_of_parts

# The splits of each effort. The last decides most of the error, and earlier ones give it a better
# pool. More samples at once gain nothing, and larger blocks little.
_SPLITS = {
    "fast": (Split(samples=8, block=64, sweeps=6),),
    "balanced": (Split(samples=2, block=32, sweeps=5), Split(samples=8, block=256, sweeps=12)),
    "thorough": (Split(samples=4, block=32, sweeps=12), Split(samples=8, block=512, sweeps=30)),
}
# A larger sample has smaller blocks in proportion, down to this share, to keep its time in bounds.
_FULL_K, _LEAST_BLOCK = 4000, 1 / 8
_FEWEST_TIMES = 3  # A pool that is no more times a plain draw tells too little of its error.


def balanced(problem: Problem, options: Options) -> Solution:
    draw, k = _Draw(problem, options), problem.quotas.most
    share = max(min(_FULL_K / k, 1), _LEAST_BLOCK)
    splits = [each._replace(block=int(each.block * share)) for each in _SPLITS[options.effort]]
    pool = draw.pool(prod(each.samples for each in splits))
    problem.note("draw a pool", f"{counted(pool.size, 'slot')}, evenly along a k-d tree")
    kept = [int(draw.random.integers(each.samples)) for each in splits]

    def sample_of(runs: Array) -> tuple[Array, float]:
        part = Part.of(problem, pool, runs, draw.weights)
        for plan, number in zip(splits[:-1], kept, strict=False):
            part = part.one_of(plan, number, problem.runner)
        samples = (part.split(splits[-1], problem.runner) - kept[-1]) % splits[-1].samples
        error = 0 if draw.is_small else _energy_of_first(problem, part, samples, len(runs) / k)
        return part.rows[samples == 0], error

    problem.runner.announce("splitting the pool")
    rows, errors = zip(*problem.runner.map(sample_of, runs_of_parts(problem, pool)), strict=True)
    problem.note("split the pool", f"one of {pool.shape[1]} like samples is kept by lot")
    return draw.solution(np.concatenate(rows), pool.size, sum(errors))


def plain(problem: Problem, options: Options) -> Solution:
    """The stratified draw."""
    draw, quotas = _Draw(problem, options), problem.quotas
    shuffled = by_group(problem, draw.random.permutation(draw.rows))
    rows, error = with_chances(problem, *shuffled, quotas.low, draw.random), None
    problem.note("draw at random", "each row of a group has the same chance")
    times = affordable_rows(problem.space) // quotas.most
    if times >= _FEWEST_TIMES and not draw.is_small:
        both = np.append(rows, draw.pool(times))
        masses = draw.weights[problem.strata[both]]
        masses[len(rows) :] /= -times
        error = energy(problem.space[both], masses, problem.runner)
    return draw.solution(rows, len(problem.space), error)


class _Draw:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        salt = int(problem.space.ranks.sum())  # So that other rows get other lots.
        self.random: Generator = np.random.default_rng([options.seed % 2**64, salt])
        self.rows = problem.by_rank([np.arange(len(problem.space))])
        self.sizes = np.bincount(problem.strata, problem.weights)
        self.weights = self.sizes / problem.quotas.low

    @cached
    def is_small(self) -> bool:
        """Whether the sample can be measured against all the rows."""
        return self.problem.whole and len(self.rows) <= affordable_rows(self.problem.space)

    def pool(self, times: int) -> Array:
        """(k, times) rows. Each line is a run: near rows of one group."""
        problem = self.problem
        rows = self.rows[near_order(problem.space[self.rows], problem.runner)]
        return draw_pool(problem, rows, times, self.random).reshape(-1, times)

    def solution(self, rows: Array, held: int, error: float | None) -> Solution:
        """`error` estimates the sample's energy. A plain draw may have none but the usual."""
        problem, random = self.problem, self.random
        rows = random.permutation(rows)
        usual = energy_at_random(problem, *by_group(problem, self.rows), self.sizes, random)
        if self.is_small:
            masses = np.full(len(self.rows), -1.0)
            masses[rows] += self.weights[problem.strata[rows]]
            error = energy(problem.space[self.rows], masses[self.rows], problem.runner)
        unit = (self.sizes.sum() + len(problem.kept)) ** 2
        energies = (usual if error is None else error) / unit, usual / unit
        return Solution(rows, held, energies=energies)


def _energy_of_first(problem: Problem, part: Part, samples: Array, share: float) -> float:
    """Estimate it against the mean of some other samples, which are as far off themselves."""
    count = int(samples.max()) + 1
    others = affordable_rows(problem.space, share) * count // len(samples) - 1
    others = min(max(others, 1), count - 1)
    slots = np.flatnonzero(samples <= others)
    masses = part.weights[slots] * np.where(samples[slots] == 0, 1, -1 / others)
    return energy(part.space[slots], masses, problem.runner) / (1 + 1 / others)
