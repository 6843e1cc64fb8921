"""Centres whose radius only shrinks, and the search in which all rows take part at once.

It tries to cover the rows within a smaller radius, again and again. That needs a list of all close
pairs. Where they are too many, `rounds.py` searches on a part of the rows.
"""

import numpy as np

from duckfair.scan import Array, cached
from duckfair.scan.near.index import Index, close_share
from duckfair.solve.effort import Effort
from duckfair.solve.k_center.cover import Cover
from duckfair.solve.k_center.exact import BELOW
from duckfair.solve.problem import Problem, Solution

MOST_PAIRS = 2 * 10**7  # Of a candidate and a witness that it covers: about 600 MB in all.
SKIPPING = 0.1  # The share of narrow pairs that listing measures.
# The share of the radius that an attempt tries to take off. It falls after a failure, and when it
# is too small to matter it starts again.
_FIRST_CUT, LEAST_CUT, NEW_CUT = 0.1, 0.002, 0.02
_FIRST_WITNESSES = 4, 24  # For each centre, as far as a scan of `_SCAN_WORK` finds them.
_SCAN_WORK = 1e9  # Rows x columns x picks.

_LISTING_WORK = 200  # A pair may be listed for each so much of the work.
_FULL_SIZE = 60_000  # Rows times centres. A smaller problem gets less work,
_LEAST_SHARE = 0.01  # down to this share, which pays for a dozen successes.
_ATTEMPTS = 12, 48  # The work lasts for this many failures at a small cut, or at a large one.
_ATTEMPT_WORK = 500_000  # What Python spends on a success.


class Shrinking:
    """Centres whose radius is at most that of `start`, so that its factor holds."""

    def __init__(self, problem: Problem, start: Solution, effort: Effort, seed: int) -> None:
        self.problem, self.effort, self.seed = problem, effort, seed
        self.random = np.random.default_rng(seed % 2**64)
        self.centres, self.held = start.rows, start.candidates
        self._wide = problem.space.wide
        each = 0 if self._wide else _SCAN_WORK / problem.space.values.size / (len(start.rows) + 4)
        count = int(np.clip(each, *_FIRST_WITNESSES)) * (len(start.rows) + 4)
        self.radius, far = problem.covering_radius(start.rows, count)
        self.witnesses = np.concatenate([start.rows, far])
        """Rows that were hard to cover, the hardest last."""
        self.bound = start.bound or 0.0
        self.listed = False
        """Whether all rows have been witnesses and candidates at once."""

    @property
    def unfinished(self) -> bool:
        return self.radius > self.bound and self.problem.runner.seconds_left > 0

    def offer(self, centres: Array) -> None:
        if (radius := self.problem.covering_radius(centres)[0]) < self.radius:
            self.centres, self.radius = centres, radius

    def can_list(self, degree: float) -> bool:
        """Whether rows have at most `degree` close ones each, and not too many in all."""
        space, most = self.problem.space, self._most_pairs(degree)
        count, level = len(space), float(space.metric.proxy(self.radius))
        measured = count**2 * space.pair_work * (1 if self._wide else SKIPPING)
        if count**2 / len(self.centres) > most or measured > self.effort.centre_work:
            return False
        rows = self.eligible(self.all_rows)
        return close_share(space, rows, self.all_rows, level) * len(rows) * count <= most

    def among_all_rows(self, degree: float) -> None:
        problem, space, k = self.problem, self.problem.space, len(self.centres)
        work = self.effort.centre_work * np.clip(len(space) * k / _FULL_SIZE, _LEAST_SHARE, 1)
        witnesses, level = self.all_rows, float(space.metric.proxy(self.radius))
        rows = self.eligible(witnesses)
        if (cover := self._cover(rows, witnesses, level, 2 * self._most_pairs(degree))) is None:
            return
        places = np.empty(len(space), np.int64)
        places[rows] = np.arange(len(rows))
        cut = _FIRST_CUT if np.isfinite(degree) else LEAST_CUT
        held, until = places[self.centres], cover.work + work
        while self.unfinished and cover.work < until:
            level = float(space.metric.proxy(self.radius * (1 - cut))) * BELOW
            share = work / _ATTEMPTS[cut > NEW_CUT / 2]
            before, seed = cover.work, int(self.random.integers(2**62))
            held, covered = cover.attempt(held, level, share, seed, problem.runner)
            if covered:
                self.centres, self.radius = rows[held], problem.covering_radius(rows[held])[0]
                cover.work += _ATTEMPT_WORK
                cut = min(_FIRST_CUT, max(LEAST_CUT, 1.5 * cut))
            else:
                cover.work = max(cover.work, int(before + share) + 1)
                cut = cut / 3 if cut > LEAST_CUT else 0
        order = np.argsort(cover.weights, kind="stable")
        self.witnesses = witnesses[order[cover.weights[order] > 0]]
        self.listed = True

    @cached
    def all_rows(self) -> Array:
        return self.problem.by_rank([np.arange(len(self.problem.space))])

    def _most_pairs(self, degree: float) -> float:
        affordable = self.effort.centre_work / _LISTING_WORK
        return min(affordable, MOST_PAIRS / 2, degree * len(self.problem.space))

    def eligible(self, rows: Array) -> Array:
        return rows[self.problem.quotas.high[self.problem.strata[rows]] > 0]

    def _cover(self, rows: Array, witnesses: Array, level: float, most: float) -> Cover | None:
        problem, space = self.problem, self.problem.space
        self.held = max(self.held, min(len(space), len(rows) + len(witnesses)))
        pairs = Index(space[rows], problem.runner).all_pairs(
            space.points_at(witnesses), level, most
        )
        if pairs is None:
            return None
        clearances = problem.among(witnesses).clearances
        cover = Cover(problem.strata[rows], problem.quotas)
        cover.add(pairs, clearances, np.zeros(len(witnesses), np.int64))
        return cover
