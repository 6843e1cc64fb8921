"""Eight doubles in a vector register, which a kernel can sum into without touching memory.

Numba vectorises loops but keeps their sums in arrays, which costs more than the arithmetic when
the loop is short. LLVM splits these vectors to fit whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from duckfair.scan.jit import Array

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PLACE = ir.IntType(32)


class Lanes(numba.types.Type):  # type: ignore[misc]
    """Numba's type for the vector."""


_LANES = Lanes("duckfair.lanes")
register_model(Lanes)(lambda manager, type: models.PrimitiveModel(manager, type, _VECTOR))


def table(rows: int) -> Array:
    """An empty array of `LANES` columns, in which no row straddles two cache lines."""
    room = np.empty((rows + 1) * LANES)
    skip = -room.ctypes.data // room.itemsize % LANES
    return room[skip : skip + rows * LANES].reshape(rows, LANES)


def _shuffle(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_PLACE, LANES)(places))


def _zeros(_typing: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR([0.0] * LANES)


def _add_squares(_typing: Any, _sums: Any, _table: Any, _point: Any, _j: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(place: int, type: ir.Type) -> Any:
            array = context.make_array(signature.args[place])(context, builder, arguments[place])
            start = builder.bitcast(array.data, type.as_pointer())
            return builder.load(builder.gep(start, arguments[3:]), align=8)

        value = builder.insert_element(_VECTOR(None), load(2, _VECTOR.element), _PLACE(0))
        gaps = builder.fsub(load(1, _VECTOR), _shuffle(builder, value, [0] * LANES))
        declared, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f64"
        fused = cgutils.get_or_insert_function(builder.module, declared, name)
        return builder.call(fused, [gaps, gaps, arguments[0]])

    return _LANES(_LANES, numba.float64[:, ::1], numba.float64[::1], numba.int64), emit


def _least_sum(_typing: Any, _a: Any, _b: Any, _c: Any, _d: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, sums: Any) -> Any:
        total, half = builder.fadd(builder.fadd(*sums[:2]), builder.fadd(*sums[2:])), LANES
        while half := half // 2:
            other = _shuffle(builder, total, [lane ^ half for lane in range(LANES)])
            total = builder.select(builder.fcmp_ordered("<", other, total), other, total)
        return builder.extract_element(total, _PLACE(0))

    return numba.float64(*[_LANES] * 4), emit


zeros: Callable[[], Lanes] = intrinsic(_zeros)
add_squares: Callable[[Lanes, Array, Array, int], Lanes] = intrinsic(_add_squares)
"""In a kernel: `sums + (table[j] - point[j]) ** 2`."""
least_sum: Callable[[Lanes, Lanes, Lanes, Lanes], float] = intrinsic(_least_sum)
"""In a kernel: `min(a + b + c + d)`."""
