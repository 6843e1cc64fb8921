"""The chosen rows, put in order and measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from duckfair.errors import DataError, listing
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch
from duckfair.request.limits import MOST_K
from duckfair.scan import Array, cached
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.arrange import Arranged, arrange
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner
from duckfair.solve.problem import NO_ROWS, Problem

# A larger sample is ordered by a traversal, since a matrix of all its pairs would take longer.
_MOST_ARRANGED = 128

# The summary mentions a crowded group if the other groups' rows are this many times as far apart.
_NOTABLE_RATIO = 1.2

# A sum of squares below this may have lost its digits to underflow.
_LEAST_SAFE_SQUARE = 2.0**-1000


@dataclass
class Picks:
    """The sample, in the order that users get it."""

    formulation: Formulation
    rows: Rows
    least: float
    """The least proxy of two rows that are not both kept; infinite if there are none."""
    nearest: Array | None = None
    """Each row's proxy to the nearest other, if it was measured."""
    closest: tuple[int, int] | None = None
    """The two rows that have `least`, likewise."""
    repeats: Array = field(default_factory=lambda: NO_ROWS)
    """The new rows that are known to be at distance 0 from an earlier one."""
    sizes: Array | None = None
    """How many of the table's rows each stands for, if the objective says."""
    claims: Array | None = None
    """The order in which picks claim a row that is as near to several, if it is not their own."""

    @staticmethod
    def of(formulation: Formulation, kept: Rows, new: Rows, runner: Runner) -> "Picks":
        """Measure the rows, and put them best first or farthest first if the objective does so."""
        reorders = formulation.objective.reorders
        rows = _joined(kept, new)
        if reorders and rows.scores is not None:
            order = np.lexsort((rows.space.ranks, -rows.scores))
        else:
            order = np.arange(len(rows))
        found = _arranged(rows.space, order, runner, reorder=reorders and rows.scores is None)
        picks = Picks(formulation, rows[found.rows] if reorders else rows, np.inf, found.nearest)
        is_new = found.rows >= len(kept)
        if len(rows) > max(1, len(kept)):
            row = int(np.where(is_new, found.nearest, np.inf).argmin())
            picks.least = float(found.nearest[row])
            picks.closest = row, int(found.which[row])
            _check_resolved(formulation.encoder, picks.rows.space, picks.closest, picks.least)
        if not picks.least:
            picks.repeats = np.flatnonzero(found.repeats & is_new)
        return picks

    @staticmethod
    def unmeasured(
        formulation: Formulation, kept: Rows, new: Rows, least: float = np.inf
    ) -> "Picks":
        """Leave the rows in their order, and compare none of them."""
        return Picks(formulation, _joined(kept, new), least)

    def with_sizes(self, sizes: Array, *, largest_first: bool) -> "Picks":
        """Say how many rows each stands for."""
        if not largest_first:
            return replace(self, sizes=sizes)
        order = np.argsort(-sizes, kind="stable")
        places = np.argsort(order)
        return replace(
            self,
            rows=self.rows[order],
            nearest=None,
            closest=self.closest and (int(places[self.closest[0]]), int(places[self.closest[1]])),
            repeats=places[self.repeats],
            claims=places,
            sizes=sizes[order],
        )

    @property
    def diversity(self) -> float:
        return float(self.rows.space.metric.distance(np.float64(self.least)))

    def nearest_distances(self, runner: Runner) -> Array:
        """Each row's distance to the nearest other, as users read it."""
        proxies = self.nearest
        if proxies is None:
            space, kept = self.rows.space, self.formulation.rows_kept
            first = kept if kept > MOST_K else 0  # So many kept rows are not compared in pairs.
            proxies = np.full(len(space), np.inf)
            # A row is its own nearest, or ties with a copy, so the second nearest is another.
            proxies[first:] = Index(space, runner).nearest(space[first:]).second
        return self.formulation.encoder.units.of_proxies(proxies)

    def crowding(self) -> tuple[int, float] | None:
        """A group whose own pair is far the closest, and the other groups' least distance."""
        if self.closest is None or self.nearest is None or self.formulation.overlap:
            return None
        group, other = self.rows.codes[list(self.closest)].tolist()
        rest, units = self.nearest[self.rows.codes != group], self.formulation.encoder.units
        if group != other or not len(rest):
            return None
        least = float(units.of_proxies(rest.min()))
        return (group, least) if least > _NOTABLE_RATIO * units.of_proxies(self.least) else None

    def count_by_group(self, rows: Array | slice = slice(None)) -> list[int]:
        """How many of some of the picks are in each group of the allocation."""
        codes = self.rows.codes[rows]
        groups = self.formulation.groups_of(codes).items if self.formulation.overlap else codes
        return np.bincount(groups, minlength=len(self.formulation.allocation.groups)).tolist()

    def assign(self, batch: Batch, runner: Runner) -> tuple[Array, Array]:
        """For each row of the batch, the nearest chosen row and its distance as users read it."""
        places = self.places_of(batch.ids)
        others = batch if (places < 0).all() else batch.where(places < 0)
        return self._assigned(places, self.formulation.encoder.encode(others), runner)

    def assign_rows(self, rows: Rows, runner: Runner) -> tuple[Array, Array]:
        """The same for rows that are points already."""
        places = self.places_of(rows.ids)
        return self._assigned(places, rows.space[places < 0], runner)

    def _assigned(self, places: Array, others: Space, runner: Runner) -> tuple[Array, Array]:
        """A pick stands for itself, even if another is a copy of it, so only others are sought."""
        nearest = self._index.nearest(others, runner)
        distances = np.zeros(len(places))
        distances[places < 0] = self.formulation.encoder.units.of_proxies(nearest.first)
        places[places < 0] = nearest.which if self.claims is None else self.claims[nearest.which]
        return places, distances

    def places_of(self, ids: Array) -> Array:
        """Each row's place among the picks, or -1."""
        found = np.searchsorted(self.rows.ids, ids, sorter=self._by_id)
        places = self._by_id[np.minimum(found, len(self.rows) - 1)]
        return np.where(self.rows.ids[places] == ids, places, -1)

    @cached
    def _by_id(self) -> Array:
        return np.argsort(self.rows.ids)

    @cached
    def _index(self) -> Index:
        space = self.rows.space
        return Index(space if self.claims is None else space[self.claims], Runner())


