"""From distance columns to points, and from the points' distances back to the user's units."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import Census, Range
from duckfair.pipeline.encode.codes import NULL, Codebook, check_flags, flag_words, word_costs
from duckfair.pipeline.encode.moments import mean_and_deviation
from duckfair.pipeline.encode.ranking import Ranking, binned_rankings, exact_rankings
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.pipeline.read.bits import Bits
from duckfair.pipeline.read.columns import Numbers, Terms
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.distance.metrics import (
    METRICS,
    NO_DIRECTION,
    Metric,
    Units,
    flags_in,
    safe_stretch,
)
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space, rank_by_value, unit_scales
from duckfair.scan.runner import Runner

_EXACT = 2**52  # Below this, doubles hold whole numbers and their differences.


@dataclass(frozen=True)
class Encoder:
    """A point is `metric.embed((values - centres) / spreads * weights * stretch)`.

    The values are a row's numbers, or their ranks, and its labels' codes. Its sets follow them.
    Under Jaccard the numbers are flags, which are packed instead, as columns of bits are.
    """

    metric: Metric
    seed: int
    ranges: list[Range]
    shifted: bool
    """Whether whole numbers are measured from their column's lowest value."""
    centres: Array
    spreads: Array
    weights: Array
    """(elements,) each."""
    costs: Array
    """(a point's width,); see `Kind`."""
    stretch: float = 1
    in_singles: bool = False
    """Whether the values are held as they are, with a scale for each row under cosine."""
    codebooks: dict[int, Codebook] = field(default_factory=dict)
    """For the columns of labels and of sets, by their place."""
    rankings: dict[int, Ranking] = field(default_factory=dict)
    """For the elements that are ranked, by their place."""
    keeps_missing: bool = False
    bit_weights: tuple[float, ...] = ()
    """Under Jaccard, for each column of bits."""

    @property
    def rowwise(self) -> bool:
        """Whether a row's point and rank depend on that row alone, not on the table's others."""
        shifts = self.shifted and any(each.low.dtype == object for each in self.ranges)
        moves = self.centres.any() or (self.spreads != 1).any() or self.stretch != 1
        by_table = (
            self.codebooks or self.rankings or self.metric.kind in (Kind.GOWER, Kind.GOWER_SETS)
        )
        return not (shifts or moves or by_table)

    def encode(self, batch: Batch) -> Space:
        if not len(batch):  # Its vectors may have no length.
            return self.no_points()
        numbers = [column for column in batch.numbers if isinstance(column, Numbers)]
        if self.in_singles:
            parts = [column.values for column in numbers]
            return self._as_they_are(parts[0] if len(parts) == 1 else np.hstack(parts))
        sets = [
            self.codebooks[place].sets(column)
            for place, column in enumerate(batch.numbers)
            if isinstance(column, Terms) and column.starts is not None
        ]
        if self.metric.kind in (Kind.BITS, Kind.JACCARD, Kind.JACCARD_SETS):
            bits = [
                column.words(each.length)
                for column, each in zip(batch.numbers, self.ranges, strict=True)
                if isinstance(column, Bits) and each.length
            ]
            if self.metric.kind == Kind.BITS:
                points = np.hstack(bits)
            else:
                flags = np.hstack([np.empty((len(batch), 0), bool), *check_flags(numbers)])
                points = self._as_one_set(flags, bits, sets)
            return Space(points, rank_by_value(points, self.seed), self.metric, self.costs)
        values = np.hstack([self.values(batch), *sets]) if sets else self.values(batch)
        ranks = rank_by_value(values, self.seed)
        self._scale(values[:, : len(self.centres)])
        if self.keeps_missing:
            values[np.isnan(values)] = NULL
        return Space(self.metric.embed(values), ranks, self.metric, self.costs)

    def no_points(self) -> Space:
        if self.in_singles:
            return self._as_they_are(np.empty((0, len(self.centres))))
        points = np.empty((0, len(self.costs)))
        points = self.metric.embed(points) if self.metric.kind == Kind.SQUARES else points
        return Space(points, np.empty(0, np.uint64), self.metric, self.costs)

    @property
    def units(self) -> Units:
        return Units(self.metric, self.stretch)

    def decode(self, points: Array) -> Array:
        """Undo the scaling of numbers that are not embedded, and whose weights are all above 0."""
        values = points / self.stretch / self.weights * self.spreads + self.centres
        for j, ranking in self.rankings.items():
            values[:, j] = ranking.value_at(values[:, j])
        lows = np.concatenate([each.low.astype(float) / each.divisor for each in self.ranges])
        return np.asarray(values + lows - replace(self, rankings={}).bounds()[0])

    def bounds(self) -> tuple[Array, Array]:
        """Each element's lowest and highest value or rank, before scaling."""
        ends = []
        for each in self.ranges:
            origin = each.low if self.shifted and each.low.dtype == object else 0
            ends.append(np.array([each.low - origin, each.high - origin], float) / each.divisor)
        low, high = np.concatenate(ends, axis=1)
        for j, ranking in self.rankings.items():
            low[j], high[j] = ranking.shares[[0, -1]]
        return low, high

    def values(self, batch: Batch) -> Array:
        """(n, elements) the numbers and the labels' codes, with NaN for one that is missing."""
        values, stop = np.empty((len(batch), len(self.centres))), 0
        for place, (column, each) in enumerate(zip(batch.numbers, self.ranges, strict=True)):
            own, stop = values[:, stop : stop + len(each.low)], stop + len(each.low)
            if isinstance(column, Terms):
                if column.starts is None:
                    own[:, 0] = self.codebooks[place].labels(column)
                continue
            assert isinstance(column, Numbers)  # Bits are packed instead.
            absent = column.missing() if self.keeps_missing else None
            if absent is None or not absent.all():
                own[:] = column.floats(each.low if self.shifted else None)
            if absent is not None:
                own[absent] = np.nan
        return values

    def scaled(self, batch: Batch) -> Array:
        return self._scale(self.values(batch))

    def _as_they_are(self, values: Array) -> Space:
        values = np.ascontiguousarray(values, np.float32)
        scales = None if self.metric.linear else unit_scales(values)
        if scales is not None and np.isinf(scales).any():
            raise DataError(NO_DIRECTION)
        return Space(values, rank_by_value(values, self.seed), self.metric, self.costs, scales)

    def _as_one_set(self, flags: Array, bits: list[Array], sets: list[Array]) -> Array:
        words, sizes = flag_words(flags, self.weights)
        for own, weight in zip(bits, self.bit_weights, strict=True):
            sizes += weight * flags_in(own)
        for listed, start in zip(sets, np.flatnonzero(self.costs < 0), strict=True):
            sizes += self.costs[start + 1] * listed[:, 0]
        return np.hstack([*words, *bits, *sets, sizes[:, None]])

    def _scale(self, values: Array) -> Array:
        """In place."""
        for j, ranking in self.rankings.items():
            values[:, j] = ranking.of(values[:, j])
        if self.centres.any():
            values -= self.centres
        if (self.spreads != 1).any():
            values /= self.spreads
        if (self.weights != 1).any():
            values *= self.weights
        if self.stretch != 1:
            values *= self.stretch
        return values


