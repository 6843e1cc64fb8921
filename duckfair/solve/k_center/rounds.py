"""The search among many rows: cover some witnesses, and check the centres against all rows.

The rows that the centres miss become witnesses too. A *round* has one set of candidates, drawn for
the centres and witnesses that the last round left. Its lists of close pairs grow with each check.
"""

from abc import ABC, abstractmethod

import numpy as np

from duckfair.errors import counted
from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse_all, uncovered
from duckfair.scan.grid.fit import cells_help, outermost_rows
from duckfair.scan.near.index import Index, close_share, two_nearest
from duckfair.scan.ragged import best_of_each
from duckfair.solve.candidates import (
    ROWS_A_CELL,
    cells_for_table,
    hash_sample,
    pool_fractions,
    pool_size,
)
from duckfair.solve.k_center.cover import Cover
from duckfair.solve.k_center.search import CUT_GROWTH, LARGEST_CUT, LEAST_CUT, CentreSearch
from duckfair.solve.work import USUAL_K

# Work and candidates grow with the root of the number of centres. A few still get this share.
_LEAST_GROWTH = 0.4

# A round's work lasts for so many failed attempts. It is a guess that matters little.
_FAILURES_A_ROUND = 4

# What Python spends on a check, besides its pass over the rows.
_CHECK_WORK = 1e6

# The first cut where little is left to gain: after the search on cells, and among wide rows.
_SMALL_CUT = 0.01

# Centres that miss their aim by no more than this share of the cut count as a success. Wide rows'
# pairs are rough, so the search would stall just above its aim, with a radius 2% too large.
_CLOSE_ENOUGH = 0.3

# For each centre, so many farthest-first picks are the first witnesses. 24 gained nothing.
_FIRST_WITNESSES = 4

# For each centre, so many of the hardest witnesses are candidates too. That gains up to 0.8%.
_HARDEST_WITNESSES = 4

# The shares of the budget for the search on cells, and for correcting it on all rows.
_SHARE_ON_CELLS = 0.6
_SHARE_AFTER_CELLS = 0.2


def cover_witnesses(search: CentreSearch) -> str:
    before = search.radius
    rounds = (_WideRounds if search.problem.space.wide else _NarrowRounds)(search)
    stalled = rounds.spend(_SHARE_AFTER_CELLS if len(search.witnesses) else 1)
    return f"in {counted(rounds.made, 'round')}, {search.outcome(before, stalled=stalled)}"


def suits_cells(search: CentreSearch) -> bool:
    """On a long table, checks would take all the work. So the search begins on a grid's cells."""
    space, cells = search.problem.space, cells_for_table(len(search.centres))
    return search.unfinished and len(space) >= ROWS_A_CELL * cells and cells_help(space, cells)


def cover_cells(search: CentreSearch) -> str:
    problem, before = search.problem, search.radius
    count = cells_for_table(len(search.centres))
    cells = outermost_rows(problem.space, problem.strata, count, problem.runner)
    rows = problem.by_rank([cells, search.centres, _farthest_rows(search)])
    on_cells = CentreSearch(problem.among(rows), search.budget, search.options)
    on_cells.offer(problem.places(search.centres, rows))
    on_cells.bound = search.bound
    stalled = _NarrowRounds(on_cells).spend(_SHARE_ON_CELLS)
    search.offer(rows[on_cells.centres])
    search.witnesses = rows[on_cells.witnesses]
    search.hold(on_cells.held)
    return f"on {counted(len(rows), 'row')}, {search.outcome(before, stalled=stalled)}"


def _farthest_rows(search: CentreSearch) -> Array:
    count = search.witness_count(_FIRST_WITNESSES)
    return search.problem.covering_radius(search.centres, count)[1]


