"""Signs that the distances are not the ones that were meant."""

import math
from collections.abc import Iterator

from duckfair.errors import advice
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.request.options import Options

_SWAMPS = 20  # A column swamps the others when its range is this many times theirs together.
_CONVERSIONS = {
    "numbers": ("TRY_CAST", "pandas.to_numeric"),
    "dates": ("TRY_CAST or try_strptime", "pandas.to_datetime"),
    "vectors": (
        r"regexp_extract_all(..., '[-+.\deE]+')::DOUBLE[]",
        "numpy.array(text[1:-1].replace(',', ' ').split(), float)",
    ),
}


def cautions(encoder: Encoder, options: Options) -> list[str]:
    return [*_swamping(encoder, options), *_values_as_text(encoder)]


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
    return advice(f"{found} To measure them, make {noun} of them", sql=sql, python=python)


def _swamping(encoder: Encoder, options: Options) -> list[str]:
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
