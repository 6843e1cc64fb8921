"""The metrics: how rows become points, and how a kernel's proxies become distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from duckfair.errors import DataError
from duckfair.scan import Array
from duckfair.scan.distance.points import Kind

EARTH_RADIUS_KM = 6371.0088
WORD_BITS = 48  # Whole bytes that fit the 52 bits of a double's fraction.
_ULPS = 64  # Converting a distance to a proxy and back is off by fewer, except at the antipodes.

Convert = Callable[[Any], Any]


def _same(values: Array) -> Array:
    return values


def no_direction() -> DataError:
    return DataError(
        "a row is all zeros (after scale and weights), so it has no direction under metric "
        "'cosine'.",
        lambda say: f"Filter such rows out, or use {say.setting('metric', 'euclidean')}.",
        about="dist_cols",
    )


def _unit_vectors(rows: Array) -> Array:
    largest = np.maximum(rows.max(axis=1), -rows.min(axis=1))[:, None]
    if not largest.all():
        raise no_direction()
    rows = rows / largest  # First, so that the squares neither overflow nor vanish.
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows


def _on_sphere(rows: Array) -> Array:
    if rows.shape[1] != 2:
        raise DataError(
            f"metric 'haversine' needs two numbers a row, not {rows.shape[1]}.",
            "Give latitude, then longitude, in degrees.",
            about="dist_cols",
        )
    limits = ("latitude", -90, 90), ("longitude", -180, 360)
    for values, (name, low, high) in zip(rows.T, limits, strict=True):
        outside = values[(values < low) | (values > high)]
        if len(outside):
            raise DataError(
                f"{name} {outside[0]:g} is outside {low} to {high}.",
                "Metric 'haversine' takes latitude first, then longitude, in degrees.",
                about="dist_cols",
            )
    latitude, longitude = np.radians(rows).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def word_count(flags: int) -> int:
    return -(-flags // WORD_BITS)


def as_words(flags: Array) -> Array:
    """Pack (n, flags) booleans into (n, words) doubles."""
    return words_of(np.packbits(flags, axis=1))


def words_of(octets: Array) -> Array:
    """Pack (n, bytes) flags that are eight to a byte into (n, words) doubles.

    A *word* holds 48 flags as the double 2**52 + flags. It is an ordinary number to whatever copies
    or hashes it, and the bits in which two words differ are just their unequal flags.
    """
    rows = len(octets)
    count = word_count(8 * octets.shape[1])
    size = WORD_BITS // 8
    packed = np.zeros((rows, count * size), np.uint8)
    packed[:, : octets.shape[1]] = octets
    words = np.zeros((rows, count, 8), np.uint8)
    words[:, :, :size] = packed.reshape(rows, count, size)
    return words.view("<i8")[:, :, 0] + 2.0**52


def flags_in(words: Array) -> Array:
    """(n,) how many flags are set in each row of words."""
    return np.bitwise_count(words.view(np.uint64) % np.uint64(1 << WORD_BITS)).sum(axis=1)


def _flags(rows: Array) -> Array:
    return as_words(rows != 0)


def _flags_and_size(rows: Array) -> Array:
    return np.column_stack([_flags(rows), rows.sum(axis=1)])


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

    kind: Kind
    embed: Convert = field(default=_same)
    distance: Convert = field(default=_same)
    proxy: Convert = field(default=_same)
    power: int = 1
    """`reported` grows with this power of `distance`, and so does an approximation factor."""
    linear: bool = False
    """Whether shifting the rows changes nothing, and stretching them stretches distances."""
    triangle: bool = True
    """Whether the triangle inequality is known to hold. A precomputed matrix may break it."""
    most_bits: float = math.inf
    """Under `Kind.BITS`, the cost of all a point's flags. Its words have room for more."""

    def reported(self, distances: Any) -> Any:
        return distances if self.power == 1 else distances**self.power / self.power

    def length(self, proxies: Any) -> Any:
        """Proxies as *lengths*, which add up as the triangle inequality says, in any units."""
        return np.sqrt(proxies) if self.kind == Kind.SQUARES else proxies

    def distance_of_length(self, length: float) -> float:
        return float(self.distance(length**2 if self.kind == Kind.SQUARES else length))


class Units(NamedTuple):
    """Between proxies and distances as users read them, for points multiplied by `stretch`."""

    metric: Metric
    stretch: float = 1

    def of_proxies(self, proxies: Array | float) -> Any:
        distances = self.metric.distance(proxies)
        return self.metric.reported(distances if self.stretch == 1 else distances / self.stretch)

    def of_distances(self, distance: Any) -> float:
        return float(self.metric.reported(np.float64(distance) / self.stretch))

    def level(self, distance: float) -> float:
        """The highest proxy that would be reported as less than `distance`; -1 for 0."""
        if distance <= 0:
            return -1.0
        length = np.float64(distance * self.metric.power) ** (1 / self.metric.power)
        with np.errstate(over="ignore"):
            level = float(self.metric.proxy(length * self.stretch))
        for _ in range(_ULPS):
            above = math.nextafter(level, math.inf)
            if level > 0 and self.of_proxies(level) >= distance:
                level = math.nextafter(level, 0)
            elif above > level and self.of_proxies(above) < distance:
                level = above
            else:
                break
        return level


def safe_stretch(extent: float) -> float:
    """A power of two, so exact, after which differences up to `extent` can be squared."""
    if extent == 0 or 2.0**-100 < extent < 2.0**100:
        return 1
    return 2.0 ** min(1000, 480 - math.frexp(extent)[1])


METRICS = {
    "euclidean": Metric(Kind.SQUARES, _same, np.sqrt, np.square, linear=True),
    "manhattan": Metric(Kind.ABSOLUTES, linear=True),
    "chebyshev": Metric(Kind.LARGEST, linear=True),
    "cosine": Metric(Kind.SQUARES, _unit_vectors, np.sqrt, np.square, power=2),
    "haversine": Metric(Kind.SQUARES, _on_sphere, _arc_km, _squared_chord),
    "hamming": Metric(Kind.UNEQUAL),
    "jaccard": Metric(Kind.JACCARD, _flags_and_size),
    "gower": Metric(Kind.GOWER),
    "bits": Metric(Kind.BITS, _flags),
}