def fit_encoder(options: Options, census: Census, source: Source, runner: Runner) -> Encoder:
    """Choose the scaling from all eligible rows. `'zscore'` and `'rank'` read `source` again."""
    metric, ranges = METRICS[options.metric], census.ranges
    by_column = np.array(options.weights or [1.0] * len(ranges))
    weights = np.repeat(by_column, [len(each.low) for each in ranges])
    ones = np.ones(len(weights))
    books = {place: Codebook.of(r, census.rows) for place, r in enumerate(ranges) if r.vocabulary}
    shifted, keeps_missing = _needs_shift(options, ranges), options.missing == "keep"
    encoder = Encoder(metric, options.seed, ranges, shifted, 0 * ones, ones, ones, ones)
    encoder = replace(encoder, codebooks=books, keeps_missing=keeps_missing)
    if metric.kind == Kind.UNEQUAL:
        return replace(encoder, costs=weights)
    if metric.kind == Kind.JACCARD:
        return _for_jaccard(encoder, by_column)
    if metric.kind == Kind.BITS:
        return _for_bits(encoder, by_column)
    if census.in_singles(options):  # Their squares neither overflow a double nor vanish.
        return replace(encoder, in_singles=True)
    if options.scale == "rank":
        encoder = replace(encoder, rankings=_rankings(encoder, census, source, runner))
    if metric.kind == Kind.GOWER:
        return _for_gower(encoder, by_column)
    return _for_numbers(encoder, weights, options.scale, census.rows, source, runner)


