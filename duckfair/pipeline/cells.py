"""A large table as its source has reduced it: one row for each cell of a grid.

The search sees only those rows. Every other is within a cell's diameter of one of its group, so the
bound widens by twice that. The result stands only if this bound proves a factor, and the cells are
small beside the sample's distances; otherwise all the rows are scanned.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import Census, Range, Skipped
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.prepare import Prepared, prepare, share_out
from duckfair.pipeline.read.batch import Batch, InMemory
from duckfair.pipeline.read.columns import Numbers
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.request.options import Options
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.request.shares import Allocation
from duckfair.scan import Array
from duckfair.scan.distance.metrics import EARTH_RADIUS_KM
from duckfair.scan.grid.fit import Grid, fit_grid
from duckfair.scan.runner import Runner

_RIM = 0.999  # The picks are expected to fill a ball that holds this share of the rows,
_PACKING = 1.4  # and then to lie this many times its radius apart, over the width'th root of k.
_SAFE = 2.0**53  # Larger values may be rounded on their way into the grid.
_ROUNDING = 1 + 1e-9


class Spread(NamedTuple):
    """Of each distance column, over all eligible rows."""

    low: Array
    high: Array
    mean: Array
    deviation: Array
    """As shares of the range. They are known only under `'zscore'`."""


def needs_spread(options: Options) -> bool:
    """Otherwise the cells' own rows come near enough to each column's ends."""
    return options.scale != "none" or options.metric == "haversine"


def grid_for(
    request: Request, sample: Array, labels: Array, rows: int, spread: Spread | None
) -> Grid | None:
    """Fit a grid of cubes, once the columns are scaled and weighed; None if none would help."""
    options = request.options
    scales = np.array(options.weights or [1.0] * len(request.dist_cols))
    if spread is not None and options.scale != "none":
        units = (spread.high - spread.low) * (spread.deviation if options.scale == "zscore" else 1)
        scales = scales / np.where(units > 0, units, 1)
    k = request.k or sum(quota.low for quota in request.quotas.entries)
    width = len(scales)
    for budget in routes.cell_budgets(rows, width, int(k)):
        grid = fit_grid(sample, labels, scales, rows, budget)
        radii = np.linalg.norm((sample - grid.middle) * grid.densities, axis=1)
        if routes.cells_are_fine(_PACKING * np.quantile(radii, _RIM) / max(k, 1) ** (1 / width)):
            return grid
    return None


@dataclass(frozen=True)
class Cells:
    rows: Batch
    counts: Array
    """How many eligible rows each of `rows` stands for."""
    skipped: int
    grid: Grid
    spread: Spread | None

    def prepare(self, run: Run) -> Prepared | None:
        """Prepare the cells' rows; None if the table must be scanned after all."""
        options, census = run.request.options, self._census()
        shape = f"{census.rows:,} rows of {census.width} numbers"
        run.trace.add("reduce in DuckDB", f"{shape} fill {len(self.rows):,} cells", census.rows)
        try:
            if not self._are_enough(census, share_out(run, census), options):
                return None
            encoder = self._encoder(census, options, run.runner)
            return prepare(replace(run, encoder=encoder), census, self._diameter(encoder))
        except DataError:  # The scan finds the row that is at fault, if there is one.
            return None

    def _census(self) -> Census:
        """That of the whole table, holding the cells' rows."""
        ranges = list(map(Range.of, self._ends().numbers))
        sizes = self._by_group(self.counts)
        return Census(
            int(self.counts.sum()), Skipped(self.skipped), ranges, sizes, batches=[self.rows]
        )

    def _are_enough(self, census: Census, allocation: Allocation, options: Options) -> bool:
        """Whether each group has as many cells as it may need rows, and no row is an error."""
        cells = self._by_group(np.ones(len(self.rows)))
        ends = (abs(end) for each in census.ranges for end in (each.low[0], each.high[0]))
        needed = np.minimum(allocation.shares.cap, allocation.k or 0)
        return (
            all(cells[key] >= n for key, n in zip(allocation.shares.keys, needed, strict=True))
            and max(ends) < _SAFE
            and not (self.skipped and options.missing == "error")
        )

    def _encoder(self, census: Census, options: Options, runner: Runner) -> Encoder:
        """Scale by the whole table's figures, and not by those of the cells' rows."""
        by_range = replace(options, scale="minmax") if options.scale == "zscore" else options
        encoder = fit_encoder(by_range, census, InMemory([]), runner)
        encoder.encode(self._ends())  # It refuses a latitude that is out of range.
        if options.scale != "zscore" or self.spread is None:
            return encoder
        centres = encoder.centres + self.spread.mean * encoder.spreads
        deviation = np.where(self.spread.deviation > 0, self.spread.deviation, 1)
        return replace(encoder, centres=centres, spreads=encoder.spreads * deviation)

    def _diameter(self, encoder: Encoder) -> float:
        """A distance between points that no two rows of one cell are further apart than."""
        sides = self._sides(encoder) * _ROUNDING
        if not encoder.metric.linear:
            return float(sides.sum())  # Along a meridian, and then along a parallel.
        corners = replace(encoder.no_points(), values=np.array([0 * sides, sides]))
        return float(encoder.metric.distance(corners.proxies(corners.points).max()))

    def suffices(self, prepared: Prepared, outcome: Outcome) -> bool:
        """Whether the sample's rows are several cells apart, and its guarantee is proven."""
        report, encoder = outcome.report, prepared.formulation.encoder
        if report.diversity is None or report.upper_bound is None or not report.guarantee:
            return False
        side = encoder.units.of_distances(self._sides(encoder).max())
        proven = report.diversity >= report.guarantee * report.upper_bound
        return proven and routes.cells_are_fine(report.diversity / side if side else np.inf)

    def _sides(self, encoder: Encoder) -> Array:
        densities = self.grid.densities
        sides = np.divide(1, densities, np.zeros(len(densities)), where=densities > 0)
        if not encoder.metric.linear:
            return np.asarray(np.radians(sides) * EARTH_RADIUS_KM)
        return np.asarray(sides / encoder.spreads * encoder.weights * encoder.stretch)

    def _ends(self) -> Batch:
        """Rows among which each column has its lowest and its highest value."""
        if self.spread is None:
            return self.rows
        two, ends = self.rows.where(np.zeros(2, int)), np.array(self.spread[:2])
        columns = [
            replace(column, values=ends[:, [j]].astype(column.values.dtype))
            for j, column in enumerate(two.numbers)
            if isinstance(column, Numbers)
        ]
        return replace(two, numbers=tuple(columns))

    def _by_group(self, counts: Array) -> Counter[Key]:
        labels, sizes = self.rows.labels, Counter[Key]()
        for key, size in zip(labels.keys, np.bincount(labels.codes, counts).tolist(), strict=False):
            sizes[key] += int(size)
        return +sizes