def least_distance(problem: Problem, encoder: Encoder) -> float:
    """The diversity of all rows: the last insertion distance of a whole traversal."""
    space = problem.space
    if not len(space):
        return np.inf
    problem.runner.announce("finding the closest pair")
    if len(space) <= _MOST_ARRANGED and not len(problem.kept):
        least = problem.diversity(np.arange(len(space)))
    else:
        least = problem.traverse(len(space)).distances.min()
    _check_resolved(encoder, space, range(len(space)), space.metric.proxy(least))
    return float(least)


def _joined(kept: Rows, new: Rows) -> Rows:
    """The new rows after the kept ones, of which the best come first."""
    if not len(kept):
        return new
    if kept.scores is not None:
        kept = kept[np.argsort(-kept.scores, kind="stable")]
    return Rows.joined([kept, new])


def _check_resolved(encoder: Encoder, space: Space, rows: Sequence[int], proxy: float) -> None:
    """Refuse a least proxy among `rows` that is only so low because its square underflowed."""
    if not (
        proxy < _LEAST_SAFE_SQUARE and space.metric.kind == Kind.SQUARES and space.metric.linear
    ):
        return
    values = space.values[np.asarray(rows)]
    if len(np.unique(values + 0.0, axis=0)) == len(values):
        names = listing([repr(each.name) for each in encoder.ranges])
        raise DataError(
            f"the differences in {names} span too many orders of magnitude to be squared in a "
            "double.",
            lambda say: f"Drop the extreme rows, or use {say.setting('metric', 'manhattan')}.",
            about="dist_cols",
        )


def _arranged(space: Space, order: Array, runner: Runner, *, reorder: bool) -> Arranged:
    """What `arrange` gives, for a sample of any size. Only reordering finds the repeats."""
    if len(order) <= _MOST_ARRANGED:
        return arrange(space, order, reorder=reorder)
    repeats = np.zeros(len(order), bool)
    if reorder:
        # Start at an extreme, so that even the first two rows are far apart.
        start = traverse_all(space, 2, space.points_at(NO_ROWS), runner).rows[-1]
        ranks = np.maximum(space.ranks, 1)
        ranks[start] = 0
        walk = traverse_all(
            replace(space, ranks=ranks), len(space), space.points_at(NO_ROWS), runner
        )
        order, repeats = walk.rows, walk.distances == 0
    nearest = Index(space[order], runner).nearest()
    return Arranged(order, nearest.first, nearest.which, repeats)
