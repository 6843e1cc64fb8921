"""Signs that the distances are not the ones that were meant."""

import math
import re
from collections.abc import Iterator
from itertools import islice

from duckfair.pipeline.encode.encoder import Encoder
from duckfair.request.options import Options

_NUMBER = re.compile(rb"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")
_WORDS_READ = 200  # Of a column's labels, to see whether they look like numbers.
_FEW_NUMBERS = 10  # So many may well be codes for categories.
_SWAMPS = 20  # A column swamps the others when its range is this many times theirs together.


def cautions(encoder: Encoder, options: Options) -> list[str]:
    return [*_swamping(encoder, options), *_numbers_as_text(encoder)]


def _numbers_as_text(encoder: Encoder) -> Iterator[str]:
    """One odd cell makes a file's column text, and then 1 is as far from 2 as from 900."""
    for place, book in encoder.codebooks.items():
        words = list(islice(book.codes, 0, None, len(book.codes) // _WORDS_READ + 1))
        numeric = sum(_NUMBER.fullmatch(word) is not None for word in words)
        if not book.room and _FEW_NUMBERS < numeric > len(words) / 2:
            yield (
                f"dist_cols: column {encoder.ranges[place].name!r} is text, so its values are "
                "only equal or not, though most look like numbers. If they are, use TRY_CAST."
            )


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
