"""The metrics: how rows become points, and how a kernel's proxies become distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duckfair.errors import DataError
from duckfair.scan import Array, distance
from duckfair.scan.sets import as_words

EARTH_RADIUS_KM = 6371.0088

NO_DIRECTION = (
    "dist_cols: a row is all zeros (after scale and weights), so it has no direction under "
    "metric 'cosine'. Filter such rows out, or use metric 'euclidean'."
)

Convert = Callable[[Any], Any]


def _same(values: Array) -> Array:
    return values


def _unit_vectors(rows: Array) -> Array:
    largest = np.maximum(rows.max(axis=1), -rows.min(axis=1))[:, None]
    if not largest.all():
        raise DataError(NO_DIRECTION)
    rows = rows / largest  # First, so that the squares neither overflow nor vanish.
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows


def _on_sphere(rows: Array) -> Array:
    if rows.shape[1] != 2:
        raise DataError(
            f"dist_cols: metric 'haversine' needs two numbers a row, not {rows.shape[1]}. "
            "Give latitude, then longitude, in degrees."
        )
    for values, name, low, high in ((rows[:, 0], "latitude", -90, 90),
                                    (rows[:, 1], "longitude", -180, 360)):  # fmt: skip
        outside = values[(values < low) | (values > high)]
        if len(outside):
            raise DataError(
                f"dist_cols: {name} {outside[0]:g} is outside {low} to {high}. Metric "
                "'haversine' takes latitude first, then longitude, in degrees."
            )
    latitude, longitude = np.radians(rows).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _packed(rows: Array) -> Array:
    return np.column_stack([as_words(rows != 0), rows.sum(axis=1)])


def _arc_km(squared_chords: Array) -> Array:
    arcs = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(squared_chords) / 2, 1))
    return np.where(np.isinf(squared_chords), np.inf, arcs)


def _squared_chord(km: Array) -> Array:
    half_angle = km / (2 * EARTH_RADIUS_KM)
    return np.where(half_angle > np.pi / 2, np.inf, 4 * np.sin(np.minimum(half_angle, 2)) ** 2)


@dataclass(frozen=True)
class Metric:
    """One way to measure rows.

    Proofs need the triangle inequality, so they work on `distance`. Users read `reported`, which
    differs for cosine alone: the distance is the chord between unit vectors, and 1 - cos is half
    its square.
    """

    kind: int
    embed: Convert = field(default=_same)
    distance: Convert = field(default=_same)
    proxy: Convert = field(default=_same)
    power: int = 1
    """`reported` grows with this power of `distance`, and so does an approximation factor."""
    linear: bool = False
    """Whether shifting the rows changes nothing, and stretching them stretches distances."""
    triangle: bool = True
    """Whether the triangle inequality is known to hold. A precomputed matrix may break it."""

    def reported(self, distances: Array) -> Array:
        return distances**self.power / self.power


def safe_stretch(extent: float) -> float:
    """A power of two, so exact, after which differences up to `extent` can be squared."""
    if extent == 0 or 2.0**-100 < extent < 2.0**100:
        return 1
    return 2.0 ** min(1000, 480 - math.frexp(extent)[1])


METRICS = {
    "euclidean": Metric(distance.SQUARES, _same, np.sqrt, np.square, linear=True),
    "manhattan": Metric(distance.ABSOLUTES, linear=True),
    "chebyshev": Metric(distance.LARGEST, linear=True),
    "cosine": Metric(distance.SQUARES, _unit_vectors, np.sqrt, np.square, power=2),
    "haversine": Metric(distance.SQUARES, _on_sphere, _arc_km, _squared_chord),
    "hamming": Metric(distance.UNEQUAL),
    "jaccard": Metric(distance.JACCARD, _packed),
    "gower": Metric(distance.GOWER),
}
