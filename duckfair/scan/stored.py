"""Points as they are held in memory, which for wide FLOAT vectors is in single precision."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.instructions import prefetch
from duckfair.scan.jit import Array, inner_kernel, kernel, reducing_kernel

NO_SCALES = np.empty(0)


class Stored(NamedTuple):
    """Point `i` is row `i` in double precision, times `scales[i]` if there are scales.

    It has one type whatever it holds, so that a kernel is compiled once.
    """

    singles: Array
    doubles: Array
    """(n, width) each. One of the two has no rows."""
    scales: Array
    """(n,) or empty."""

    @staticmethod
    def of(values: Array, scales: Array = NO_SCALES) -> "Stored":
        singles, doubles = (
            np.ascontiguousarray(values if values.dtype == kind else values[:0], kind)
            for kind in (np.float32, np.float64)
        )
        return Stored(read_only(singles), read_only(doubles), read_only(scales))


def read_only(array: Array) -> Array:
    """Kernels take users' arrays like this, so that one compiled kernel serves any layout."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@inner_kernel
def load(stored: Stored, row: int, out: Array, place: int) -> None:
    """Write point `row` to `out[place]`."""
    singles, doubles, scales = stored
    if len(doubles):
        for j in range(doubles.shape[1]):
            out[place, j] = doubles[row, j]
    else:
        scale = scales[row] if len(scales) else 1.0
        for j in range(singles.shape[1]):
            out[place, j] = singles[row, j] * scale


@inner_kernel
def ask_for(stored: Stored, row: int) -> None:
    """Start to bring a point into the cache."""
    if len(stored.doubles):
        prefetch(stored.doubles[row])
    else:
        prefetch(stored.singles[row])


def unit_scales(rows: Array) -> Array:
    """What makes each row of singles a unit vector; infinite for a row of zeros."""
    scales = np.empty(len(rows))
    _inverse_lengths(read_only(rows), scales)
    return scales


@reducing_kernel
def _inverse_lengths(rows: Array, out: Array) -> None:
    for row in range(len(rows)):
        total = 0.0
        for j in range(rows.shape[1]):
            total += np.float64(rows[row, j]) ** 2
        out[row] = 1 / np.sqrt(total)


def largest_size(values: Array) -> float:
    """The largest absolute value among some floats, or NaN if there is one. In one pass."""
    bits = read_only(values).reshape(-1).view(f"i{values.itemsize}")
    largest = np.zeros(1, bits.dtype)
    _largest_bits(bits, np.array([np.iinfo(bits.dtype).max], bits.dtype), largest)
    return float(largest.view(values.dtype)[0])


@kernel
def _largest_bits(bits: Array, all_but_sign: Array, out: Array) -> None:
    """Less their signs, floats are in the order of their bits, with NaN last."""
    mask, largest = all_but_sign[0], out[0]
    for i in range(len(bits)):
        largest = max(largest, bits.dtype.type(bits[i] & mask))
    out[0] = largest
