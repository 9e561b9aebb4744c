"""numba pipelines for kernels, which only other kernels call, and for the entries that link them.

numba optimizes each function and makes machine code of it, and then does both again inside every
caller, and every caller of those. Here a kernel stays as LLVM code until an entry links it in,
which saves about a third of the time to compile.
"""

import gc
from typing import Any

from numba.core import codegen
from numba.core.compiler import Compiler

# These are not public in numba. If one goes, kernels are compiled in the usual way.
_BASE: Any = getattr(codegen, "JITCodeLibrary", object)
_HOOKS = ("_optimize_final_module", "_get_module_for_linking")


class _LinkOnly(_BASE):
    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        _set_linkage(self._for_callers, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")  # for which no code is made

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
            function.linkage = linkage


class KernelPipeline(Compiler):
    """For numba's `pipeline_class`."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any, **named: Any) -> None:
        if library is None and all(hasattr(_BASE, hook) for hook in _HOOKS):
            library = _LinkOnly(target.codegen(), "kernel")
        super().__init__(typing, target, library, *rest, **named)


class EntryPipeline(Compiler):
    """Pauses Python's garbage collector, whose sweeps would take a tenth of the time to compile."""

    def compile_extra(self, function: Any) -> Any:
        if not gc.isenabled():
            return super().compile_extra(function)
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            gc.enable()
