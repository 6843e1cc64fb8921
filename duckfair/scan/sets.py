"""Sets in rows of doubles: packed bits, and sorted lists of codes.

A *word* holds 48 flags as the double 2**52 + flags. It is an ordinary number to whatever copies or
hashes it, and the bits in which two words differ are just their unequal flags.

A *listed set* takes a column for its size, which is -1 for NULL, and then a fixed number of columns
for its members' codes, which ascend and are padded with zeros.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from duckfair.scan.jit import Array, inner_kernel

WORD_BITS = 48  # Whole bytes that fit the 52 bits of a double's fraction.


def word_count(flags: int) -> int:
    return -(-flags // WORD_BITS)


def as_words(flags: Array) -> Array:
    """Pack (n, flags) booleans into (n, words) doubles."""
    rows, count, size = len(flags), word_count(flags.shape[1]), WORD_BITS // 8
    packed = np.zeros((rows, count * size), np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1)
    words = np.zeros((rows, count, 8), np.uint8)
    words[:, :, :size] = packed.reshape(rows, count, size)
    return words.view("<i8")[:, :, 0] + 2.0**52


def _unequal_flags(_typing: Any, _one: Any, _other: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, words: Any) -> Any:
        count = builder.ctpop(builder.xor(*(builder.bitcast(w, ir.IntType(64)) for w in words)))
        # By way of 32 bits, since few processors convert a vector of longer integers.
        return builder.sitofp(builder.trunc(count, ir.IntType(32)), ir.DoubleType())

    return numba.float64(numba.float64, numba.float64), emit


unequal_flags: Callable[[float, float], float] = intrinsic(_unequal_flags)
"""In a kernel: how many flags are set in just one of two words."""


@inner_kernel
def unshared_members(one: Array, other: Array, at: int) -> float:
    """How many members are in just one of the sets that two points list from column `at`."""
    i = j = at + 1
    one_end, other_end = i + int(one[at]), j + int(other[at])
    shared = 0
    while i < one_end and j < other_end:
        a, b = one[i], other[j]
        shared += a == b
        i, j = i + (a <= b), j + (b <= a)
    return one[at] + other[at] - 2 * shared


@inner_kernel
def jaccard(unshared: float, sizes: float) -> float:
    """|A xor B| / |A or B|, where `sizes` is |A| + |B|. Two empty sets are at 0."""
    return 2 * unshared / (unshared + sizes) if unshared > 0 else 0.0