class _Rounds(ABC):
    """The centres in hand, which aim at a radius a `cut` below the best, and their witnesses.

    `weights` says how hard each of `witnesses` has been to cover.
    """

    ROUND_WORK: float
    CANDIDATES: int
    """Both are for one round, with the usual number of centres."""
    POOL_TIMES: float
    """The pool's size, as a multiple of the usual one."""

    def __init__(self, search: CentreSearch) -> None:
        self.search = search
        self.problem = search.problem
        self.centres = search.centres
        self.k = len(search.centres)
        self.growth = max((self.k / USUAL_K) ** 0.5, _LEAST_GROWTH)
        self.made = 0
        self.pool = self._draw_pool()
        self.set_cut(
            _SMALL_CUT if len(search.witnesses) or self.problem.space.wide else LARGEST_CUT
        )
        self.witnesses = search.witnesses if len(search.witnesses) else self.first_witnesses()
        self.weights = np.zeros(len(self.witnesses), np.int64)

    @abstractmethod
    def first_witnesses(self) -> Array:
        """The likeliest to be hard come last."""

    @abstractmethod
    def new_candidates(self) -> Array:
        """Rows of the pool, for the next round."""

    @abstractmethod
    def new_witnesses(self, centres: Array, missed: Array, proxies: Array) -> Array:
        """Some of the rows that the centres miss, which have these proxies to them."""

    @property
    def level(self) -> float:
        return self.search.level_of(self.aim)

    @property
    def hardest_last(self) -> Array:
        return self.witnesses[np.argsort(self.weights, kind="stable")]

    def set_cut(self, cut: float) -> None:
        self.cut = cut
        self.aim = self.search.radius * (1 - cut)

    def spend(self, share: float) -> bool:
        """Make rounds for a share of the budget. Return whether they stopped gaining first."""
        search, budget = self.search, self.search.budget
        count = max(1, int(share * budget.work / self.ROUND_WORK))
        work = share * budget.work * self.growth / count
        idle = 0
        while search.unfinished and self.made < count and idle <= budget.patience:
            before = search.radius
            if not self._make_round(work):
                break
            self.made += 1
            idle = idle + 1 if search.radius == before else 0
        search.witnesses = self.hardest_last
        return idle > budget.patience

    def _draw_pool(self) -> Array:
        problem, space = self.problem, self.problem.space
        size = int(self.POOL_TIMES * pool_size(self.search.options.effort, self.k, space.width))
        fractions = pool_fractions(problem.quotas, problem.group_sizes, len(space), size)
        return self.search.eligible(hash_sample(problem, fractions))

    def _make_round(self, work: float) -> bool:
        """Return False if the pairs would take too much work or memory."""
        search, problem, space = self.search, self.problem, self.problem.space
        hard = search.eligible(self.hardest_last)[::-1][: _HARDEST_WITNESSES * self.k]
        candidates = problem.by_rank([search.centres, self.centres, hard, self.new_candidates()])
        self._drop_easy_witnesses(candidates)
        # Matrix products list rough pairs of wide rows in half the time of exact ones.
        witness_work = len(candidates) * search.listing_work / (2 if space.wide else 1)
        # Listing may cost a few rounds' work, since a search that cannot begin gains nothing.
        most_work = max(4 * work, 2 * search.budget.work)
        if len(self.witnesses) * witness_work > most_work:
            return False
        index = Index(space[candidates], problem.runner, rough=True)
        cover = Cover(problem.strata[candidates], problem.quotas, search.most_pairs)

        def add(witnesses: Array, weights: Array) -> bool:
            pairs = search.close_pairs(index, witnesses)
            cover.work += len(witnesses) * witness_work
            return cover.add(pairs, problem.among(witnesses).clearances, weights)

        if not add(self.witnesses, np.minimum(self.weights, 1)):
            return False
        centres = problem.places(self.centres, candidates)
        end = cover.work + work
        while cover.work < end and search.unfinished:
            centres, covered = cover.attempt(
                centres, self.level, work / _FAILURES_A_ROUND, search.new_seed(), problem.runner
            )
            if not covered:
                # A cut that has become too small to matter starts again, from other centres.
                self.set_cut(self.cut / 2 if self.cut > LEAST_CUT else LARGEST_CUT / 2)
            missed = self._check(candidates[centres])
            cover.work += self._check_work()
            if not add(missed, np.ones(len(missed), np.int64)):
                break
            self.witnesses = np.append(self.witnesses, missed)
        self.centres = candidates[centres]
        self.weights = cover.weights
        search.hold(len(candidates) + len(self.witnesses))
        return True

    def _drop_easy_witnesses(self, candidates: Array) -> None:
        """Leave no more than will fill two thirds of the room for pairs."""
        room = self.search.most_pairs * 2 / 3
        if len(candidates) * len(self.witnesses) <= room:
            return
        level = self.search.level_of(self.search.radius)
        share = close_share(self.problem.space, candidates, self.witnesses, level)
        most = int(room / max(1, share * len(candidates))) + 1
        hardest = np.sort(np.argsort(self.weights, kind="stable")[-most:])
        self.witnesses = self.witnesses[hardest]
        self.weights = self.weights[hardest]

    def _check(self, centres: Array) -> Array:
        """Keep the centres if they are the best so far. Return new witnesses, which they miss."""
        search, problem, space = self.search, self.problem, self.problem.space
        points = np.concatenate([problem.kept, space.points_at(centres)])
        missed, proxies = uncovered(problem.mixed_tiles, points, self.level, problem.runner)
        if len(missed):
            radius = float(space.metric.distance(proxies.max()))
        else:
            radius = problem.covering_radius(centres)[0]
        if radius < search.radius:
            search.centres = centres
            search.radius = radius
            if radius <= self.aim * (1 + _CLOSE_ENOUGH * self.cut):
                self.set_cut(min(self.cut * CUT_GROWTH, LARGEST_CUT))
        rows = self.new_witnesses(points, missed, proxies)
        return rows[~np.isin(space.ranks[rows], space.ranks[self.witnesses])]

    def _check_work(self) -> float:
        space = self.problem.space
        if space.suits_a_tree:  # Boxes spare a row all but one centre in 40, as measured.
            return _CHECK_WORK + len(space) * (2 + self.k / 40)
        return _CHECK_WORK + len(space) * self.k * space.pair_work / (2 if space.wide else 1)

    def _worst(self, missed: Array, proxies: Array, count: int) -> Array:
        return missed[np.lexsort((self.problem.space.ranks[missed], -proxies))[:count]]


