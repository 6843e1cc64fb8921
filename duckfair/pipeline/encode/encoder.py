"""From distance columns to points, and from the points' distances back to the user's units."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.codes import (
    NULL,
    Codebook,
    flag_words,
    flags_of,
    word_costs,
    words_of_bits,
)
from duckfair.pipeline.encode.moments import mean_and_deviation
from duckfair.pipeline.encode.ranking import Ranking, binned_rankings, exact_rankings
from duckfair.pipeline.encode.rescaling import rescale
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.pipeline.read.columns import CodedLabels, Numbers
from duckfair.pipeline.read.ranges import Range
from duckfair.request.options import Options
from duckfair.scan import Array, cached
from duckfair.scan.distance.metrics import (
    METRICS,
    Metric,
    Units,
    flags_in,
    no_direction,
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
    """Whether rows that lack a value, or under cosine a direction, become points too."""
    stand_ins: Array | None = None
    """(elements,) the values that missing ones count as, unless the metric has a NULL."""
    bit_weights: tuple[float, ...] = ()
    """Under Jaccard, for each column of bits."""

    @property
    def rowwise(self) -> bool:
        """Whether a row's point and rank depend on that row alone, not on the table's others."""
        shifts = self.shifted and any(each.whole for each in self.ranges)
        moves = self.centres.any() or (self.spreads != 1).any() or self.stretch != 1
        by_table = (
            self.codebooks or self.rankings or self.metric.kind in (Kind.GOWER, Kind.GOWER_SETS)
        )
        return not (shifts or moves or by_table or self.keeps_missing)

    def encode(self, batch: Batch) -> Space:
        if not len(batch):  # Its vectors may have no length.
            return self.no_points()
        if self.in_singles:
            return self._as_they_are(self._singles(batch))
        if self.metric.kind in (Kind.BITS, Kind.JACCARD, Kind.JACCARD_SETS):
            points = self._packed(batch)
            return Space(points, rank_by_value(points, self.seed), self.metric, self.costs)
        sets = self._sets(batch)
        values = np.hstack([self.values(batch), *sets]) if sets else self.values(batch)
        ranks = rank_by_value(values, self.seed)
        self._scale(values[:, : len(self.centres)])
        if self.keeps_missing:
            values[np.isnan(values)] = NULL
            self._give_directions(values)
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
            origin = each.low if self.shifted and each.whole else 0
            ends.append(np.array([each.low - origin, each.high - origin], float) / each.divisor)
        low, high = np.concatenate(ends, axis=1)
        for j, ranking in self.rankings.items():
            low[j], high[j] = ranking.shares[[0, -1]]
        return low, high

    def values(self, batch: Batch) -> Array:
        """(n, elements) the numbers and the labels' codes, with NaN for one that is missing."""
        values = np.empty((len(batch), len(self.centres)))
        stop = 0
        for place, (column, each) in enumerate(zip(batch.numbers, self.ranges, strict=True)):
            own = values[:, stop : stop + len(each.low)]
            stop += len(each.low)
            if isinstance(column, CodedLabels):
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

    def absent(self, coordinates: Array, element: int) -> Array:
        """Which of one element's coordinates stand for a missing value, if none is embedded."""
        if self.stand_ins is None:
            is_gower = self.metric.kind in (Kind.GOWER, Kind.GOWER_SETS)
            return (coordinates == NULL) & is_gower
        [stand_ins] = self._scale(np.full((1, len(self.centres)), np.nan))
        return coordinates == stand_ins.astype(np.float32 if self.in_singles else float)[element]

    @cached
    def _rescales(self) -> bool:
        factors = np.concatenate([self.spreads, self.weights, [self.stretch]])
        return bool(self.centres.any() or (factors != 1).any())

    def _singles(self, batch: Batch) -> Array:
        if self.keeps_missing:
            values = self.scaled(batch).astype(np.float32)
            self._give_directions(values)
            return values
        parts = [column.values for column in batch.numbers if isinstance(column, Numbers)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _give_directions(self, values: Array) -> None:
        """Under cosine, point all the rows of zeros one way, in place."""
        if self.metric == METRICS["cosine"]:
            values[~values.any(axis=1)] = 1

    def _sets(self, batch: Batch) -> list[Array]:
        return [
            self.codebooks[place].sets(column)
            for place, column in enumerate(batch.numbers)
            if isinstance(column, CodedLabels) and column.starts is not None
        ]

    def _as_they_are(self, values: Array) -> Space:
        values = np.ascontiguousarray(values, np.float32)
        scales = None if self.metric.linear else unit_scales(values)
        if scales is not None and np.isinf(scales).any():
            raise no_direction()
        return Space(values, rank_by_value(values, self.seed), self.metric, self.costs, scales)

    def _packed(self, batch: Batch) -> Array:
        """The points under `'bits'` and Jaccard, in which a missing value has no flag set."""
        columns = list(zip(batch.numbers, self.ranges, strict=True))
        if self.metric.kind == Kind.BITS:
            return np.hstack([words_of_bits(column, each) for column, each in columns])
        flags = [flags_of(column, each) for column, each in columns if len(each.low)]
        words, sizes = flag_words(
            np.hstack([np.empty((len(batch), 0), bool), *flags]), self.weights
        )
        bits = [words_of_bits(column, each) for column, each in columns if each.length]
        for own, weight in zip(bits, self.bit_weights, strict=True):
            sizes += weight * flags_in(own)
        sets = self._sets(batch)
        for listed, start in zip(sets, np.flatnonzero(self.costs < 0), strict=True):
            counts = listed[:, 0]
            counts[counts == NULL] = 0
            sizes += self.costs[start + 1] * counts
        return np.hstack([*words, *bits, *sets, sizes[:, None]])

    def _scale(self, values: Array) -> Array:
        """In place."""
        for j, ranking in self.rankings.items():
            values[:, j] = ranking.of(values[:, j])
        if self.stand_ins is not None:
            np.copyto(values, self.stand_ins, where=np.isnan(values))
        if self._rescales:
            rescale(values, self.centres, self.spreads, self.weights, self.stretch)
        return values


def fit_encoder(options: Options, census: Census, source: Source, runner: Runner) -> Encoder:
    """Choose the scaling from all eligible rows. Means and ranks take another pass over them."""
    ranges = census.ranges
    by_column = np.array(options.weights or [1] * len(ranges), float)
    weights = np.repeat(by_column, [len(each.low) for each in ranges])
    ones = np.ones(len(weights))
    encoder = Encoder(
        metric=METRICS[options.metric],
        seed=options.seed,
        ranges=ranges,
        shifted=_needs_shift(options, ranges),
        centres=np.zeros(len(weights)),
        spreads=ones,
        weights=ones,
        costs=ones,
        codebooks={
            place: Codebook.of(each, census.rows)
            for place, each in enumerate(ranges)
            if each.vocabulary
        },
        keeps_missing=options.missing == "keep",
    )
    kind = encoder.metric.kind
    if kind == Kind.UNEQUAL:
        return _for_hamming(encoder, weights)
    if kind == Kind.JACCARD:
        return _for_jaccard(encoder, by_column)
    if kind == Kind.BITS:
        return _for_bits(encoder, by_column)
    if options.scale == "rank":
        encoder = replace(encoder, rankings=_rankings(encoder, census, source, runner))
    if kind == Kind.GOWER:
        return _for_gower(encoder, by_column)
    _check_sizes(encoder, weights, options.scale)
    if encoder.keeps_missing and _may_have_gaps(census):
        # At its column's mean, a missing value pulls the mean of a sample neither way.
        encoder = replace(encoder, stand_ins=_moments(encoder, source, runner)[0])
    if census.in_singles(options):  # Their squares neither overflow a double nor vanish.
        return replace(encoder, in_singles=True)
    return _with_weights(_with_scale(encoder, options.scale, source, runner), weights)


def _may_have_gaps(census: Census) -> bool:
    """Rows that are not held could only be asked by a pass."""
    return census.batches is None or any(
        column.missing() is not None for batch in census.batches for column in batch.numbers
    )


def _needs_shift(options: Options, ranges: list[Range]) -> bool:
    """Whether whole numbers may be measured from their lowest, and could be rounded if not."""
    metric = METRICS[options.metric]
    if options.scale != "none" or metric.kind == Kind.GOWER:
        return True
    whole = [each for each in ranges if each.whole]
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


def _for_hamming(encoder: Encoder, weights: Array) -> Encoder:
    """A missing value counts as one that is below all the others, and so equals none of them."""
    low, _ = encoder.bounds()
    below = np.minimum(low - 1, np.nextafter(low, -np.inf))
    return replace(encoder, costs=weights, stand_ins=below if encoder.keeps_missing else None)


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
        raise DataError(
            "a distance would overflow a double.", "Divide them by a constant.", about="weights"
        )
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
        _from_zero_to_one(encoder),
        metric=Metric(Kind.GOWER_SETS) if sets else encoder.metric,
        costs=np.concatenate([np.repeat(shares / np.maximum(widths, 1), widths), *sets]),
    )


