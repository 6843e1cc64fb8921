"""Under Hamming, a double for each value, which is the same only for values that are equal.

DuckDB's `hash` will not do: it folds the halves of a wide value together, so 0 and -1 collide.
Here a number that a double holds stands for itself. Any other value gets 52 well mixed bits, which
a given other value shares once in 4e15. A code depends on the value alone, so batches, passes and
workers all agree.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.pipeline.read.numbers import Numbers
from duckfair.scan import Array

_EXACT = 2**52  # Whole numbers below this stand for themselves, and codes lie above it.
_PIECE_BYTES = 1 << 16  # Mixing takes eight times as much, which should stay in the cache.


def of_numbers(column: Numbers) -> Numbers:
    """Replace the whole numbers that would meet as doubles by codes."""
    if not column.whole:
        return column
    values = column.values.astype(np.int64, copy=False)
    upper = np.zeros_like(values) if column.upper is None else column.upper
    large = (values >= _EXACT) | (values <= -_EXACT) | (upper != 0)
    codes = values.astype(float)
    codes[large] = _code(_mix(values[large].view(np.uint64)) + upper[large].view(np.uint64))
    return Numbers(column.name, codes, nulls=column.nulls)


def of_bytes(spellings: pa.Array) -> Array:
    """Code each of some binary strings, none of them NULL or empty, by tabulation hashing."""
    lengths = pc.binary_length(spellings).to_numpy()
    ends = lengths.cumsum()
    cuts = np.flatnonzero(np.diff(ends // _PIECE_BYTES)) + 1
    sums = np.empty(len(spellings), np.uint64)
    for first, last in zip([0, *cuts], [*cuts, len(spellings)], strict=True):
        if first < last:
            sums[first:last] = _sum_bytes(spellings[first:last].cast(pa.large_binary()))
    return _code(sums)


def _sum_bytes(spellings: pa.Array) -> Array:
    _, offsets, data = spellings.buffers()
    edges = np.frombuffer(offsets, np.int64, len(spellings) + 1, 8 * spellings.offset)
    places = np.arange(edges[0], edges[-1]) - np.repeat(edges[:-1], np.diff(edges))
    placed = places << 8 | np.frombuffer(data, np.uint8)[edges[0] : edges[-1]]
    return np.add.reduceat(_mix(placed.view(np.uint64)), edges[:-1] - edges[0])


def _code(bits: Array) -> Array:
    return (_mix(bits) % np.uint64(_EXACT)).astype(float) + _EXACT


def _mix(bits: Array) -> Array:
    """One step of the SplitMix64 generator."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> 31
