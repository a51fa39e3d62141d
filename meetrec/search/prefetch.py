"""A hint to the processor, for kernels that know which memory they will read next."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT = ir.IntType(32)
_BYTES = ir.IntType(8).as_pointer()
_READ, _KEEP_CLOSE, _DATA = _INT(0), _INT(3), _INT(1)


def _generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.bitcast(builder.gep(array.data, [arguments[1]]), _BYTES)
    builder.call(function, [address, _READ, _KEEP_CLOSE, _DATA])


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """In a kernel, `prefetch(array, index)` starts to load an item. Any index is safe."""
    return types.void(array, types.uint64), _generate
