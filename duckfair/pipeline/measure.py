"""The chosen rows, put in order and measured."""

from dataclasses import dataclass, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch
from duckfair.scan import Array, cached
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.arrange import Arranged, arrange
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.near.index import Index
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import NO_ROWS, Problem

MOST_ARRANGED = 128  # Rows. A larger sample is ordered by a traversal, with no matrix.
_NOTABLE = 1.2  # The summary tells of other rows that are so many times as far apart.
VANISHED = 2.0**-1000  # A lower square may have lost its digits.


@dataclass(frozen=True)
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
    repeats: Array | None = None
    """The new rows that are at distance 0 from an earlier one, likewise."""
    sizes: Array | None = None
    """How many of the table's rows each stands for, if the objective says."""
    precedence: Array | None = None
    """The order in which picks claim a row that ties, if it is not their own."""

    @staticmethod
    def of(formulation: Formulation, kept: Rows, new: Rows, runner: Runner) -> "Picks":
        """Put the rows best first if they have scores, and otherwise farthest first."""
        rows = Rows.joined([kept, new]) if len(kept) else new
        space, reorder = rows.space, rows.scores is None
        order = (
            np.arange(len(rows)) if rows.scores is None else np.lexsort((space.ranks, -rows.scores))
        )
        found = _arranged(space, order, runner, reorder=reorder)
        return Picks._measured(formulation, rows, len(kept), found)

    @staticmethod
    def in_order(
        formulation: Formulation, kept: Rows, new: Rows, least: float | None, runner: Runner
    ) -> "Picks":
        """Leave the new rows as they are, after the kept ones, of which the best come first.

        They are measured only if their `least` proxy is not known.
        """
        kept = kept if kept.scores is None else kept[np.argsort(-kept.scores, kind="stable")]
        rows = Rows.joined([kept, new]) if len(kept) else new
        if least is not None and least >= VANISHED:
            return Picks(formulation, rows, least)
        found = _arranged(rows.space, np.arange(len(rows)), runner, reorder=False)
        return Picks._measured(formulation, rows, len(kept), found)

    @staticmethod
    def _measured(formulation: Formulation, rows: Rows, kept: int, found: Arranged) -> "Picks":
        rows, is_new, least, closest = rows[found.rows], found.rows >= kept, np.inf, None
        if len(rows) > max(1, kept):
            row = int(np.where(is_new, found.nearest, np.inf).argmin())
            least, closest = float(found.nearest[row]), (row, int(found.which[row]))
            _check_resolved(formulation.encoder, rows.space, np.array(closest), least)
        repeats = np.flatnonzero(found.repeats & is_new)
        return Picks(formulation, rows, least, found.nearest, closest, repeats)

    def largest_first(self, sizes: Array) -> "Picks":
        """In the order of how many rows each stands for."""
        order = np.argsort(-sizes, kind="stable")
        places = np.argsort(order)
        return replace(
            self,
            rows=self.rows[order],
            nearest=None,
            closest=self.closest and (int(places[self.closest[0]]), int(places[self.closest[1]])),
            repeats=None if self.repeats is None else places[self.repeats],
            precedence=places,
            sizes=sizes[order],
        )

    @property
    def diversity(self) -> float:
        return float(self.rows.space.metric.distance(np.float64(self.least)))

    def nearest_distances(self, runner: Runner) -> Array:
        """Each row's distance to the nearest other, as users read it."""
        space = self.rows.space
        proxies = Index(space, runner).nearest().first if self.nearest is None else self.nearest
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
        return (group, least) if least > _NOTABLE * units.of_proxies(self.least) else None

    def count_by_group(self, rows: Array | slice = slice(None)) -> list[int]:
        """How many of some of the picks are in each group of the allocation."""
        groups = self.formulation.groups_of(self.rows.codes[rows]).items
        return np.bincount(groups, minlength=len(self.formulation.allocation.shares)).tolist()

    def assign(self, batch: Batch, runner: Runner) -> tuple[Array, Array]:
        """For each row of the batch, the nearest chosen row and its distance as users read it."""
        nearest = self._index.nearest(self.formulation.encoder.encode(batch), runner)
        which = nearest.which if self.precedence is None else self.precedence[nearest.which]
        distances = self.formulation.encoder.units.of_proxies(nearest.first)
        # A pick stands for itself, even if another is a copy of it.
        places = self.places_of(batch.ids)
        return np.where(places < 0, which, places), distances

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
        return Index(space if self.precedence is None else space[self.precedence], Runner())


def least_distance(problem: Problem, encoder: Encoder) -> float:
    """The diversity of all rows: the last insertion distance of a whole traversal."""
    space = problem.space
    if not len(space):
        return np.inf
    problem.runner.announce("finding the closest pair")
    if len(space) <= MOST_ARRANGED and not len(problem.kept):
        whole = Ragged(np.array([0, len(space)]), np.arange(len(space)))
        proxies = arrange(space, whole, reorder=False).nearest
        least = space.metric.distance(proxies).min()
    else:
        least = problem.traverse(len(space)).distances.min()
    _check_resolved(encoder, space, slice(None), space.metric.proxy(least))
    return float(least)


def _check_resolved(encoder: Encoder, space: Space, rows: Array | slice, proxy: float) -> None:
    """Refuse a least proxy among `rows` that is only so low because its square underflowed."""
    if not (space.metric.kind == Kind.SQUARES and space.metric.linear and proxy < VANISHED):
        return
    values = space.values[rows]
    if len(np.unique(values + 0.0, axis=0)) == len(values):
        names = ", ".join(repr(each.name) for each in encoder.ranges)
        raise DataError(
            f"dist_cols: the differences in {names} span too many orders of magnitude to be "
            "squared in a double. Drop the extreme rows, or use metric 'manhattan'."
        )


def _arranged(space: Space, order: Array, runner: Runner, *, reorder: bool) -> Arranged:
    """What `arrange` gives, for a sample of any size. Only reordering finds the repeats."""
    if len(order) <= MOST_ARRANGED:
        return arrange(space, Ragged(np.array([0, len(order)]), order), reorder=reorder)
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
