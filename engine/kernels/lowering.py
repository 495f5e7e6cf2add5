"""Short code for reading and writing one item of an array.

numba copies the array's whole record to the stack and unpacks it. The
optimiser removes all that again, but writing and removing it is much of the time spent compiling.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):  # type: ignore[misc]
    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        item = self.builder.load(address)
        return self.context.cast(self.builder, item, self.typeof(array.name).dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        is_number = isinstance(kind := self.typeof(value.name), types.Number)
        if not is_number or (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        item, stored = self.loadvar(value.name), self.typeof(array.name).dtype
        return self.builder.store(self.context.cast(self.builder, item, kind, stored), address)

    def _address(self, array: Any, index: Any) -> Any:
        """None unless `index` picks one number of a C-contiguous array."""
        context, builder = self.context, self.builder
        kind, given = self.typeof(array.name), self.typeof(index.name)
        kinds = list(given) if isinstance(given, types.BaseTuple) else [given]
        if not (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, types.Number)
            and (kind.layout, kind.aligned, kind.ndim) == ("C", True, len(kinds))
            and all(isinstance(part, types.Integer) for part in kinds)
            and not context.enable_boundscheck
        ):
            return None
        record, places = self.loadvar(array.name), self.loadvar(index.name)
        places = cgutils.unpack_tuple(builder, places) if kinds[0] is not given else [places]
        field, offset = context.data_model_manager[kind].get_field_position, None
        for axis, (place, part) in enumerate(zip(places, kinds, strict=True)):
            size = builder.extract_value(record, [field("shape"), axis])
            at = context.cast(builder, place, part, types.intp)
            if part.signed:
                at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, size), at)
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(builder.extract_value(record, field("data")), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):  # type: ignore[misc]
    _name = "crosshold_lowering"
    lowering_class = _Lower
