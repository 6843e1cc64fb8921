"""The search for k-center: shrink the radius of some centres that meet the quotas.

Each round tries to cover some *witness* rows within a smaller radius, and then checks the centres
against all rows. The rows that they miss become witnesses. Where all close pairs can be listed,
every row is a witness and a candidate.
"""

import numpy as np

from duckfair.scan import Array, cached
from duckfair.scan.farthest.gmm import traverse
from duckfair.scan.near.index import Index, close_share, two_nearest
from duckfair.scan.ragged import Ragged, best_of_each
from duckfair.solve import candidates
from duckfair.solve.effort import Effort
from duckfair.solve.k_center.cover import Cover
from duckfair.solve.k_center.exact import BELOW
from duckfair.solve.problem import Problem, Solution

_MOST_PAIRS = 2 * 10**7  # Of a candidate and a witness that it covers: about 600 MB in all.
# For each centre:
_WITNESSES = 100, 24  # the most witnesses among narrow rows and wide ones; the oldest are dropped;
_FIRST_WITNESSES = 4, 24  # the first ones, as far as a scan of `_SCAN_WORK` finds them;
_LATEST = 4  # how many of the latest are candidates too, beside as many drawn at random;
_FRESH = 16  # and a round's new candidates.
_SCAN_WORK = 1e9  # Rows x columns x picks.
_ROUNDS = 4  # For each round of the Max-Min search, since most only find witnesses.
# The share of the radius that a round tries to take off. It halves after a failure, and when it is
# too small to matter it starts again.
_FIRST_CUT, _LEAST_CUT, _NEW_CUT = 0.1, 0.002, 0.02
_COVER_WORK = 200_000, 3 * 10**8  # For each centre, and at most.
# Twice the centres leave 2 ** (-1 / d) of the radius in d dimensions. From d = 20, the search
# either gains at once or, as on text embeddings, gains under 1% in all its rounds.
_ALIKE = 2 ** (-1 / 20)
_PATIENCE = 2  # There it stops after this many rounds with no real gain.

# With all rows:
_LISTING_WORK = 200  # A pair may be listed for each so much of the work.
_SKIPPING = 0.1  # The share of narrow pairs that listing measures.
_FULL_SIZE = 60_000  # Rows times centres. A smaller problem gets less work,
_LEAST_SHARE = 0.01  # down to this share, which pays for a dozen successes.
_ATTEMPTS = 12, 48  # The work lasts for this many failures at a small cut, or at a large one.
_ATTEMPT_WORK = 500_000  # What Python spends on a success.


