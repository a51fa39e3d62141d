"""The product of a few Gaussians and one short block of frames.

At this size BLAS spends most of its time on packing, and Numba will not keep a row of sums in
registers. So the loop is written in LLVM's vector types, which compile for any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

COLUMNS = 8
_ROWS = 8  # summed side by side, to hide the latency of each addition
_ROW = ir.VectorType(ir.FloatType(), COLUMNS)
_MATRIX = types.Array(types.float32, 2, "C", readonly=True)


def _repeated(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    index = ir.IntType(32)
    first = builder.insert_element(_ROW(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, COLUMNS)(None))


def _generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
    left, right, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    count, size = cgutils.unpack_tuple(builder, left.shape)
    integer = count.type
    right_rows, out_rows = (builder.bitcast(x.data, _ROW.as_pointer()) for x in (right, out))
    sums = [cgutils.alloca_once(builder, _ROW) for _ in range(_ROWS)]
    with cgutils.for_range_slice(builder, integer(0), count, integer(_ROWS)) as (first, _):
        # A row past the end repeats the first, which needs no second loop.
        rows = [builder.add(first, integer(number)) for number in range(_ROWS)]
        rows = [builder.select(builder.icmp_signed("<", row, count), row, first) for row in rows]
        for total in sums:
            builder.store(_ROW(None), total)
        with cgutils.for_range(builder, size) as inner:
            values = builder.load(builder.gep(right_rows, [inner.index]), align=4)
            for row, total in zip(rows, sums, strict=True):
                place = builder.add(builder.mul(row, size), inner.index)
                factor = _repeated(builder, builder.load(builder.gep(left.data, [place])))
                term = builder.fmul(factor, values, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for row, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), builder.gep(out_rows, [row]), align=4)


@intrinsic
def multiply(typing: Any, left: Any, right: Any, out: Any) -> Any:
    """In a kernel, `multiply(left, right, out)` sets [n, COLUMNS] to [n, k] @ [k, COLUMNS].

    All are contiguous float32. Their shapes are not checked.
    """
    return types.void(_MATRIX, _MATRIX, _MATRIX), _generate
