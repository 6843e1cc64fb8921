"""What is kept of a run so that it can be plotted later."""

import numpy as np

from duckfair.pipeline.census import Census
from duckfair.pipeline.chosen import Chosen
from duckfair.pipeline.encoder import Encoder
from duckfair.pipeline.report import Scene
from duckfair.scan.jit import Array

_MOST_ROWS = 60_000
_MOST_NUMBERS = 2_000_000


def background(census: Census, encoder: Encoder) -> Array | None:
    """Points of evenly spaced rows, from every group; None if the rows were not held."""
    if census.batches is None:
        return None
    stride = _stride(census.rows, census.width)
    wanted = np.arange(max(map(len, census.batches))) % stride == 0
    thinned = (batch.where(wanted[: len(batch)]) for batch in census.batches)
    return np.concatenate([encoder.encode(batch).points for batch in thinned])


def set_scene(chosen: Chosen, table: Array, metric: str) -> Scene:
    """Put the chosen rows and some of the `table`'s points into coordinates that can be drawn."""
    encoder = chosen.setting.encoder
    both = [table[:: _stride(*table.shape)].copy(), chosen.rows.space.points]
    ranges = [each for each in encoder.ranges for _ in each.low]
    if metric == "haversine":
        both = [_degrees(points) for points in both]
        ranges.reverse()
    elif encoder.metric.linear and len(ranges) <= 2 and encoder.weights.all():
        both = [encoder.decode(points) for points in both]
    else:
        both = [points[:, : len(ranges)] / encoder.stretch for points in both]
        ranges = []
    groups = chosen.setting.groups_of(chosen.rows.codes)
    return Scene(
        background=both[0],
        sample=both[1],
        axes=tuple(each.name for each in ranges),
        temporal=tuple(each.temporal for each in ranges),
        metric=metric,
        groups=tuple(tuple(groups.at(row).tolist()) for row in range(len(chosen.rows))),
        closest=chosen.closest,
    )


def _stride(rows: int, width: int) -> int:
    return max(1, -(-rows // min(_MOST_ROWS, _MOST_NUMBERS // width)))


def _degrees(points: Array) -> Array:
    """Longitude and latitude of points on the unit sphere."""
    x, y, z = points.T
    return np.asarray(
        np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    )
