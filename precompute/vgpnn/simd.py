"""Inner loops for numba, written as LLVM vectors, which become AVX, SSE or NEON as the machine allows.

numba's own vectoriser gives up on rows as short as a patch's. Arrays are flat uint8. Nothing checks
bounds, and a whole vector is always read or written, so each array needs `volumes.SPARE_BYTES` after its end.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROW_BYTES, LANES = 32, 64

_I8, _I16, _I32 = ir.IntType(8), ir.IntType(16), ir.IntType(32)


def _operation(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Makes an intrinsic of a function that takes a builder, then arrays as pointers and integers as 64 bits."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else context.cast(builder, value, kind, types.int64)
                for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True)
            ]
            return emit(builder, *values) or context.get_dummy_value()

        def typed(_context: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        return cast(Callable[..., Any], intrinsic(typed))

    return decorate


def _vector(builder: Any, data: Any, index: Any, lanes: int) -> Any:
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(_I8, lanes).as_pointer())


def _load(builder: Any, data: Any, index: Any, lanes: int) -> Any:
    return builder.load(_vector(builder, data, index, lanes), align=1)


def _constant(kind: Any, values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(kind, len(values)), values)


def _pick(builder: Any, vector: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _constant(_I32, list(lanes)))


def _first_bytes(builder: Any, count: Any) -> Any:
    """A row that is 255 in its first `count` bytes, and 0 in the rest."""
    zero = _constant(_I8, [0] * ROW_BYTES)
    length = _pick(builder, builder.insert_element(zero, builder.trunc(count, _I8), _I32(0)), [0] * ROW_BYTES)
    return builder.sext(builder.icmp_unsigned("<", _constant(_I8, list(range(ROW_BYTES))), length), zero.type)


@_operation(types.int32)
def block_distance(
    builder: Any, a: Any, a_start: Any, a_step: Any, b: Any, b_start: Any, b_step: Any, rows: Any, row_bytes: Any
) -> Any:
    """The squared distance of two blocks of `rows` rows, each `row_bytes` long and a step after the last."""
    mask = _first_bytes(builder, row_bytes)
    total = cgutils.alloca_once_value(builder, _constant(_I32, [0] * (ROW_BYTES // 2)))
    with cgutils.for_range(builder, rows) as loop:
        x = _load(builder, a, builder.add(a_start, builder.mul(loop.index, a_step)), ROW_BYTES)
        y = _load(builder, b, builder.add(b_start, builder.mul(loop.index, b_step)), ROW_BYTES)
        more = builder.icmp_unsigned(">", x, y)
        gap = builder.and_(builder.sub(builder.select(more, x, y), builder.select(more, y, x)), mask)
        # Squares added in pairs: x86 has one instruction for that.
        wide = builder.sext(builder.zext(gap, ir.VectorType(_I16, ROW_BYTES)), ir.VectorType(_I32, ROW_BYTES))
        squares = builder.mul(wide, wide)
        pairs = builder.add(*(_pick(builder, squares, range(first, ROW_BYTES, 2)) for first in (0, 1)))
        builder.store(builder.add(builder.load(total), pairs), total)
    sums = builder.load(total)
    while (half := sums.type.count // 2) > 0:
        sums = builder.add(_pick(builder, sums, range(half)), _pick(builder, sums, range(half, 2 * half)))
    return builder.extract_element(sums, _I32(0))


@_operation(types.void)
def copy_row(builder: Any, target: Any, target_start: Any, source: Any, source_start: Any, count: Any) -> None:
    """Copy `count` bytes, and fill the rest of `ROW_BYTES` with 255."""
    row = builder.or_(_load(builder, source, source_start, ROW_BYTES), builder.not_(_first_bytes(builder, count)))
    builder.store(row, _vector(builder, target, target_start, ROW_BYTES), align=1)


@_operation(types.void)
def select_ranks(builder: Any, out: Any, table: Any, ranks: Any, start: Any, step: Any, rows: Any) -> None:
    """For `LANES` columns of `table` from `start`, the value that would be at row `ranks[column]` if it were sorted.

    It is found bit by bit, by counting the values below a guess. `rows` is at most 255.
    """
    wanted, found = _load(builder, ranks, start, LANES), _constant(_I8, [0] * LANES)
    below = cgutils.alloca_once(builder, found.type)
    for bit in range(7, -1, -1):
        guess = builder.or_(found, _constant(_I8, [1 << bit] * LANES))
        builder.store(_constant(_I8, [0] * LANES), below)
        with cgutils.for_range(builder, rows) as loop:
            row = _load(builder, table, builder.add(start, builder.mul(loop.index, step)), LANES)
            less = builder.sext(builder.icmp_unsigned("<", row, guess), found.type)
            builder.store(builder.sub(builder.load(below), less), below)
        found = builder.select(builder.icmp_unsigned("<=", builder.load(below), wanted), guess, found)
    builder.store(found, _vector(builder, out, start, LANES), align=1)
