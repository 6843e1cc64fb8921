"""Squared distances of wide points, estimated by blocked matrix products in single precision.

|x - y|² is |x|² + |y|² - 2 x·y, and the last term for many pairs is a matrix product. An *estimate*
is that, less the most that rounding can have added, so it is never above the true proxy. Callers
use it to pass over far pairs, and measure the others in double precision.

The product is written out here, not left to BLAS, because kernels must call it: they drop a row as
soon as it is settled, and run on the request's own threads.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from duckfair.scan.instructions import lesser
from duckfair.scan.internals import cgutils
from duckfair.scan.jit import Array, inner_kernel, int64, kernel, reducing_kernel
from duckfair.scan.runner import Runner
from duckfair.scan.stored import Stored, load

# Six rows by sixteen targets: their sums fill twelve of AVX2's sixteen registers.
ROWS, LANES = 6, 16
STRIP = 8 * ROWS  # Rows that meet a panel while it is in the first-level cache.
FAR = np.float32(3e38)  # The estimate for an unused lane.

_HUGE = 1e30  # A squared length past which singles could overflow. Its estimates are -inf.
_TINY = 1e-30  # More than singles can lose by underflow.
_LARGEST_SHARE = 0.05  # Of `rounding`, up to which `at_most` has room for its second-order terms.
_GLANCE = 32  # Estimates compared at once, where few are expected to pass.
_GLIMPSE = 9  # Points whose median is the origin.


class Panels(NamedTuple):
    """The targets of a product, measured from `origin`: rounding grows with a point's length."""

    values: Array
    """(panels x width, LANES) singles. Target `t` is lane `t % LANES` of panel `t // LANES`."""
    lengths: Array
    """(panels x LANES,) singles: each target's squared length, less its share of the rounding."""
    origin: Array
    """(width,)."""

    @staticmethod
    def empty(count: int, origin: Array) -> "Panels":
        panels = -(-count // LANES)
        room = np.zeros((panels * len(origin) + 1) * LANES, np.float32)
        skip = -room.ctypes.data // room.itemsize % LANES  # No lanes straddle two cache lines.
        values = room[skip : len(room) - LANES + skip].reshape(-1, LANES)
        return Panels(values, np.full(panels * LANES, FAR), origin)

    @staticmethod
    def of(stored: Stored, runner: Runner) -> "Panels":
        count = len(stored.singles) + len(stored.doubles)
        panels = Panels.empty(count, middle(stored))
        width = len(panels.origin)

        def add(first: int, last: int) -> None:
            _add_all(panels, stored, first * LANES, min(count, last * LANES), Strip.empty(1, width))

        runner.split(add, len(panels.lengths) // LANES, LANES * width)
        return panels

    def room(self, rows: int) -> Array:
        """An array for the estimates of so many rows against every target."""
        return np.empty((rows, len(self.lengths)), np.float32)


class Strip(NamedTuple):
    """One thread's rows of a product."""

    values: Array
    """(rows, width) singles, measured from the panels' origin."""
    lengths: Array
    """(rows,) as `Panels.lengths`."""
    point: Array
    """(2, width) room for a pair of points in double precision."""
    chosen: Array
    """(rows + ROWS,) room for the places of those rows that are to meet a panel."""

    @staticmethod
    def empty(rows: int, width: int) -> "Strip":
        values, lengths = np.empty((rows, width), np.float32), np.empty(rows, np.float32)
        return Strip(values, lengths, np.empty((2, width)), np.empty(rows + ROWS, np.int64))


def middle(stored: Stored) -> Array:
    """A point among the others, which a few wild ones do not move."""
    rows = stored.doubles if len(stored.doubles) else stored.singles
    some = slice(None, None, max(1, len(rows) // _GLIMPSE))
    points = rows[some] * stored.scales[some, None] if len(stored.scales) else rows[some]
    if not len(points):
        return np.zeros(rows.shape[1])
    return np.sort(points[:_GLIMPSE], axis=0)[min(len(points), _GLIMPSE) // 2].astype(np.float64)


@inner_kernel
def rounding(width: int) -> float:
    """An estimate is off by less than this share of the two squared lengths.

    A sum of `width` products is rounded that many times, and its inputs and last steps under 16.
    """
    return (width + 16) * 1.01 * 2.0**-24


@inner_kernel
def at_most(estimate: float, length: float, width: int) -> float:
    """A proxy that a pair's is not above, from its estimate and the `Strip.lengths` of its row.

    The estimate is low by under twice the `rounding` of the two squared lengths, and the target's
    is at most twice the sum of the row's and the proxy.
    """
    share = rounding(width)
    most = (estimate + 7 * share * length + 4 * _TINY) * (1 + 5 * share)
    return most if most >= 0 and share < _LARGEST_SHARE else np.inf


@reducing_kernel
def _centre(point: Array, origin: Array, out: Array) -> float:
    length = 0.0
    for j in range(len(origin)):
        gap = point[j] - origin[j]
        out[j] = gap
        length += gap * gap
    return length


@inner_kernel
def pack(strip: Strip, place: int, origin: Array) -> None:
    """Make `strip.point[0]` the strip's row `place`."""
    length = _centre(strip.point[0], origin, strip.values[place])
    strip.lengths[place] = length * (1 - rounding(len(origin))) - _TINY
    if length > _HUGE:
        strip.lengths[place] = -np.inf
        for j in range(len(origin)):
            strip.values[place, j] = 0


@inner_kernel
def pack_row(stored: Stored, row: int, strip: Strip, place: int, origin: Array) -> None:
    load(stored, row, strip.point, int64(0))
    pack(strip, place, origin)


@inner_kernel
def add_target(panels: Panels, target: int, strip: Strip) -> None:
    """Make `strip.point[0]` a target."""
    pack(strip, int64(0), panels.origin)
    width, lane = len(panels.origin), target % LANES
    first = target // LANES * width
    for j in range(width):
        panels.values[first + j, lane] = strip.values[0, j]
    panels.lengths[target] = strip.lengths[0]


@kernel
def _add_all(panels: Panels, stored: Stored, start: int, stop: int, strip: Strip) -> None:
    for target in range(start, stop):
        load(stored, target, strip.point, int64(0))
        add_target(panels, target, strip)


@inner_kernel
def estimate_panel(
    strip: Strip, count: int, panels: Panels, panel: int, out: Array, column: int
) -> None:
    """Estimate the first `count` of `strip.chosen` against one panel.

    The estimates of the strip's row `r` go to `out[r, column : column + LANES]`, as singles.
    """
    for spare in range(count, count + ROWS - 1):
        strip.chosen[spare] = strip.chosen[count - 1]
    values, lengths = panels.values[panel * len(panels.origin) :], panels.lengths[panel * LANES :]
    for first in range(0, count, ROWS):
        _block(strip.values, strip.lengths, strip.chosen[first:], values, lengths, out, column)


@inner_kernel
def estimate(
    stored: Stored, start: int, stop: int, panels: Panels, targets: int, strip: Strip, out: Array
) -> None:
    """Estimate rows `start` to `stop` against the first `targets`, into the singles `out`."""
    for place in range(stop - start):
        pack_row(stored, start + place, strip, place, panels.origin)
        strip.chosen[place] = place
    for panel in range(-(-targets // LANES)):
        estimate_panel(strip, stop - start, panels, panel, out, panel * LANES)


@inner_kernel
def lowest(values: Array) -> float:
    least = values.dtype.type(np.inf)
    for i in range(len(values)):
        least = lesser(least, values[i])
    return np.float64(least)


@inner_kernel
def next_within(estimates: Array, start: int, level: float) -> int:
    """The first place from `start` whose estimate is at most `level`, and not ruled out by inf."""
    level, count = min(level, np.float64(FAR)), len(estimates)
    bar = np.float32(level)  # Rounded either way, it lets through all that `level` does.
    for first in range(start, count, _GLANCE):
        hits = np.int32(0)
        if first + _GLANCE <= count:
            for i in range(_GLANCE):
                hits |= np.int32(estimates[first + i] <= bar)
            if not hits:
                continue
        for i in range(first, min(count, first + _GLANCE)):
            if estimates[i] <= bar:
                return i
    return count


def _emit_block(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Numba keeps a loop's sums in arrays. These stay in vector registers, of whatever size."""
    rows, row_lengths, chosen, targets, target_lengths, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:-1], arguments[:-1], strict=True)
    )
    vector, word, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32), ir.IntType(64)
    declared = ir.FunctionType(vector, [vector] * 3)
    fused = cgutils.get_or_insert_function(builder.module, declared, f"llvm.fmuladd.v{LANES}f32")

    def lanes(start: Any, offset: Any) -> Any:
        return builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())

    def spread(start: Any, offset: Any) -> Any:
        value = builder.load(builder.gep(start, [offset]))
        first = builder.insert_element(vector(None), value, word(0))
        return builder.shuffle_vector(first, first, ir.VectorType(word, LANES)([0] * LANES))

    width, stride = (builder.extract_value(each.shape, 1) for each in (rows, out))
    places = [builder.load(builder.gep(chosen.data, [index(i)])) for i in range(ROWS)]
    starts = [builder.gep(rows.data, [builder.mul(place, width)]) for place in places]
    sums = [cgutils.alloca_once_value(builder, vector([0.0] * LANES)) for _ in places]
    with cgutils.for_range(builder, width) as loop:
        column = builder.load(lanes(targets.data, builder.mul(loop.index, index(LANES))), align=4)
        for start, total in zip(starts, sums, strict=True):
            terms = [column, spread(start, loop.index), builder.load(total)]
            builder.store(builder.call(fused, terms), total)
    theirs = builder.load(lanes(target_lengths.data, index(0)), align=4)
    for place, total in zip(places, sums, strict=True):
        both = builder.fadd(theirs, spread(row_lengths.data, place))
        found = builder.call(fused, [builder.load(total), vector([-2.0] * LANES), both])
        offset = builder.add(builder.mul(place, stride), arguments[-1])
        builder.store(found, lanes(out.data, offset), align=4)


def _type_block(
    _typing: Any, rows: Any, row_lengths: Any, chosen: Any, targets: Any, target_lengths: Any,
    out: Any, _column: Any,
) -> Any:  # fmt: skip
    arrays = rows, row_lengths, chosen, targets, target_lengths, out
    assert all(array.layout == "C" for array in arrays)
    return numba.void(*arrays, numba.int64), _emit_block


_block: Callable[[Array, Array, Array, Array, Array, Array, int], None] = intrinsic(_type_block)
