"""`prefetch(array, index)`, with which a kernel asks for memory that it will soon read."""

from functools import cached_property
from typing import Any

from lattiq.base.arrays import Array, Integer


class _Prefetch:
    """The index may be out of bounds. Numba is imported only when a caller is compiled."""

    def __call__(self, array: Array, index: Integer) -> None:
        """Outside a kernel there is nothing to do."""

    @cached_property
    def _numba_type_(self) -> Any:
        from numba import extending, types
        from numba.core.registry import cpu_target

        def prefetch(_: Any, array: Any, index: Any) -> Any:
            return types.void(array, types.intp), _generate

        intrinsic = extending.intrinsic(prefetch)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(intrinsic)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    from llvmlite import ir
    from numba.core import cgutils

    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    address = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # For reading, into every level of cache, as data.
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
    return context.get_dummy_value()


prefetch = _Prefetch()
