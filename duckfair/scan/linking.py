"""Numba's compiler, less the work that no call would ever run.

Left alone, Numba optimises each function and turns it into machine code, and does both again in
every caller, and once more inside the wrapper that Python calls.
"""

import gc
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

from duckfair.scan.internals import Compiler, Library


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state, collecting = self.state, gc.isenabled()
        inner = _Reducing if state.flags.fastmath else _Inner
        library = inner if state.flags.no_cpython_wrapper else _Entry
        state.library = library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        gc.disable()  # A compiler makes millions of objects, and they all live until it ends.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _Entry(Library):  # type: ignore[misc]
    """A kernel that Python calls. Its wrapper only unpacks arguments, and is not optimised."""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class _Inner(Library):  # type: ignore[misc]
    """A kernel that stays LLVM's code, and becomes machine code only as part of its callers."""

    _final_module: binding.ModuleRef

    def _optimize_final_module(self) -> None:
        code = self._shared_module = self._final_module
        for function in code.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        # Numba writes to these variables as it loads a function, so they alone must exist.
        variables = [str(each) for each in code.global_variables if "NumbaEnv" in each.name]
        empty = str(self.create_ir_module(self.name))
        self._final_module = binding.parse_assembly("\n".join([empty, *variables]))


class _Reducing(_Inner):
    """The order of its sums is settled first, so that every caller gets the same bits."""

    def _optimize_final_module(self) -> None:
        Library._optimize_final_module(self)
        super()._optimize_final_module()
