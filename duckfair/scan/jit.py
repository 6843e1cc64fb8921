"""How a kernel is compiled: once, cached on disk, and run without the GIL.

Every name of Numba's that is not public is taken here, and from here alone, so that a Numba which
has lost one fails at once and says so.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from duckfair.errors import Error
from duckfair.scan.fingerprint import fingerprint

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

int64 = cast("Callable[[Any], int]", np.int64)
"""Numba compiles a kernel again for each type of integer, and for each constant. Pass this."""

_ANY_ORDER = {"reassoc", "nnan", "nsz"}


def _private(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        _unsupported(f"{module}.{name}")


def _unsupported(name: str) -> NoReturn:
    raise Error(
        f"Numba {numba.__version__} has no {name}, which duckfair's kernels need. Install an "
        "earlier Numba, or a later duckfair."
    ) from None


get_or_insert_function = _private("numba.core.cgutils", "get_or_insert_function")
trailing_zeros = _private("numba.cpython.unsafe.numbers", "trailing_zeros")
_FunctionCache = _private("numba.core.caching", "FunctionCache")
_NullCache = _private("numba.core.caching", "NullCache")
_Options = _private("numba.core.cpu", "CPUTargetOptions")

for _option in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"):
    if not hasattr(_Options, _option):
        _unsupported(f"option {_option}")


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It may not allocate or return arrays."""
    return _compile(function, no_cfunc_wrapper=True)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that only kernels call, which saves building its Python wrapper."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=False)


def inlined_kernel(function: Function) -> Function:
    """Copy a few lines into each kernel that calls them, so that they may return a slice."""
    return _compile(function, inline="always")


def reducing_kernel(function: Function) -> Function:
    """Compile a kernel whose sum or maximum may be taken in any order, so that it vectorises."""
    return _compile(function, no_cfunc_wrapper=True, fastmath=_ANY_ORDER)


def pair_kernel(function: Function) -> Function:
    """A `reducing_kernel` that is called for each pair of rows, where a call costs half the time.

    It is copied into its callers, but the `inner_kernel`s that it calls are not.
    """
    return _compile(function, no_cfunc_wrapper=True, fastmath=_ANY_ORDER, forceinline=True)


def _compile(function: Function, **flags: object) -> Function:
    if numba.config.DISABLE_JIT:
        return cast("Function", _disabled)
    # Without `_nrt=False`, each call counts references to each array that it is passed.
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False, **flags)(function)
    if not hasattr(compiled, "_cache"):
        _unsupported("Dispatcher._cache")
    try:
        compiled._cache = _DiskCache(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        compiled._cache = _NoCache()
    return cast("Function", compiled)


def _disabled(*_: object) -> NoReturn:
    raise Error(
        "NUMBA_DISABLE_JIT is set, but duckfair's kernels hold machine instructions and cannot run "
        "as Python. Unset it before Numba is imported."
    )


class _Notice:
    """Explains the one long wait, to a person at a terminal: Numba compiles what a cache lacks."""

    shown = False

    def load_overload(self, *arguments: object) -> Any:
        found = super().load_overload(*arguments)  # type: ignore[misc]
        if found is None and not _Notice.shown and sys.stderr is not None and sys.stderr.isatty():
            _Notice.shown = True
            print("duckfair: compiling kernels for this machine (once)...", file=sys.stderr)
        return found


class _NoCache(_Notice, _NullCache):  # type: ignore[misc, valid-type]
    pass


class _DiskCache(_Notice, _FunctionCache):  # type: ignore[misc, valid-type]
    """Numba's own looks only at a kernel's file, though all that it calls is compiled into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not hasattr(getattr(self, "_cache_file", None), "_version"):
            _unsupported("Cache._cache_file._version")
        # The version is compared before the rest is unpickled, which may name types that have gone.
        self._cache_file._version += "+" + fingerprint(function.__module__)


def _prefetch(_typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        declared = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        array = context.make_array(row)(context, builder, arguments[0])
        last = builder.gep(array.data, [builder.sub(array.nitems, array.nitems.type(1))])
        for address in (array.data, last):
            builder.call(function, [builder.bitcast(address, byte), word(0), word(3), word(1)])

    return numba.void(row), emit


prefetch: Callable[[Array], None] = intrinsic(_prefetch)
"""In a kernel: start to load both ends of a row into the cache."""
