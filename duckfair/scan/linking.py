"""Numba's compiler, less the work that no call would ever run.

Left alone, Numba optimises each function and turns it into machine code, and does both again in
every caller, and once more inside the wrapper that Python calls.
"""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding, ir

from duckfair.scan.internals import Compiler, Library, NativeLowering, target_machine
from duckfair.scan.lowering import DirectLowering

# Numba's passes for what no kernel has: closures, `with`, `raise` and array expressions.
_NEEDLESS = {
    "with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function",
    "Rewrite dynamic raises", "find_literally", "literal_unroll", "LiteralPropagation",
    "nopython_rewrites", "annotate_types",
}  # fmt: skip


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state, collecting = self.state, gc.isenabled()
        inner = _Reducing if state.flags.fastmath else _Inner
        library = inner if state.flags.no_cpython_wrapper else _Entry
        state.library = library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.typingctx = _remembering(state.typingctx)
        gc.disable()  # A compiler makes millions of objects, and they all live until it ends.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            (DirectLowering if step is NativeLowering else step, about)
            for step, about in pipeline.passes
            if step.name() not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]


class _Remembering:
    """Numba's typing context, which would search all its overloads again for each `+` and `[]`."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._operator = cache(lambda *call: context.resolve_function_type(*call, {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if getattr(function, "__module__", None) == "_operator":
            return self._operator(function, tuple(arguments))
        return self._context.resolve_function_type(function, arguments, keywords)


_remembering = cache(_Remembering)


class _Code(Library):  # type: ignore[misc]
    """One run of LLVM's optimiser, where Numba makes three.

    Loops are vectorised but not unrolled. Ours are short, so that would only double the code.
    """

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_interleaving = tuning.loop_unrolling = False
        builder = binding.create_pass_builder(target_machine(self.codegen), tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Entry(_Code):
    """A kernel that Python calls. Its wrapper only unpacks arguments, and is not optimised."""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class _Inner(_Code):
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
        _Code._optimize_final_module(self)
        super()._optimize_final_module()
