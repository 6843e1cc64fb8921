"""How a kernel is compiled: once, cached on disk, and run without the GIL."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, NoReturn, TypeVar, cast

import numba
import numpy as np

from duckfair.errors import Error
from duckfair.scan import Array as Array
from duckfair.scan import internals
from duckfair.scan.disk import DiskCache
from duckfair.scan.linking import KernelCompiler

ReadOnly = Annotated[Array, "read only"]
"""For an inner kernel's argument. It is then compiled once, whether or not a caller may write."""
Function = TypeVar("Function", bound=Callable[..., Any])

int64 = cast("Callable[[Any], int]", np.int64)
"""Numba compiles a kernel again for each type of integer. Pass this."""

_ANY_ORDER = {"reassoc", "nnan", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It may not allocate or return arrays."""
    return _compile(function, no_cfunc_wrapper=True)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that only kernels call, which needs no wrapper or machine code."""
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
    flags = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "forceinline": True}
    return _compile(function, fastmath=_ANY_ORDER, **flags)


def _compile(function: Function, **flags: object) -> Function:
    if numba.config.DISABLE_JIT:
        return cast("Function", _disabled)
    # Without `_nrt=False`, each call counts references to each array that it is passed.
    # Unless `fastmath` is given, a kernel takes that of whichever caller is compiled first.
    flags = {"nogil": True, "error_model": "numpy", "_nrt": False, "fastmath": False, **flags}
    compiled = numba.njit(pipeline_class=KernelCompiler, **flags)(function)
    if not hasattr(compiled, "_cache"):
        internals.unsupported("Dispatcher._cache")
    compiled._cache, for_types = DiskCache(function), compiled.compile
    notes = [each.annotation for each in inspect.signature(function).parameters.values()]
    compiled.compile = lambda types: for_types(tuple(map(_general, types, notes)))
    return cast("Function", compiled)


def _general(kind: Any, annotation: object) -> Any:
    """Numba would compile again for each constant, even one that a variable only starts from."""
    return kind.copy(readonly=True) if annotation is ReadOnly else numba.types.unliteral(kind)


def _disabled(*_: object) -> NoReturn:
    raise Error(
        "NUMBA_DISABLE_JIT is set, but duckfair's kernels hold machine instructions and cannot run "
        "as Python. Unset it before Numba is imported."
    )
