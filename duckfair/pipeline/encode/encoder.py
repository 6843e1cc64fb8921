"""From distance columns to points, and from the points' distances back to the user's units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import Census, Range
from duckfair.pipeline.encode.moments import mean_and_deviation
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.request.options import Options
from duckfair.scan.distance import JACCARD, UNEQUAL
from duckfair.scan.jit import Array
from duckfair.scan.metrics import METRICS, NO_DIRECTION, Metric, safe_stretch
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space, rank_by_value
from duckfair.scan.stored import unit_scales

_SWAMPS = 20  # A column swamps the others when its range is this many times theirs together.


@dataclass(frozen=True)
class Encoder:
    """A point is `metric.embed((values - centres) / spreads * weights * stretch)`."""

    metric: Metric
    seed: int
    ranges: list[Range]
    shifted: bool
    """Whether whole numbers are measured from their column's lowest value."""
    centres: Array
    spreads: Array
    weights: Array
    costs: Array
    stretch: float = 1
    in_singles: bool = False
    """Whether the values are held as they are, with a scale for each row under cosine."""

    def encode(self, batch: Batch) -> Space:
        if self.in_singles:
            parts = [column.values for column in batch.numbers]
            return self._as_they_are(parts[0] if len(parts) == 1 else np.hstack(parts))
        values = self._values(batch)
        ranks = rank_by_value(values, self.seed)
        if self.metric.kind == JACCARD:
            self._check_sets(batch)
        return Space(self.metric.embed(self._scale(values)), ranks, self.metric, self.costs)

    def no_points(self) -> Space:
        if self.in_singles:
            return self._as_they_are(np.empty((0, len(self.centres))))
        points = self.metric.embed(np.empty((0, len(self.centres))))
        return Space(points, np.empty(0, np.uint64), self.metric, self.costs)

    def reported(self, distances: Array | float) -> Array:
        """Distances between points, as users read them."""
        return self.metric.reported(np.asarray(distances) / self.stretch)

    def decode(self, points: Array) -> Array:
        """Undo the scaling of a linear metric whose weights are all above 0."""
        values = points / self.stretch / self.weights * self.spreads + self.centres
        lows = np.concatenate([each.low.astype(float) / each.divisor for each in self.ranges])
        return np.asarray(values + lows - self.bounds()[0])

    def bounds(self) -> tuple[Array, Array]:
        """Each element's lowest and highest value, before scaling."""
        ends = []
        for each in self.ranges:
            origin = each.low if self.shifted and each.low.dtype == object else 0
            ends.append(np.array([each.low - origin, each.high - origin], float) / each.divisor)
        low, high = np.concatenate(ends, axis=1)
        return low, high

    def scaled(self, batch: Batch) -> Array:
        return self._scale(self._values(batch))

    def _as_they_are(self, values: Array) -> Space:
        values = np.ascontiguousarray(values, np.float32)
        scales = None if self.metric.linear else unit_scales(values)
        if scales is not None and np.isinf(scales).any():
            raise DataError(NO_DIRECTION)
        return Space(values, rank_by_value(values, self.seed), self.metric, self.costs, scales)

    def _values(self, batch: Batch) -> Array:
        values = np.empty((len(batch), len(self.centres)))
        start = 0
        for column, each in zip(batch.numbers, self.ranges, strict=True):
            floats = column.floats(each.low if self.shifted else None)
            values[:, start : start + column.width] = floats
            start += column.width
        return values

    def _scale(self, values: Array) -> Array:
        if self.centres.any():
            values -= self.centres
        if (self.spreads != 1).any():
            values /= self.spreads
        if (self.weights != 1).any():
            values *= self.weights
        if self.stretch != 1:
            values *= self.stretch
        return values

    def _check_sets(self, batch: Batch) -> None:
        for column in batch.numbers:
            values = column.floats(None)
            if len(odd := values[(values != 0) & (values != 1)]):
                raise DataError(
                    f"dist_cols: column {column.name!r} holds {odd[0]:g}, but metric 'jaccard' "
                    "takes only 0 and 1. Compare the column with 0 first, or use another metric."
                )


def fit_encoder(options: Options, census: Census, source: Source, runner: Runner) -> Encoder:
    """Choose the scaling from all eligible rows. `'zscore'` takes another pass over `source`."""
    metric, ranges = METRICS[options.metric], census.ranges
    widths = [len(each.low) for each in ranges]
    weights = np.repeat(options.weights or [1.0] * len(ranges), widths)
    ones = np.ones(census.width)
    shifted = metric.linear or metric.kind == UNEQUAL or options.scale != "none"
    encoder = Encoder(metric, options.seed, ranges, shifted, 0 * ones, ones, ones, ones)
    if metric.kind == UNEQUAL:
        return replace(encoder, costs=weights)
    if census.in_singles(options):  # Their squares neither overflow a double nor vanish.
        return replace(encoder, in_singles=True)

    low, high = encoder.bounds()
    with np.errstate(over="ignore"):
        extents = high - low
        _check_finite(extents * (weights if options.scale == "none" else 1), ranges)
        _check_finite(np.maximum(high, -low) * (weights if options.scale == "none" else 0), ranges)
    if options.scale != "none":
        encoder = replace(encoder, centres=low, spreads=np.where(extents > 0, extents, 1))
    if options.scale == "zscore":
        mean, deviation = mean_and_deviation(source, encoder.scaled, census.rows, runner)
        spreads = deviation * extents
        if (tiny := (extents > 0) & (spreads < np.finfo(float).tiny)).any():
            raise DataError(
                f"dist_cols: column {_name_of(int(tiny.argmax()), ranges)!r} varies too little for "
                "a double to hold its deviation. Multiply it by a constant first."
            )
        encoder = replace(
            encoder, centres=low + mean * extents, spreads=np.where(spreads > 0, spreads, 1)
        )
    encoder = replace(encoder, weights=weights)
    stretch = safe_stretch((extents / encoder.spreads * weights).max()) if metric.linear else 1
    # A constant column may be far larger than any difference, so it is taken off whole.
    centres = np.where(extents > 0, encoder.centres, low) if stretch != 1 else encoder.centres
    return replace(encoder, centres=centres, stretch=stretch)


def swamping(encoder: Encoder, options: Options) -> list[str]:
    """Warn when one unscaled column decides nearly every distance."""
    if options.scale != "none" or options.weights or not encoder.metric.linear:
        return []
    *others, (largest, name) = sorted(
        (math.hypot(*(each.high - each.low).astype(float) / each.divisor), each.name)
        for each in encoder.ranges
    )
    rest = math.hypot(*(extent for extent, _ in others))
    if not 0 < _SWAMPS * rest < largest:
        return []
    return [
        f"scale: column {name!r} spans {largest / rest:,.0f} times as much as the other distance "
        "columns, so it decides nearly every distance. Set scale to 'zscore' to let each count."
    ]


def _check_finite(values: Array, ranges: list[Range]) -> None:
    if not (values < 1e308 / len(values)).all():
        raise DataError(
            f"dist_cols: column {_name_of(int(values.argmax()), ranges)!r} is so large that a "
            "distance would overflow a double. Divide it by a constant first."
        )


def _name_of(element: int, ranges: list[Range]) -> str:
    return [each.name for each in ranges for _ in each.low][element]