def _check_sizes(encoder: Encoder, weights: Array, scale: str) -> None:
    low, high = encoder.bounds()
    with np.errstate(over="ignore"):
        _check_finite((high - low) * (weights if scale == "none" else 1), encoder.ranges)
        if scale == "none":
            _check_finite(np.maximum(high, -low) * weights, encoder.ranges)


def _from_zero_to_one(encoder: Encoder) -> Encoder:
    low, high = encoder.bounds()
    return replace(encoder, centres=low, spreads=np.where(high > low, high - low, 1))


def _moments(encoder: Encoder, source: Source, runner: Runner) -> tuple[Array, Array]:
    """Each element's mean and deviation before scaling, over the rows that have a value."""
    low, high = encoder.bounds()
    unit = replace(_from_zero_to_one(encoder), stand_ins=None)
    mean, deviation = mean_and_deviation(source, unit.scaled, runner)
    return low + mean * (high - low), deviation * (high - low)


def _with_scale(encoder: Encoder, scale: str, source: Source, runner: Runner) -> Encoder:
    if scale == "minmax":
        return _from_zero_to_one(encoder)
    if scale != "zscore":
        return encoder
    low, high = encoder.bounds()
    mean, deviation = _moments(encoder, source, runner)
    if (tiny := (high > low) & (deviation < np.finfo(float).tiny)).any():
        name = _name_of(int(tiny.argmax()), encoder.ranges)
        raise DataError(
            f"column {name!r} varies too little for a double to hold its deviation.",
            "Multiply it by a constant first.",
            about="dist_cols",
        )
    return replace(encoder, centres=mean, spreads=np.where(deviation > 0, deviation, 1))


def _with_weights(encoder: Encoder, weights: Array) -> Encoder:
    """Also stretch the points, if their squares would overflow or vanish."""
    low, high = encoder.bounds()
    widest = ((high - low) / encoder.spreads * weights).max()
    stretch = safe_stretch(widest) if encoder.metric.linear else 1
    # A constant column may be far larger than any difference, so it is taken off whole.
    centres = np.where(high > low, encoder.centres, low) if stretch != 1 else encoder.centres
    return replace(encoder, weights=weights, centres=centres, stretch=stretch)


def _check_finite(values: Array, ranges: list[Range]) -> None:
    if not (values < 1e308 / max(1, len(values))).all():
        name = _name_of(int(values.argmax()), ranges)
        raise DataError(
            f"column {name!r} is so large that a distance would overflow a double.",
            "Divide it by a constant first.",
            about="dist_cols",
        )


def _name_of(element: int, ranges: list[Range]) -> str:
    return [each.name for each in ranges for _ in each.low][element]
