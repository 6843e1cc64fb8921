"""Which groups to prove a bound on: those whose quotas crowd their rows the most.

A bound on the picks of some groups is a bound on the sample, and is cheaper where they are small.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.solve.problem import Problem, Walks
from duckfair.solve.proofs.bounds import least_rows

_SIZE_POWER = 0.04  # A team a tenth of the size ranks as if it were 9% more crowded.
_MOST_TEAMS = 3
_LOOSEST = 1.3  # A team whose last pick is so many times as far as another's is no use.
_GROWTH = 1.3  # Each team that is weighed has this many times the groups of the one before.


class Team(NamedTuple):
    groups: Array | None
    """None stands for all rows, whatever their groups."""
    picks: int
    """No sample has fewer of its rows."""
    size: int
    """Its rows."""

    def rows(self, problem: Problem) -> Array:
        """In an order of values."""
        rows = np.arange(len(problem.space))
        if self.groups is not None:
            inside = np.zeros(problem.quotas.strata, bool)
            inside[problem.quotas.strata_of.take(self.groups).items] = True
            rows = rows[inside[problem.strata]]
        return rows[np.argsort(problem.space.ranks[rows])]


def crowded_teams(problem: Problem, walks: Walks) -> list[Team]:
    """The few teams whose last farthest-first pick is the closest, with small ones favoured."""
    quotas, sizes, size = problem.quotas, problem.group_sizes, least_rows(problem)
    found = [(walks.overall.distances[size - 1], Team(None, size, len(problem.space)))]
    groups = np.flatnonzero(quotas.low)
    gaps = np.array([walks.groups[g].distances[quotas.low[g] - 1] for g in groups.tolist()])
    groups = groups[np.argsort(gaps, kind="stable")]
    count, most = 1, min(len(groups), 1 if quotas.overlap else quotas.groups - 1)
    while count <= most:
        own = groups[:count]
        picks, gap = int(quotas.low[own].sum()), gaps.min()
        if count > 1:
            rows = np.concatenate([walks.groups[g].rows for g in own.tolist()])
            gap = problem.among(rows).traverse(picks).distances[-1]
        found.append((gap, Team(own, picks, int(sizes[own].sum()))))
        count = max(count + 1, int(count * _GROWTH))
    least = min(gap for gap, _ in found)
    found = [each for each in found if each[0] <= _LOOSEST * least < np.inf]
    found.sort(key=lambda each: each[0] * each[1].size ** _SIZE_POWER)
    return [team for _, team in found[:_MOST_TEAMS]]