class _NarrowRounds(_Rounds):
    """Among rows of a few numbers, a centre's better places lie all round it."""

    # The default budget pays for eight rounds.
    ROUND_WORK = 1.25e8

    # More would leave too few attempts.
    CANDIDATES = 7000

    # With the usual pool, the radius among 300,000 flights is 1.7% greater.
    POOL_TIMES = 2

    # This share of the candidates lie next to a centre, and the others anywhere among its rows.
    # Without them, the radius on a large map is 2% greater.
    CLOSE_SHARE = 0.4

    # For each centre, a check gives so many new witnesses. It is a guess.
    NEW_WITNESSES = 2

    def first_witnesses(self) -> Array:
        return np.append(self.centres, _farthest_rows(self.search))

    def new_candidates(self) -> Array:
        problem, pool, centres = self.problem, self.pool, self.centres
        count = int(self.CANDIDATES * self.growth)
        if len(pool) <= count:
            return pool
        points = np.concatenate([problem.space.points_at(centres), problem.kept])
        near = two_nearest(problem.space[pool], points, problem.runner)
        groups = problem.strata[pool]
        # A move within a centre's own group meets any quotas.
        own = np.flatnonzero(groups == problem.strata[centres[np.minimum(near.which, self.k - 1)]])
        close = own[best_of_each(near.which[own], near.first[own], int(self.CLOSE_SHARE * count))]
        by_centre_and_group = near.which * problem.quotas.groups + groups
        lots = self.search.random.random(len(pool))
        return pool[np.append(close, best_of_each(by_centre_and_group, lots, count - len(close)))]

    def new_witnesses(self, centres: Array, missed: Array, proxies: Array) -> Array:
        count = self.search.witness_count(self.NEW_WITNESSES)
        if len(missed) <= count:
            return self._worst(missed, proxies, count)
        # They are spread out, since the worst rows may all lie in one deep hole.
        spread = traverse_all(self.problem.space[missed], count, centres, self.problem.runner)
        return missed[spread.rows]


class _WideRounds(_Rounds):
    """Among wide rows, a few central ones cover far more rows than any others.

    Hubness is the field's name for that, and those rows are the *hubs*.
    """

    # Listing the pairs is dear here, so rounds are fewer and longer.
    ROUND_WORK = 2 * _NarrowRounds.ROUND_WORK

    # Each round measures the whole pool to find its hubs.
    POOL_TIMES = 1 / 2

    # A round's candidates are so many hubs, which cover the most of so many hard witnesses. Random
    # rows give a radius that is 0.5% greater, in half as much time again.
    CANDIDATES = 2000
    PROBES = 1000

    # The pool is first cut to so many rows for each of those, by how many random rows they cover.
    # That saved a fifth of the time on 30,000 embeddings, and cost no radius.
    POOL_A_HUB = 3

    # The first witnesses are so many rows, which are the farthest from so many hubs. With a few for
    # each centre, as narrow rows have, the radius is 0.9% greater.
    FIRST_WITNESSES = 9000
    FIRST_HUBS = 200

    # For each centre, a check gives so many new witnesses. Checks are dear here, so it is more.
    NEW_WITNESSES = 20

    @property
    def hub_count(self) -> int:
        return int(self.CANDIDATES * max(1, self.growth))

    def first_witnesses(self) -> Array:
        rows, space = self.search.all_rows, self.problem.space
        self.pool = self._hubs(rows[: self.PROBES], self.POOL_A_HUB * self.hub_count)
        hubs = space.points_at(self._hubs(rows[: self.PROBES], self.FIRST_HUBS))
        near = two_nearest(space, hubs, self.problem.runner)
        farthest_last = np.argsort((near.first + near.second)[rows], kind="stable")
        return rows[farthest_last[-self.FIRST_WITNESSES :]]

    def new_candidates(self) -> Array:
        return self._hubs(self.hardest_last[-self.PROBES :], self.hub_count)

    def new_witnesses(self, centres: Array, missed: Array, proxies: Array) -> Array:
        return self._worst(missed, proxies, self.search.witness_count(self.NEW_WITNESSES))

    def _hubs(self, probes: Array, count: int) -> Array:
        """The pool's rows that cover the most probes. One that few rows cover counts for more."""
        problem, pool, space = self.problem, self.pool, self.problem.space
        if len(pool) <= count:
            return pool
        index = Index(space[probes], problem.runner, rough=True)
        covers = np.zeros((len(pool), len(probes)), bool)
        for start in range(0, len(pool), self.PROBES):  # In pieces, whose pairs take little room.
            piece = slice(start, start + self.PROBES)
            for pairs in index.pairs(space.points_at(pool[piece]), self.level):
                covers[piece][pairs.points, pairs.rows] = True
        # Whole numbers add up alike on every processor.
        worth = np.rint(2**20 / np.sqrt(np.maximum(covers.sum(axis=0), 1))).astype(np.int32)
        totals = np.einsum("ij,j->i", covers, worth)
        return pool[best_of_each(problem.strata[pool], -totals, count)]
