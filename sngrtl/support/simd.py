"""SIMD operations on 512-bit vectors, as numba intrinsics for the compiled loops.

The searches' inner loops run for a few dozen elements, where an auto-vectorised loop spends its time on set-up and on a
scalar tail. These operations become LLVM vector instructions, which LLVM splits to fit whatever the processor has.

A vector holds 32 signed integers of 16 bits, 8 words of 64 bits, or 16 running sums in single precision. Loads and
stores are unchecked, so an array must be padded to whole vectors. The operations are listed at the end of this file.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from sngrtl.support.jit import inlined

LANES = 32
"""The number of 16-bit lanes in a vector."""
WORDS = 8
"""The number of 64-bit lanes in a vector."""

_I32 = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: str, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector<{count} x {element}>")

    @property
    def llvm(self) -> Any:
        lane = ir.FloatType() if self.element == "f32" else ir.IntType(int(self.element[1:]))
        return ir.VectorType(lane, self.count)


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))
_SHORTS, _WORDS, _SUMS = _Vector("i16", LANES), _Vector("i64", WORDS), _Vector("f32", LANES // 2)


def _operation(result: Callable[..., Any], emit: Callable[..., Any], arity: int) -> Any:
    """An intrinsic whose type is `result(*argument types)`, and whose code is `emit(builder, *arguments)`."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
            arguments = []
            for kind, value in zip(kinds, values, strict=True):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.int64)
                arguments.append(value)
            output = emit(builder, *arguments)
            return context.get_dummy_value() if signature.return_type == types.none else output

        return result(*kinds)(*kinds), generate

    # numba reads the number of arguments off the signature.
    by_arity: list[Callable[..., Any]] = [
        lambda context: typed(),
        lambda context, a: typed(a),
        lambda context, a, b: typed(a, b),
        lambda context, a, b, c: typed(a, b, c),
    ]
    return intrinsic(by_arity[arity])


def _pointer(builder: Any, data: Any, offset: Any) -> tuple[Any, Any]:
    vector = (_SHORTS if data.type.pointee.width == 16 else _WORDS).llvm
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer()), vector


def _load(builder: Any, data: Any, offset: Any) -> Any:
    pointer, vector = _pointer(builder, data, offset)
    return builder.load(pointer, align=2, typ=vector)


def _store(builder: Any, data: Any, offset: Any, value: Any) -> Any:
    return builder.store(value, _pointer(builder, data, offset)[0], align=2)


def _shuffle(builder: Any, value: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes)))


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_SHORTS.llvm(None), builder.trunc(value, ir.IntType(16)), _I32(0))
    return _shuffle(builder, first, [0] * LANES)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def _head(builder: Any, value: Any, count: Any) -> Any:
    inside = builder.icmp_signed("<", _SHORTS.llvm(list(range(LANES))), _splat(builder, count))
    return builder.select(inside, value, value.type(None))


