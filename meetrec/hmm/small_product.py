"""The product of some Gaussians and one short block of frames.

At this size BLAS spends most of its time on packing, and Numba will not keep a row of sums in
registers. So the loop is written in LLVM's vector types, which compile for any processor.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

COLUMNS = 8
WIDE_COLUMNS = 64
_FUSED = ("contract",)
_MATRIX = types.Array(types.float32, 2, "C", readonly=True)


def _repeated(builder: ir.IRBuilder, value: ir.Value, vector: ir.VectorType) -> ir.Value:
    index = ir.IntType(32)
    first = builder.insert_element(vector(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, vector.count)(None))


def _generate(
    height: int, width: int, context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any
) -> None:
    """A tile of `height` by `width` sums stays in registers. They hide each other's latency."""
    left, right, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    count, size = cgutils.unpack_tuple(builder, left.shape)
    columns, integer = cgutils.unpack_tuple(builder, right.shape)[1], count.type
    vector = ir.VectorType(ir.FloatType(), width)
    sums = [cgutils.alloca_once(builder, vector) for _ in range(height)]

    def tile_row(matrix: Any, row: ir.Value, column: ir.Value) -> ir.Value:
        place = builder.add(builder.mul(row, columns), column)
        return builder.bitcast(builder.gep(matrix.data, [place]), vector.as_pointer())

    with cgutils.for_range_slice(builder, integer(0), count, integer(height)) as (first, _):
        # A row past the end repeats the first, which needs no second loop.
        rows = [builder.add(first, integer(number)) for number in range(height)]
        rows = [builder.select(builder.icmp_signed("<", row, count), row, first) for row in rows]
        with cgutils.for_range_slice(builder, integer(0), columns, integer(width)) as (column, _):
            for total in sums:
                builder.store(vector(None), total)
            with cgutils.for_range(builder, size) as inner:
                values = builder.load(tile_row(right, inner.index, column), align=4)
                for row, total in zip(rows, sums, strict=True):
                    place = builder.add(builder.mul(row, size), inner.index)
                    factor = builder.load(builder.gep(left.data, [place]))
                    term = builder.fmul(_repeated(builder, factor, vector), values, flags=_FUSED)
                    builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)
            for row, total in zip(rows, sums, strict=True):
                builder.store(builder.load(total), tile_row(out, row, column), align=4)


def _generate_wide(context: Any, *rest: Any) -> None:
    has_large_registers = "+avx512f" in context.codegen().magic_tuple()[2]
    _generate(6, WIDE_COLUMNS if has_large_registers else 16, context, *rest)


@intrinsic
def multiply(typing: Any, left: Any, right: Any, out: Any) -> Any:
    """In a kernel, `multiply(left, right, out)` sets [n, COLUMNS] to [n, k] @ [k, COLUMNS].

    All are contiguous float32. Their shapes are not checked.
    """
    return types.void(_MATRIX, _MATRIX, _MATRIX), partial(_generate, 8, COLUMNS)


@intrinsic
def multiply_wide(typing: Any, left: Any, right: Any, out: Any) -> Any:
    """The same for any multiple of WIDE_COLUMNS."""
    return types.void(_MATRIX, _MATRIX, _MATRIX), _generate_wide
