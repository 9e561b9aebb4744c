"""numba pipelines for kernels, which only other kernels call, and for the entries that link them.

numba optimizes each function and makes machine code of it, and then does both again inside every
caller, and every caller of those. Here a kernel stays as LLVM code until an entry links it in,
which saves about a third of the time to compile.
"""

import gc
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, codegen
from numba.core.compiler import Compiler

_BASE: Any = codegen.JITCodeLibrary
_SHORT = 3  # basic blocks


class _LinkOnly(_BASE):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module
        for function in self._for_callers.functions:
            if function.linkage.name == "external" and not function.is_declaration:
                function.linkage = "linkonce_odr"
        self._final_module = _variables_of(self._for_callers)  # so that no code is made

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _Whole(_BASE):
    """An entry's kernels become its own, so that LLVM drops the arguments which they do not read.

    Only short ones are inlined. Copies of the others would take time to compile, and save none.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
                if _can_mark() and _is_long_kernel(function):
                    function.add_function_attribute("noinline")
        super()._optimize_final_module()


@cache
def _can_mark() -> bool:
    """Older releases of llvmlite put a function's attribute on its return value, and then crash."""
    module = binding.parse_assembly("declare i32 @probe()")
    module.get_function("probe").add_function_attribute("noinline")
    return "declare i32 @probe() #0" in str(module)


def _is_long_kernel(function: Any) -> bool:
    """numba's own helpers, such as that for x**2, must be inlined for a loop to be vectorized."""
    is_forced = any(b"alwaysinline" in one for one in function.attributes)
    return "bmaformula" in function.name and not is_forced and len(list(function.blocks)) > _SHORT


def _variables_of(module: Any) -> Any:
    """A module of its shared pointers alone, to which numba writes each function's environment."""
    found = ir.Module(module.name)
    found.triple, found.data_layout = module.triple, module.data_layout
    for variable in module.global_variables:
        if variable.linkage.name == "common":
            own = ir.GlobalVariable(found, cgutils.voidptr_t, variable.name)
            own.linkage, own.initializer = "common", cgutils.voidptr_t(None)
    return binding.parse_assembly(str(found))


class KernelPipeline(Compiler):
    """For numba's `pipeline_class`."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any, **named: Any) -> None:
        if library is None:
            library = _LinkOnly(target.codegen(), "kernel")
        super().__init__(typing, target, library, *rest, **named)


class EntryPipeline(Compiler):
    """Pauses Python's garbage collector, whose sweeps would take a tenth of the time to compile."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any, **named: Any) -> None:
        if library is None:
            library = _Whole(target.codegen(), "entry")
            library.enable_object_caching()
        super().__init__(typing, target, library, *rest, **named)

    def compile_extra(self, function: Any) -> Any:
        if not gc.isenabled():
            return super().compile_extra(function)
        gc.disable()
        try:
            return _with_room(super().compile_extra, function)
        finally:
            gc.enable()


def _with_room(function: Any, argument: Any) -> Any:
    """Call it from a frame so large that Python sets memory aside for all the calls within.

    Python otherwise maps and frees a page whenever the depth of its calls crosses certain marks,
    which takes a seventh of the time to compile.
    """
    return function(argument)


_with_room.__code__ = _with_room.__code__.replace(co_stacksize=2**16)
