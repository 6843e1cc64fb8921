"""Signs that the distances are not the ones that were meant."""

import math
from collections.abc import Iterator

import numpy as np

from duckfair.errors import advice, listing
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.request.options import Options
from duckfair.scan.distance.metrics import EARTH_RADIUS_KM

_SWAMPS = 20  # A column swamps the others when its range is this many times theirs together.
# The most that a metric can give, and what people who ask for more tend to have overlooked.
_FARTHEST = {
    "cosine": (2.0, "The distance is 1 - cos, so a similarity of 0.95 is 0.05."),
    "haversine": (math.pi * EARTH_RADIUS_KM, "The distance is in kilometres."),
    "hamming": (
        math.inf,
        "The distance counts the columns that differ, not bits or characters. "
        "For the bits of a hash, use metric 'bits'.",
    ),
    "jaccard": (1.0, "The distance is 1 - similarity, so a similarity of 0.9 is 0.1."),
    "gower": (1.0, "The distance is a share of the columns' ranges, not in their units."),
    "bits": (math.inf, "The distance is the number of bits that differ."),
}
_CONVERSIONS = {
    "numbers": ("TRY_CAST", "pandas.to_numeric"),
    "dates": ("TRY_CAST or try_strptime", "pandas.to_datetime"),
    "vectors": (
        r"regexp_extract_all(..., '[-+.\deE]+')::DOUBLE[]",
        "numpy.array(text[1:-1].replace(',', ' ').split(), float)",
    ),
}


def cautions(encoder: Encoder, options: Options) -> list[str]:
    return [
        *_swamping(encoder, options),
        *_values_as_text(encoder),
        *_out_of_reach(encoder, options),
    ]


def _values_as_text(encoder: Encoder) -> Iterator[str]:
    """One odd cell makes a file's column text, and then 1 is as far from 2 as from 900."""
    for column in encoder.ranges:
        if column.vocabulary and (noun := column.vocabulary.spelled_values()):
            found = (
                f"dist_cols: column {column.name!r} is text, so its values are only equal or not, "
                f"though most look like {noun}."
            )
            yield to_convert(found, noun)


def to_convert(found: str, noun: str) -> str:
    sql, python = _CONVERSIONS[noun]
    return advice(f"{found} To measure the {noun}, convert the text", sql=sql, python=python)


def _swamping(encoder: Encoder, options: Options) -> Iterator[str]:
    """Warn when unscaled columns decide nearly every distance."""
    by_angle = options.metric == "cosine"
    if options.scale != "none" or options.weights or not (encoder.metric.linear or by_angle):
        return
    verb, remedy = ("is", "Leave it out, or set") if by_angle else ("spans", "Set")
    parts = []
    for each in encoder.ranges:
        # An angle is measured from 0, so there a column's size counts, and not its range.
        sizes = np.maximum(each.high, -each.low) if by_angle else each.high - each.low
        parts.append((repr(each.name), sizes.astype(float) / each.divisor))
    if len(parts) == 1 and len(sizes := parts[0][1]) > 1:
        name, top = parts[0][0], int(sizes.argmax())
        parts = [(f"{name} at index {top}", sizes[[top]]), (name, np.delete(sizes, top))]
    parts.sort(key=lambda part: -math.hypot(*part[1]))
    # Several columns may together swamp a vector. Among plain numbers that is too common to tell.
    last_vector = max([1, *(at for at, (_, sizes) in enumerate(parts) if len(sizes) > 1)])
    for count in range(1, min(last_vector, len(parts) - 1) + 1):
        least = math.hypot(*parts[count - 1][1])
        rest = math.hypot(*(size for _, sizes in parts[count:] for size in sizes))
        if 0 < _SWAMPS * rest < least:
            yield (
                f"scale: column {listing([name for name, _ in parts[:count]])} "
                f"{verb} {least / rest:,.0f} times as much as the other "
                "distance columns, so it decides nearly every distance. "
                f"{remedy} scale to 'zscore' to let each count."
            )
            return


def _out_of_reach(encoder: Encoder, options: Options) -> Iterator[str]:
    """Warn of a `min_distance` that no two rows can have, whatever their values."""
    asked, metric = options.min_distance, options.metric
    if asked and metric in _FARTHEST:
        farthest, note = _FARTHEST[metric]
        farthest = encoder.no_points().diameter if math.isinf(farthest) else farthest
        if asked > farthest:
            yield (
                f"min_distance: it is {asked:g}, but under metric {metric!r} no two rows are more "
                f"than {farthest:g} apart. {note} Lower it, or use another metric."
            )


def lone_survivor(options: Options, rows: int, partitioned: bool) -> str:
    """The warning for thinning that leaves one of so many rows, or one in each partition."""
    units = "The distance is in the columns' units, after any scale and weights."
    _, note = _FARTHEST.get(options.metric, (None, units))
    where = f"each partition, of {rows:,} in all" if partitioned else f"{rows:,}"
    return (
        f"min_distance: thinning to {options.min_distance:g} leaves one row of {where}, since all "
        f"the others are closer to it than that. {note} Lower it to keep more."
    )
