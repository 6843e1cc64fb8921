"""Every name of Numba's that is not public, so that a Numba which has lost one says so at once."""

from importlib import import_module
from typing import Any, NoReturn

import numba

from duckfair.errors import Error


def _private(module: str, name: str, *attributes: str) -> Any:
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError):
        unsupported(f"{module}.{name}")
    for attribute in attributes:
        if not hasattr(found, attribute):
            unsupported(f"{name}.{attribute}")
    return found


def unsupported(name: str) -> NoReturn:
    raise Error(
        f"Numba {numba.__version__} has no {name}, which duckfair's kernels need. Install an "
        "earlier Numba, or a later duckfair."
    ) from None


def target_machine(codegen: Any) -> Any:
    return getattr(codegen, "_tm", None) or unsupported("CPUCodegen._tm")


AppDirs = _private("numba.misc.appdirs", "AppDirs")
CompileResult = _private("numba.core.compiler", "CompileResult", "_reduce", "_rebuild")
Compiler = _private("numba.core.compiler", "Compiler", "compile_extra")
Library = _private("numba.core.codegen", "JITCodeLibrary", "_optimize_final_module")
Lower = _private("numba.core.lowering", "Lower", "lower_getitem", "lower_setitem", "_cast_var")
NativeLowering = _private("numba.core.typed_passes", "NativeLowering", "lowering_class")
NullCache = _private("numba.core.caching", "NullCache")
dumps = _private("numba.core.serialize", "dumps")
cgutils = _private(
    "numba.core", "cgutils", "alloca_once_value", "for_range", "get_or_insert_function"
)
register_pass = _private("numba.core.compiler_machinery", "register_pass")
trailing_zeros = _private("numba.cpython.unsafe.numbers", "trailing_zeros")
_private("numba.core.cpu", "CPUTargetOptions", "_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")
