"""What is kept of a run so that it can be plotted later."""

from dataclasses import replace

import numpy as np

from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.report.comparison import Weighted, comparisons
from duckfair.pipeline.report.fields import PlotData
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.ragged import merged
from duckfair.solve.problem import Problem
from duckfair.solve.representative.sample import weights_of

PLACED_BY_DISTANCES = ("gower", "jaccard", "hamming", "bits")
"""The metrics whose points hold codes, which are no coordinates."""

_MOST_MARKED = 2000  # Outliers. More crosses would hide the table.
_MOST_DRAWN = 60_000  # Rows. More would only darken the picture.
_MOST_NUMBERS = 2_000_000  # A result holds them for as long as it lives.
_MOST_PICKS = 10_000  # Their discs would cover the picture.
_LANDMARKS = 48  # Two axes need few, and every row is measured against each.
_MOST_PLACED = 10_000  # Rows placed by landmarks, which every call from Python pays for.


def background(census: Census, encoder: Encoder) -> Space | None:
    """Points of evenly spaced rows, from every group; None if the rows were not held."""
    if census.batches is None:
        return None
    stride = _stride(sum(map(len, census.batches)), census.width)
    wanted = np.arange(max(map(len, census.batches))) % stride == 0
    thinned = (batch.where(wanted[: len(batch)]) for batch in census.batches)
    return Space.joined([encoder.encode(batch) for batch in thinned])


def plot_data_of(
    picks: Picks,
    table: Space,
    metric: str,
    *,
    set_aside: Space | None = None,
    sizes: Array | None = None,
) -> PlotData:
    """Put the chosen rows and some of the `table`'s points into coordinates that can be drawn.

    `set_aside` are outliers, and `sizes` says how many rows each pick stands for.
    """
    encoder = picks.formulation.encoder
    shown, closest = _shown(picks)
    sample = picks.rows[shown]
    spaces = [_thinned(table, _stride(len(table), table.width)), sample.space]
    if set_aside is not None:
        spaces.append(_thinned(set_aside, -(-len(set_aside) // _MOST_MARKED)))
    ranges = [each for each in encoder.ranges for _ in each.low]
    is_plain = encoder.metric.linear or (
        metric == "gower" and not (encoder.codebooks or encoder.keeps_missing)
    )
    if metric == "haversine":
        places = [_degrees(space.points) for space in spaces]
        ranges.reverse()
    elif is_plain and len(ranges) <= 2 and encoder.weights.all():
        places = [encoder.decode(space.points) for space in spaces]
    elif metric in PLACED_BY_DISTANCES:
        spaces[0] = _thinned(spaces[0], -(-len(spaces[0]) // _MOST_PLACED))
        places, ranges = _by_landmarks(spaces), []
    else:
        places, ranges = [space.points / encoder.stretch for space in spaces], []
    groups = picks.formulation.groups_of(sample.codes)
    return PlotData(
        background=places[0],
        sample=places[1],
        axes=tuple(each.name for each in ranges),
        temporal=tuple(each.temporal for each in ranges),
        metric=metric,
        groups=tuple(tuple(groups.at(row).tolist()) for row in range(len(sample))),
        closest=closest,
        set_aside=None if set_aside is None else places[2],
        sizes=None if sizes is None else sizes[shown],
        scores=sample.scores,
    )


def plot_data_of_draw(picks: Picks, problem: Problem, metric: str) -> PlotData:
    """For a random sample, which is shown beside the rows that it stands for."""
    assert picks.sizes is not None
    space = problem.space
    weights = weights_of(problem)
    # With `row_weight`, both sides are those of all that the rows stand for.
    sizes = picks.sizes if picks.rows.row_weights is None else picks.sizes * picks.rows.row_weights
    kept = slice(len(problem.kept))
    table = [Weighted(space, weights), Weighted(picks.rows.space[kept], sizes[kept])]
    # As few as any plot takes, so that they are all drawn and keep their weights.
    stride = max(_stride(len(space), space.width), -(-len(space) // _MOST_PLACED))
    return replace(
        plot_data_of(picks, _thinned(space, stride), metric, sizes=sizes),
        table_weights=weights[::stride].copy(),
        comparisons=comparisons(
            picks.formulation.encoder, table, Weighted(picks.rows.space, sizes)
        ),
    )


def _shown(picks: Picks) -> tuple[Array, tuple[int, int] | None]:
    """Which picks are drawn, and the closest pair's places among those."""
    rows = np.arange(0, len(picks.rows), max(1, -(-len(picks.rows) // _MOST_PICKS)))
    if picks.closest is None:
        return rows, None
    rows = merged([rows, np.array(picks.closest)])
    one, other = np.searchsorted(rows, picks.closest).tolist()
    return rows, (one, other)


def _thinned(space: Space, stride: int) -> Space:
    return space[np.arange(0, len(space), max(1, stride))]


def _by_landmarks(spaces: list[Space]) -> list[Array]:
    """Coordinates for points whose own are codes, from their distances to a few of them.

    This is de Silva and Tenenbaum's landmark scaling. The square roots of Gower, Jaccard and
    Hamming distances are Euclidean, so the distances themselves serve as its squared ones.
    """
    table = spaces[0] if len(spaces[0]) else spaces[1]
    landmarks = table[np.unique(table.ranks, return_index=True)[1][:_LANDMARKS]]  # As if at random.
    if not len(landmarks):
        return [np.zeros((len(space), 1)) for space in spaces]
    among = landmarks.proxies(landmarks.points)
    means = among.mean(axis=0)
    sizes, axes = np.linalg.eigh((means + means[:, None] - among - means.mean()) / 2)
    solid = sizes > max(sizes[-1], 0) * 1e-9
    if not solid.any():
        return [np.zeros((len(space), 1)) for space in spaces]
    axes = axes[:, solid] / np.sqrt(sizes[solid]) / 2
    return [(means - space.proxies(landmarks.points).T) @ axes for space in spaces]


def _stride(rows: int, width: int) -> int:
    return max(1, -(-rows // min(_MOST_DRAWN, _MOST_NUMBERS // width)))


def _degrees(points: Array) -> Array:
    """Longitude and latitude of points on the unit sphere."""
    x, y, z = points.T
    return np.asarray(
        np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    )
