"""Signs that the distances are not the ones that were meant."""

import math
from collections.abc import Iterator

import numpy as np

from duckfair.errors import listing
from duckfair.messages import Message, Phrase
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.read.columns import MOST_LABELS_NOTED
from duckfair.pipeline.read.ranges import Range
from duckfair.request.column_types import conversion
from duckfair.request.groups import TO_MERGE, alike_labels
from duckfair.request.options import Options
from duckfair.scan.distance.metrics import EARTH_RADIUS_KM

# A column swamps the others when its range is this many times theirs together. They then make a
# quarter of a percent of a typical squared distance.
_SWAMPS = 20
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
_SIGNED_TYPES = {8: "TINYINT", 16: "SMALLINT", 32: "INTEGER", 64: "BIGINT"}


def cautions(encoder: Encoder, options: Options) -> list[Message]:
    checks = _values_as_text, _labels_nearly_alike, _decimal_as_hex, _signs_in_a_wide_type
    return [
        *_swamping(encoder, options),
        *(message for column in encoder.ranges for check in checks for message in check(column)),
        *_out_of_reach(encoder, options),
    ]


def lone_survivor(options: Options, rows: int, partitioned: bool) -> Message:
    """The warning for thinning that leaves one of so many rows, or one in each partition."""
    units = "The distance is in the columns' units, after any scale and weights."
    _, note = _FARTHEST.get(options.metric, (None, units))
    where = f"each partition, of {rows:,} in all" if partitioned else f"{rows:,}"
    return Message(
        "one row left",
        f"thinning to {options.min_distance:g} leaves one row of {where}, since all the others "
        f"are closer to it than that. {note}",
        "Lower it to keep more.",
        about="min_distance",
    )


def to_convert(noun: str) -> Phrase:
    """The remedy for text that spells numbers, dates or vectors."""
    sql, python = _CONVERSIONS[noun]
    return conversion(f"To measure the {noun}, convert the text", sql=sql, python=python)


def _values_as_text(column: Range) -> Iterator[Message]:
    """One odd cell makes a file's column text, and then 1 is as far from 2 as from 900."""
    if column.vocabulary and (noun := column.vocabulary.spelled_values()):
        yield Message(
            "values held as text",
            f"column {column.name!r} is text, so its values are only equal or not, though most "
            f"look like {noun}.",
            to_convert(noun),
            about="dist_cols",
        )


def _labels_nearly_alike(column: Range) -> Iterator[Message]:
    """A varied sample seeks out rare labels, and so every slip of the keyboard."""
    words = column.vocabulary.words if column.vocabulary else column.labels
    if not words or len(words) > MOST_LABELS_NOTED:
        return
    if twins := alike_labels([(word.decode(errors="replace"),) for word in words]):
        yield Message(
            "measured labels nearly alike",
            f"in column {column.name!r}, labels that differ only in case or spaces count as "
            f"different: {twins}.",
            TO_MERGE,
            about="dist_cols",
        )


def _decimal_as_hex(column: Range) -> Iterator[Message]:
    length, evidence = column.length, column.evidence
    if length and evidence and 0 < length.digits < length.bits and not evidence.surely_hex:
        yield Message(
            "decimal digits read as hexadecimal",
            f"column {column.name!r} is text, and was read as hexadecimal, though it has only "
            "decimal digits.",
            conversion(
                "If it is hexadecimal, put 0x in front. If not, make whole numbers of it",
                sql="a cast to UHUGEINT",
                python="int",
            ),
            about="dist_cols",
        )


def _signs_in_a_wide_type(column: Range) -> Iterator[Message]:
    """A negative number fills its type with ones, so the type's width decides the distance."""
    evidence = column.evidence
    if evidence and evidence.negative and evidence.needed_bits < evidence.type_bits:
        needed = evidence.needed_bits
        narrow = _SIGNED_TYPES[needed]
        yield Message(
            "signs in a wide type",
            f"the numbers of column {column.name!r} all fit {needed} bits, but their type has "
            f"{evidence.type_bits}, so a difference in sign counts as "
            f"{evidence.type_bits - needed + 1} bits.",
            conversion(
                f"If each stands for {needed} bits, give them a type of that width",
                sql=f"a cast to {narrow} or {narrow}[]",
                python=f"numpy.array(..., numpy.int{needed})",
            ),
            about="dist_cols",
        )


def _swamping(encoder: Encoder, options: Options) -> Iterator[Message]:
    """Warn when unscaled columns decide nearly every distance."""
    by_angle = options.metric == "cosine"
    if options.scale != "none" or options.weights or not (encoder.metric.linear or by_angle):
        return
    parts = []
    for each in encoder.ranges:
        # An angle is measured from 0, so there a column's size counts, and not its range.
        sizes = np.maximum(each.high, -each.low) if by_angle else each.high - each.low
        parts.append((repr(each.name), sizes.astype(float) / each.divisor))
    if len(parts) == 1 and len(parts[0][1]) > 1:  # One element of a vector may swamp the others.
        [(name, sizes)] = parts
        top = int(sizes.argmax())
        parts = [(f"{name} at index {top}", sizes[[top]]), (name, np.delete(sizes, top))]
    parts.sort(key=lambda part: -math.hypot(*part[1]))
    # Several columns may together swamp a vector. Among plain numbers that is too common to tell.
    last_vector = max([1, *(at for at, (_, sizes) in enumerate(parts) if len(sizes) > 1)])
    for count in range(1, min(last_vector, len(parts) - 1) + 1):
        least = math.hypot(*parts[count - 1][1])
        rest = math.hypot(*(size for _, sizes in parts[count:] for size in sizes))
        if 0 < _SWAMPS * rest < least:
            yield _swamped([name for name, _ in parts[:count]], least / rest, by_angle)
            return


def _swamped(names: list[str], times: float, by_angle: bool) -> Message:
    remedy = "Leave it out, or use" if by_angle else "Use"
    return Message(
        "one column decides",
        f"column {listing(names)} {'is' if by_angle else 'spans'} {times:,.0f} times as much as "
        "the other distance columns, so it decides nearly every distance.",
        lambda say: f"{remedy} {say.setting('scale', 'zscore')} to let each count.",
        about="scale",
    )


def _out_of_reach(encoder: Encoder, options: Options) -> Iterator[Message]:
    """Warn of a `min_distance` that no two rows can have, whatever their values."""
    if not (options.min_distance and options.metric in _FARTHEST):
        return
    farthest, note = _FARTHEST[options.metric]
    farthest = encoder.no_points().diameter if math.isinf(farthest) else farthest
    if options.min_distance > farthest:
        yield Message(
            "distance out of reach",
            f"it is {options.min_distance:g}, but under metric {options.metric!r} no two rows are "
            f"more than {farthest:g} apart. {note}",
            "Lower it, or use another metric.",
            about="min_distance",
        )
