"""Array elements in a kernel, reached as in C: only a constant index may count from the end.

Numba's own code for an element tests the index's sign and rebuilds the array's header. That is a
large part of the time to compile, and it keeps many loops from being vectorised. Under
NUMBA_BOUNDSCHECK=1, with a NUMBA_CACHE_DIR of its own, an index out of range raises.
"""

from typing import Any

from numba import types

from duckfair.scan.internals import Lower, NativeLowering, cgutils, register_pass


class _DirectLower(Lower):  # type: ignore[misc]
    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        address = self._address(array, index)
        if address is None:
            return super().lower_getitem(kind, expression, array, index, call)
        value = self.context.unpack_value(self.builder, call.return_type, address)
        return self.context.cast(self.builder, value, call.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> None:
        address = self._address(array, index)
        if address is None:
            super().lower_setitem(array, index, value, call)
            return
        element = call.args[0].dtype
        self.context.pack_value(self.builder, element, self._cast_var(value, element), address)

    def delvar(self, name: str) -> None:
        """Kernels count no references, so a variable's end needs no code."""

    def _address(self, array: Any, index: Any) -> Any:
        """That of one element of a contiguous array; None for any other kind of subscript."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        kinds = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
        whole = all(
            isinstance(each, types.Integer) and getattr(each, "literal_value", 0) >= 0
            for each in kinds
        )
        if not (whole and getattr(kind, "layout", None) == "C" and kind.ndim == len(kinds)):
            return None
        places, header = [self.loadvar(index.name)], self.loadvar(array.name)
        if isinstance(index_kind, types.BaseTuple):
            places = cgutils.unpack_tuple(builder, places[0], len(kinds))
        fields = self.context.data_model_manager[kind]
        shape, offset = fields.get(builder, header, "shape"), None
        for axis, (given, own) in enumerate(zip(places, kinds, strict=True)):
            place = self.context.cast(builder, given, own, types.intp)
            length = builder.extract_value(shape, axis)
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, place, length, axis)
            offset = place if offset is None else builder.add(builder.mul(offset, length), place)
        return builder.gep(fields.get(builder, header, "data"), [offset], inbounds=True)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(NativeLowering):  # type: ignore[misc]
    _name = "duckfair_lowering"

    @property
    def lowering_class(self) -> type:
        return _DirectLower