class Shrinking:
    """Centres whose radius is at most that of `start`, so that its factor holds."""

    def __init__(self, problem: Problem, start: Solution, effort: Effort, seed: int) -> None:
        self.problem, self.effort = problem, effort
        self._random = np.random.default_rng(seed % 2**64)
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

    def in_rounds(self) -> None:
        effort = self.effort
        problem, random = self.problem, self._random
        quotas, space, runner, k = problem.quotas, problem.space, problem.runner, len(self.centres)
        centres, witnesses = self.centres, self.witnesses
        impatient = not effort.persistent and _all_alike(problem, centres)
        size = candidates.pool_size(effort, k, space.width) // 2
        fractions = candidates.pool_fractions(quotas, problem.group_sizes, len(space), size)
        pool = self._eligible(
            problem.by_rank([candidates.hash_sample(problem, fractions), witnesses])
        )

        work = _ROUNDS * effort.work_for(k)
        cut, gained_at = (_NEW_CUT if impatient else _FIRST_CUT), 0
        for turn in range(_ROUNDS * effort.rounds):
            work -= (len(pool) + _FRESH * len(witnesses)) * k * space.pair_work
            if work <= 0 or not self.unfinished or (impatient and turn >= gained_at + _PATIENCE):
                break
            level = float(space.metric.proxy(self.radius * (1 - cut)))
            latest = self._eligible(witnesses)[-_LATEST * k :]
            scattered = random.choice(pool, min(len(pool), _LATEST * k), replace=False)
            central = _central_rows(problem, pool, centres, witnesses)
            rows = problem.by_rank([self.centres, centres, latest, scattered, central])
            if (cover := self._cover(rows, witnesses, level, _MOST_PAIRS)) is None:
                break
            if self._wide:  # Only all witnesses together single out the few central rows.
                cover.weights[:] = 1
            share, seed = (
                min(_COVER_WORK[0] * (k + 10), _COVER_WORK[1]),
                int(random.integers(2**62)),
            )
            found, covered = cover.attempt(
                problem.places(centres, rows), level, share, seed, runner
            )
            work -= 2 * cover.work  # Listing its pairs took about as long.
            if not covered:
                centres, cut = self.centres, (cut / 2 if cut > _LEAST_CUT else _NEW_CUT)
                continue
            centres = rows[found]
            reached, missed = problem.covering_radius(centres, (1 if self._wide else 2) * k + 8)
            witnesses = np.concatenate([witnesses[~np.isin(witnesses, missed)], missed[::-1]])
            self.witnesses = witnesses = witnesses[-_WITNESSES[self._wide] * (k + 8) :]
            if reached < self.radius:
                gained_at = turn + 1 if reached < self.radius * (1 - _NEW_CUT / 2) else gained_at
                self.centres, self.radius = centres, reached

    def can_list(self, degree: float) -> bool:
        """Whether rows have at most `degree` close ones each, and not too many in all."""
        space, most = self.problem.space, self._most_pairs(degree)
        count, level = len(space), float(space.metric.proxy(self.radius))
        measured = count**2 * space.pair_work * (1 if self._wide else _SKIPPING)
        if count**2 / len(self.centres) > most or measured > self.effort.centre_work:
            return False
        rows = self._eligible(self._all_rows)
        return close_share(space, rows, self._all_rows, level) * len(rows) * count <= most

    def among_all_rows(self, degree: float) -> None:
        problem, space, k = self.problem, self.problem.space, len(self.centres)
        work = self.effort.centre_work * np.clip(len(space) * k / _FULL_SIZE, _LEAST_SHARE, 1)
        witnesses, level = self._all_rows, float(space.metric.proxy(self.radius))
        rows = self._eligible(witnesses)
        if (cover := self._cover(rows, witnesses, level, 2 * self._most_pairs(degree))) is None:
            return
        places = np.empty(len(space), np.int64)
        places[rows] = np.arange(len(rows))
        cut = _FIRST_CUT if np.isfinite(degree) else _LEAST_CUT
        held, until = places[self.centres], cover.work + work
        while self.unfinished and cover.work < until:
            level = float(space.metric.proxy(self.radius * (1 - cut))) * BELOW
            share = work / _ATTEMPTS[cut > _NEW_CUT / 2]
            before, seed = cover.work, int(self._random.integers(2**62))
            held, covered = cover.attempt(held, level, share, seed, problem.runner)
            if covered:
                self.centres, self.radius = rows[held], problem.covering_radius(rows[held])[0]
                cover.work += _ATTEMPT_WORK
                cut = min(_FIRST_CUT, max(_LEAST_CUT, 1.5 * cut))
            else:
                cover.work = max(cover.work, int(before + share) + 1)
                cut = cut / 3 if cut > _LEAST_CUT else 0
        order = np.argsort(cover.weights, kind="stable")
        self.witnesses = witnesses[order[cover.weights[order] > 0]]
        self.listed = True

    @cached
    def _all_rows(self) -> Array:
        return self.problem.by_rank([np.arange(len(self.problem.space))])

    def _most_pairs(self, degree: float) -> float:
        affordable = self.effort.centre_work / _LISTING_WORK
        return min(affordable, _MOST_PAIRS / 2, degree * len(self.problem.space))

    def _eligible(self, rows: Array) -> Array:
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
        return Cover(pairs, clearances, problem.strata[rows], problem.quotas)


def _all_alike(problem: Problem, centres: Array) -> bool:
    """Whether the rows are so truly wide that any good centres leave about the same radius."""
    if not problem.space.wide or len(problem.space) <= _WITNESSES[1] * len(centres):
        return False
    initial = np.concatenate([problem.kept, problem.space.points_at(centres)])
    walk = traverse(problem.tiles, len(initial) + 8, initial, problem.runner)
    return bool(walk.distances[-1:].sum() > _ALIKE * walk.distances[:1].sum())


def _central_rows(problem: Problem, pool: Array, centres: Array, witnesses: Array) -> Array:
    """For each centre and group, the pool's rows that best cover that centre's witnesses."""
    space, runner, k = problem.space, problem.runner, len(centres)
    points = np.concatenate([space.points_at(centres), problem.kept])
    homes = two_nearest(space[pool], points, runner).which
    members = Ragged.from_pairs(homes, np.arange(len(pool)), len(points))
    owners = two_nearest(space[witnesses], points, runner).which
    watched = Ragged.from_pairs(owners, witnesses, len(points))
    farthest = np.full(len(pool), np.inf)
    for centre in range(k):
        inside = members.at(centre)
        proxies = space[pool[inside]].proxies(space.points_at(watched.at(centre)))
        farthest[inside] = proxies.max(axis=0, initial=0)
    cells = homes * problem.quotas.groups + problem.strata[pool]
    own_group = problem.strata[pool] == problem.strata[centres[np.minimum(homes, k - 1)]]
    own = np.flatnonzero(own_group)
    own = own[best_of_each(homes[own], farthest[own], _FRESH * k // 2)]
    return np.append(pool[own], pool[best_of_each(cells, farthest, _FRESH * k)])
