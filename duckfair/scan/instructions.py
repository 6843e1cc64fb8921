"""Machine instructions for kernels, which Numba would not choose by itself."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from duckfair.scan import Array, internals
from duckfair.scan.internals import cgutils

trailing_zeros = internals.trailing_zeros


def _prefetch(_typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        declared = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        array = context.make_array(row)(context, builder, arguments[0])
        last = builder.gep(array.data, [builder.sub(array.nitems, array.nitems.type(1))])
        middle = builder.gep(array.data, [builder.lshr(array.nitems, array.nitems.type(1))])
        for address in (array.data, middle, last):
            builder.call(function, [builder.bitcast(address, byte), word(0), word(2), word(1)])

    return numba.void(row), emit


prefetch: Callable[[Array], None] = intrinsic(_prefetch)
"""Start to load a row's ends and middle into the second-level cache."""


def _choosing(comparison: str) -> Any:
    def choose(_typing: Any, one: Any, other: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, pair: Any) -> Any:
            flags = "nnan", "nsz"
            return builder.select(
                builder.fcmp_ordered(comparison, *pair, flags=flags), *pair, flags=flags
            )

        kind = max(one, other)
        return kind(kind, kind), emit

    return intrinsic(choose)


lesser: Callable[[Any, Any], Any] = _choosing("<")
greater: Callable[[Any, Any], Any] = _choosing(">")
"""`min` and `max` of two floats that are not NaN. A loop that reduces by them is vectorised."""