def _needs_shift(options: Options, ranges: list[Range]) -> bool:
    """Whether whole numbers may be measured from their lowest, and could be rounded if not."""
    metric = METRICS[options.metric]
    if options.scale != "none" or metric.kind == Kind.GOWER:
        return True
    whole = [each for each in ranges if each.low.dtype == object]
    exact = all(r.divisor == 1 and max(r.high.max(), -r.low.min()) < _EXACT for r in whole)
    return (metric.linear or metric.kind == Kind.UNEQUAL) and not (exact and not options.weights)


def _rankings(
    encoder: Encoder, census: Census, source: Source, runner: Runner
) -> dict[int, Ranking]:
    owners = (each for each in encoder.ranges for _ in each.low)
    elements = [j for j, each in enumerate(owners) if not each.vocabulary]
    if census.batches is None:
        return binned_rankings(source, encoder.values, elements, runner)
    runner.announce("ranking")
    return exact_rankings(np.vstack(runner.map(encoder.values, census.batches)), elements)


def _for_jaccard(encoder: Encoder, by_column: Array) -> Encoder:
    by_column = by_column * 2.0 ** -math.frexp(by_column.max())[1]  # Exact, and no sum overflows.
    weights = np.repeat(by_column, [len(each.low) for each in encoder.ranges])
    sets = [book.set_costs(by_column[place]) for place, book in encoder.codebooks.items()]
    metric = Metric(Kind.JACCARD_SETS) if sets else encoder.metric
    widths = [each.width if each.length else 0 for each in encoder.ranges]
    costs = np.concatenate([word_costs(weights), np.repeat(by_column, widths), *sets, [1]])
    bit_weights = tuple(by_column[np.flatnonzero(widths)])
    return replace(encoder, metric=metric, weights=weights, costs=costs, bit_weights=bit_weights)


def _for_bits(encoder: Encoder, by_column: Array) -> Encoder:
    pairs = zip(by_column.tolist(), encoder.ranges, strict=True)
    most = sum(weight * each.length.bits for weight, each in pairs if each.length)
    if math.isinf(most):
        raise DataError("weights: a distance would overflow a double. Divide them by a constant.")
    costs = np.repeat(by_column, [each.width for each in encoder.ranges])
    return replace(encoder, metric=replace(encoder.metric, most_bits=most), costs=costs)


def _for_gower(encoder: Encoder, by_column: Array) -> Encoder:
    """Numbers go from 0 to 1, and the costs add up to 1. A vector's elements share its cost."""
    shares = by_column / by_column.max()
    shares /= shares.sum()
    widths = [len(each.low) for each in encoder.ranges]
    sets = [book.set_costs(shares[place]) for place, book in encoder.codebooks.items() if book.room]
    low, high = encoder.bounds()
    with np.errstate(over="ignore"):
        _check_finite(high - low, encoder.ranges)
    return replace(
        encoder,
        metric=Metric(Kind.GOWER_SETS) if sets else encoder.metric,
        centres=low,
        spreads=np.where(high > low, high - low, 1),
        costs=np.concatenate([np.repeat(shares / np.maximum(widths, 1), widths), *sets]),
    )


def _for_numbers(
    encoder: Encoder, weights: Array, scale: str, rows: int, source: Source, runner: Runner
) -> Encoder:
    metric, ranges = encoder.metric, encoder.ranges
    low, high = encoder.bounds()
    with np.errstate(over="ignore"):
        extents = high - low
        _check_finite(extents * (weights if scale == "none" else 1), ranges)
        _check_finite(np.maximum(high, -low) * (weights if scale == "none" else 0), ranges)
    if scale in ("minmax", "zscore"):
        encoder = replace(encoder, centres=low, spreads=np.where(extents > 0, extents, 1))
    if scale == "zscore":
        mean, deviation = mean_and_deviation(source, encoder.scaled, rows, runner)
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


def _check_finite(values: Array, ranges: list[Range]) -> None:
    if not (values < 1e308 / max(1, len(values))).all():
        raise DataError(
            f"dist_cols: column {_name_of(int(values.argmax()), ranges)!r} is so large that a "
            "distance would overflow a double. Divide it by a constant first."
        )


def _name_of(element: int, ranges: list[Range]) -> str:
    return [each.name for each in ranges for _ in each.low][element]