def _dot(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(_I32, LANES)
    products = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    pairs = builder.add(*(_shuffle(builder, products, range(start, LANES, 2)) for start in (0, 1)))
    return builder.fadd(sums, builder.sitofp(pairs, sums.type))


def _squares(builder: Any, sums: Any, error: Any, weight: Any) -> Any:
    for start in (0, LANES // 2):
        half = range(start, start + LANES // 2)
        e, w = (builder.sitofp(_shuffle(builder, vector, half), sums.type) for vector in (error, weight))
        sums = builder.fadd(sums, builder.fmul(builder.fmul(e, e), w))
    return sums


def _halves(builder: Any, value: Any) -> tuple[Any, Any]:
    count = value.type.count
    return _shuffle(builder, value, range(count // 2)), _shuffle(builder, value, range(count // 2, count))


def _total(builder: Any, sums: Any) -> Any:
    while sums.type.count > 1:
        sums = builder.fadd(*_halves(builder, sums))
    return builder.fpext(builder.extract_element(sums, _I32(0)), ir.DoubleType())


def _spread(builder: Any, bits: Any) -> Any:
    flags = builder.bitcast(builder.trunc(bits, _I32), ir.VectorType(ir.IntType(1), LANES))
    return builder.zext(flags, _SHORTS.llvm)


def _any(builder: Any, value: Any) -> Any:
    flags = builder.bitcast(builder.icmp_unsigned("!=", value, value.type(None)), ir.IntType(value.type.count))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


def _peak(builder: Any, value: Any) -> Any:
    while value.type.count > 1:
        value = _larger(builder, *_halves(builder, value))
    return builder.sext(builder.extract_element(value, _I32(0)), ir.IntType(64))


def _fill(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_WORDS.llvm(None), value, _I32(0)), [0] * WORDS)


def _ones(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.ctpop.v{WORDS}i64"), [value])


def _word_sum(builder: Any, value: Any) -> Any:
    while value.type.count > 1:
        value = builder.add(*_halves(builder, value))
    return builder.extract_element(value, _I32(0))


def _same_type(kind: Any, *others: Any) -> Any:
    return kind


# Operations on either kind of integer vector.
load = _operation(lambda array, _: _SHORTS if array.dtype.bitwidth == 16 else _WORDS, _load, 2)
"""`load(array, offset)` reads a vector. The offset counts elements of the flattened array."""
store = _operation(lambda *_: types.none, _store, 3)
"""`store(array, offset, vector)` writes a vector."""
add = _operation(_same_type, lambda builder, a, b: builder.add(a, b), 2)
subtract = _operation(_same_type, lambda builder, a, b: builder.sub(a, b), 2)
multiply = _operation(_same_type, lambda builder, a, b: builder.mul(a, b), 2)
bit_and = _operation(_same_type, lambda builder, a, b: builder.and_(a, b), 2)
bit_or = _operation(_same_type, lambda builder, a, b: builder.or_(a, b), 2)
bit_xor = _operation(_same_type, lambda builder, a, b: builder.xor(a, b), 2)
larger = _operation(_same_type, _larger, 2)
"""The signed maximum of two vectors, lane by lane."""
magnitude = _operation(_same_type, lambda builder, a: _larger(builder, a, builder.sub(a.type(None), a)), 1)
"""The absolute value of each lane."""
any_set = _operation(lambda _: types.boolean, _any, 1)
"""Whether any lane is not 0."""

# Operations on 16-bit lanes.
splat = _operation(lambda _: _SHORTS, _splat, 1)
"""Broadcasts an integer to every 16-bit lane."""
head = _operation(_same_type, _head, 2)
"""`head(vector, count)` clears all but the first `count` lanes."""
spread = _operation(lambda _: _SHORTS, _spread, 1)
"""Unpacks the low 32 bits of an integer, one to a lane."""
peak = _operation(lambda _: types.int64, _peak, 1)
"""The horizontal maximum: the largest of the lanes."""

# Running sums. They are added in an order that is the same on every processor, so seeded searches repeat everywhere.
no_sums = _operation(lambda: _SUMS, lambda builder: _SUMS.llvm(None), 0)
"""Running sums that are all 0."""
dot = _operation(_same_type, _dot, 3)
"""`dot(sums, a, b)` adds the products of two vectors' 16-bit lanes to running sums."""
weighted_squares = _operation(_same_type, _squares, 3)
"""`weighted_squares(sums, error, weight)` adds `weight * error**2` for each 16-bit lane to running sums."""
total = _operation(lambda _: types.float64, _total, 1)
"""The horizontal sum of running sums."""

# Operations on 64-bit lanes.
fill = _operation(lambda _: _WORDS, _fill, 1)
"""Broadcasts an integer to every 64-bit lane."""
shift_up = _operation(_same_type, lambda builder, a, places: builder.shl(a, _fill(builder, places)), 2)
"""`shift_up(vector, places)` is a logical shift of each lane to the left."""
shift_down = _operation(_same_type, lambda builder, a, places: builder.lshr(a, _fill(builder, places)), 2)
"""`shift_down(vector, places)` is a logical shift of each lane to the right."""
ones = _operation(_same_type, _ones, 1)
"""The population count of each 64-bit lane."""
word_sum = _operation(lambda _: types.int64, _word_sum, 1)
"""The horizontal sum of the 64-bit lanes."""

# Operations on one integer.
bit_count = _operation(lambda _: types.int64, lambda builder, a: builder.ctpop(a), 1)
"""The population count: the number of set bits."""
lowest_bit = _operation(lambda _: types.int64, lambda builder, a: builder.cttz(a, ir.IntType(1)(1)), 1)
"""The place of the lowest set bit of an integer that is not 0."""
highest_bit = _operation(
    lambda _: types.int64, lambda builder, a: builder.sub(a.type(63), builder.ctlz(a, ir.IntType(1)(1))), 1
)
"""The place of the highest set bit of an integer that is not 0."""


@inlined
def penalty(sums: Any, error: Any, weight: Any, slack: int) -> Any:
    """Adds each lane's weighted cost to running sums.

    The cost is the part of `|error|` that exceeds `slack`. If `slack` is negative, it is the square of the error.
    """
    if slack < 0:
        return weighted_squares(sums, error, weight)
    return dot(sums, subtract(larger(magnitude(error), splat(slack)), splat(slack)), weight)
