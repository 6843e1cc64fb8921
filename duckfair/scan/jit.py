"""How a kernel is compiled: once, cached on disk, and run without the GIL."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

int64 = cast("Callable[[Any], int]", np.int64)
"""Numba compiles a kernel again for each type of integer, and for each constant. Pass this."""


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It may not allocate or return arrays."""
    return _compile(function, no_cfunc_wrapper=True)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that only kernels call, which saves building its Python wrapper."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def reducing_kernel(function: Function) -> Function:
    """Compile a kernel whose sum or maximum may be taken in any order, so that it vectorises."""
    return _compile(function, no_cfunc_wrapper=True, fastmath={"reassoc", "nnan", "nsz"})


def _compile(function: Function, **flags: object) -> Function:
    # Without `_nrt=False`, each call counts references to each array that it is passed.
    jit = partial(numba.njit, nogil=True, error_model="numpy", _nrt=False, **flags)
    try:
        return cast("Function", jit(cache=True)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return cast("Function", jit()(function))


def _prefetch(_typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        declared = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        array = context.make_array(row)(context, builder, arguments[0])
        last = builder.gep(array.data, [builder.sub(array.nitems, array.nitems.type(1))])
        for address in (array.data, last):
            builder.call(function, [builder.bitcast(address, byte), word(0), word(3), word(1)])

    return numba.void(row), emit


prefetch: Callable[[Array], None] = intrinsic(_prefetch)
"""In a kernel: start to load both ends of a row into the cache."""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the one long wait, to a person at a terminal."""

    shown = False

    def on_start(self, event: event.Event) -> None:
        ours = event.data["dispatcher"].py_func.__module__.startswith("duckfair.")
        if ours and not self.shown and sys.stderr is not None and sys.stderr.isatty():
            self.shown = True
            print("duckfair: compiling kernels for this machine (once)...", file=sys.stderr)

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
