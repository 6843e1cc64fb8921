"""A large table as its database has reduced it: one row for each cell of a grid.

The search sees only those rows. Every other is within a cell's diameter of one of its group, so the
bound widens by twice that. The result stands only if this bound proves a factor, and the cells are
small beside the sample's distances; otherwise all the rows are scanned.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.prepare import Prepared, prepare, share_out
from duckfair.pipeline.reduced.counted import Counted, Spread
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.request.group_counts import Allocation
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance.metrics import EARTH_RADIUS_KM
from duckfair.scan.grid.fit import Grid, fit_grid

# The picks are expected to fill a ball that holds this share of the rows. It is a guess that
# matters little: it only keeps a few wild rows from counting.
_RIM = 0.999
# They then lie about this many radii apart, over the width'th root of k. It is a rough guess, and a
# wrong one only costs time, since the sample itself is checked.
_PACKING = 1.4
_ROUNDING = 1 + 1e-9  # Far more than rounding can move a row on its way into a cell.


def grid_for(
    request: Request, sample: Array, labels: Array, rows: int, spread: Spread | None
) -> Grid | None:
    """Fit a grid of cubes, once the columns are scaled and weighed; None if none would help."""
    options = request.options
    scales = np.array(options.weights or [1.0] * len(request.dist_cols))
    if spread is not None and options.scale != "none":
        units = (spread.high - spread.low) * (spread.deviation if options.scale == "zscore" else 1)
        scales = scales / np.where(units > 0, units, 1)
    k = request.k or sum(cast(float, quota.low) for quota in request.quotas.entries)  # No '10%'.
    width = len(scales)
    for budget in routes.cell_budgets(rows, width, int(k)):
        grid = fit_grid(sample, labels, scales, rows, budget)
        radii = np.linalg.norm((sample - grid.middle) * grid.densities, axis=1)
        if routes.cells_are_fine(_PACKING * np.quantile(radii, _RIM) / max(k, 1) ** (1 / width)):
            return grid
    return None


@dataclass(frozen=True)
class Cells:
    counted: Counted
    grid: Grid

    def prepare(self, run: Run) -> Prepared | None:
        """Prepare the cells' rows; None if the table must be scanned after all."""
        census = self.counted.census()
        shape = f"{census.rows:,} rows of {census.width} numbers"
        cells = len(self.counted.passed)
        run.trace.add("reduce in DuckDB", f"{shape} fill {cells:,} cells", census.rows)
        if not self.counted.is_exact(census, run.request.options):
            return None
        if not self._are_enough(share_out(run, census)):
            return None
        try:
            encoder = self.counted.encoder(run, census)
            return prepare(replace(run, encoder=encoder), census, self._diameter(encoder))
        except DataError:  # The scan finds the row that is at fault, if there is one.
            return None

    def _are_enough(self, allocation: Allocation) -> bool:
        """Whether each group has as many cells as it may need rows."""
        cells = self.counted.passed.labels.counts()
        needed = np.minimum(allocation.groups.cap, allocation.k or 0)
        return all(cells[key] >= n for key, n in zip(allocation.groups.keys, needed, strict=True))

    def _diameter(self, encoder: Encoder) -> float:
        """A distance between points that no two rows of one cell are further apart than."""
        sides = self._sides(encoder) * _ROUNDING
        if not encoder.metric.linear:
            return float(sides.sum())  # Along a meridian, and then along a parallel.
        corners = replace(encoder.no_points(), values=np.array([0 * sides, sides]))
        return float(encoder.metric.distance(corners.proxies(corners.points).max()))

    def suffices(self, prepared: Prepared, outcome: Outcome) -> bool:
        """Whether the sample's rows are several cells apart, and its guarantee is proven."""
        report = outcome.report
        encoder = prepared.formulation.encoder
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
