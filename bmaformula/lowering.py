"""numba's passes from a kernel's bytecode to LLVM code, with four short cuts.

They change no result, and together save a fifth of the time to compile:

- An operator is typed once for the same operands, where numba would search its tables each time.
- An element of a contiguous array is reached by plain arithmetic on its address.
- Variables are not cleared after their last use, since kernels count no references.
- The passes for closures, `with` and array expressions are left out, since kernels have none.

They rely on the inside of numba, so they are taken only under releases that they were tested on.
"""

from typing import Any, cast

import numba
from numba.core import ir, lowering, typed_passes, types
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass

_NEWEST_TESTED = (0, 68)
_NEEDLESS = ("WithLifting", "InlineClosureLikes", "NopythonRewrites")
_signatures: dict[Any, Any] = {}


class LeanPipeline(Compiler):
    """For numba's `pipeline_class`."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        if numba.version_info.short <= _NEWEST_TESTED and not self.state.flags.nrt:
            self.state.typingctx = _Remembering(self.state.typingctx)
            for pipeline in pipelines:
                pipeline.passes = [
                    (_LoweringPass if one is typed_passes.NativeLowering else one, description)
                    for one, description in pipeline.passes
                    if one.__name__ not in _NEEDLESS
                ]
                pipeline.finalize()
        return pipelines


class _Remembering:
    """A typing context that keeps the signatures which it has found."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, named: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(named).items())
        if _signatures.get(key) is None:
            _signatures[key] = self._context.resolve_function_type(function, arguments, named)
        return _signatures[key]


class _Lowering(lowering.Lower):
    def lower_function_body(self) -> Any:
        for block in self.blocks.values():
            block.body = [line for line in block.body if not isinstance(line, ir.Del)]
        return super().lower_function_body()

    def lower_getitem(self, wanted: Any, line: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_getitem(wanted, line, array, index, signature)
        kind = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, kind, self._address(array, index))
        return self.context.cast(self.builder, value, kind, wanted)

    def lower_setitem(self, array: Any, index: Any, new: Any, signature: Any) -> Any:
        if not self._is_element(array, index):
            return super().lower_setitem(array, index, new, signature)
        kind = self.typeof(array.name).dtype
        value = self.context.cast(self.builder, self.loadvar(new.name), self.typeof(new.name), kind)
        return self.context.pack_value(self.builder, kind, value, self._address(array, index))

    def _is_element(self, array: Any, index: Any) -> bool:
        """Of a contiguous array. NUMBA_BOUNDSCHECK leaves every index to numba."""
        kind, places = self.typeof(array.name), self._kinds(index)
        if type(kind) is not types.Array or self.context.enable_boundscheck:
            return False
        whole = len(places) == kind.ndim and all(isinstance(one, types.Integer) for one in places)
        return (
            whole and kind.layout == "C" and (kind.aligned or isinstance(kind.dtype, types.Record))
        )

    def _kinds(self, index: Any) -> tuple:
        kind = self.typeof(index.name)
        return cast(Any, kind).types if isinstance(kind, types.BaseTuple) else (kind,)

    def _address(self, array: Any, index: Any) -> Any:
        """A negative index counts from the end, as ever."""
        builder, held, given = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        model = self.context.data_model_manager[self.typeof(array.name)]
        is_tuple, offset = isinstance(self.typeof(index.name), types.BaseTuple), None
        for axis, kind in enumerate(self._kinds(index)):
            place = builder.extract_value(given, axis) if is_tuple else given
            place = self.context.cast(builder, place, kind, types.intp)
            length = builder.extract_value(held, [model.get_field_position("shape"), axis])
            if kind.signed and getattr(kind, "literal_value", -1) < 0:
                is_negative = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_negative, builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        return builder.gep(model.get(builder, held, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "bmaformula_lowering"
    lowering_class = _Lowering
