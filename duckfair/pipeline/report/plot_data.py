"""What is kept of a run so that it can be plotted later."""

import numpy as np

from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.report.fields import PlotData
from duckfair.scan.jit import Array
from duckfair.scan.space import Space

_MOST_DRAWN = 60_000  # Rows. More would only darken the picture.
_MOST_NUMBERS = 2_000_000  # A result holds them for as long as it lives.


def background(census: Census, encoder: Encoder) -> Space | None:
    """Points of evenly spaced rows, from every group; None if the rows were not held."""
    if census.batches is None:
        return None
    stride = _stride(census.rows, census.width)
    wanted = np.arange(max(map(len, census.batches))) % stride == 0
    thinned = (batch.where(wanted[: len(batch)]) for batch in census.batches)
    return Space.joined([encoder.encode(batch) for batch in thinned])


def plot_data_of(picks: Picks, table: Space, metric: str) -> PlotData:
    """Put the chosen rows and some of the `table`'s points into coordinates that can be drawn."""
    encoder = picks.formulation.encoder
    both = [
        table.points_at(np.arange(0, len(table), _stride(len(table), table.width))),
        picks.rows.space.points,
    ]
    ranges = [each for each in encoder.ranges for _ in each.low]
    if metric == "haversine":
        both = [_degrees(points) for points in both]
        ranges.reverse()
    elif encoder.metric.linear and len(ranges) <= 2 and encoder.weights.all():
        both = [encoder.decode(points) for points in both]
    else:
        both = [points[:, : len(ranges)] / encoder.stretch for points in both]
        ranges = []
    groups = picks.formulation.groups_of(picks.rows.codes)
    return PlotData(
        background=both[0],
        sample=both[1],
        axes=tuple(each.name for each in ranges),
        temporal=tuple(each.temporal for each in ranges),
        metric=metric,
        groups=tuple(tuple(groups.at(row).tolist()) for row in range(len(picks.rows))),
        closest=picks.closest,
    )


def _stride(rows: int, width: int) -> int:
    return max(1, -(-rows // min(_MOST_DRAWN, _MOST_NUMBERS // width)))


def _degrees(points: Array) -> Array:
    """Longitude and latitude of points on the unit sphere."""
    x, y, z = points.T
    return np.asarray(
        np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    )
