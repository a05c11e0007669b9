"""Numbers that are eight points wide, as Numba types.

Their arithmetic is emitted as LLVM vector instructions, so it is SIMD on any processor and owes
nothing to the auto-vectoriser. `Slots` is a bare pointer to complex lanes in a `workspace`.
"""

import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from fredcore.arrays import FloatArray

WIDTH = 8

# For the type checker: these exist only in compiled code.
Lanes = Any
Slots = Any
Pointer = Any

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR, _BITS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_RUN = ir.VectorType(_DOUBLE, 2 * WIDTH)
_FUSE = ("contract",)


class _RealLanes(types.Type):  # type: ignore[misc]
    pass


class _ComplexLanes(types.Type):  # type: ignore[misc]
    pass


class _Slots(types.Type):  # type: ignore[misc]
    pass


_REAL, _COMPLEX, _SLOTS = _RealLanes("RealLanes"), _ComplexLanes("ComplexLanes"), _Slots("Slots")
_OPERANDS = [
    (a, b)
    for a, b in itertools.product((_REAL, _COMPLEX, types.float64, types.complex128), repeat=2)
    if {a, b} & {_REAL, _COMPLEX}
]

register_model(_RealLanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_Slots)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer()))
register_model(_ComplexLanes)(
    lambda manager, kind: models.StructModel(manager, kind, [("real", _REAL), ("imag", _REAL)])
)
make_attribute_wrapper(_ComplexLanes, "real", "real")
make_attribute_wrapper(_ComplexLanes, "imag", "imag")


def workspace(slots: int) -> FloatArray:
    """Memory for so many complex lanes, starting on a cache line."""
    memory = np.empty(2 * WIDTH * slots + 8)
    return memory[-memory.__array_interface__["data"][0] % 64 // 8 :]


class _Emitter:
    """Vector arithmetic on (real, imaginary) pairs; the imaginary part of a real number is None."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def spread(self, scalar: Any) -> Any:
        one = self.builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
        return self.builder.shuffle_vector(one, one, ir.VectorType(_INDEX, WIDTH)(None))

    def shuffle(self, first: Any, second: Any, order: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(list(order)))

    def unpack(self, value: Any, kind: Any) -> tuple[Any, Any]:
        parts = [value, None]
        if _is_complex(kind):
            parts = [self.builder.extract_value(value, part) for part in (0, 1)]
        if kind not in (_REAL, _COMPLEX):
            parts = [part and self.spread(part) for part in parts]
        return parts[0], parts[1]

    def pack(self, real: Any, imag: Any) -> Any:
        return real if imag is None else cgutils.make_anonymous_struct(self.builder, [real, imag])

    def plus(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FUSE) if a and b else a or b

    def minus(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(a or _VECTOR(None), b, flags=_FUSE) if b else a

    def times(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FUSE) if a and b else None

    def add(self, a: Any, b: Any) -> Any:
        return self.plus(a[0], b[0]), self.plus(a[1], b[1])

    def sub(self, a: Any, b: Any) -> Any:
        return self.minus(a[0], b[0]), self.minus(a[1], b[1])

    def mul(self, a: Any, b: Any) -> Any:
        real = self.minus(self.times(a[0], b[0]), self.times(a[1], b[1]))
        return real, self.plus(self.times(a[0], b[1]), self.times(a[1], b[0]))

    def truediv(self, a: Any, b: Any) -> Any:
        if b[1] is None:
            return tuple(part and self.builder.fdiv(part, b[0]) for part in a)
        conjugate = b[0], self.minus(None, b[1])
        return self.truediv(self.mul(a, conjugate), (self.mul(b, conjugate)[0], None))

    def unary(self, name: str, vector: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return self.builder.call(function, [vector])

    def address(self, slots: Any, index: Any, part: int) -> Any:
        return self.builder.gep(slots, [self.builder.add(self.builder.add(index, index), index.type(part))])

    def lane(self, slots: Any, index: Any, lane: Any, part: int) -> Any:
        doubles = self.builder.bitcast(self.address(slots, index, part), _DOUBLE.as_pointer())
        return self.builder.gep(doubles, [lane])

    def is_positive(self, vector: Any) -> Any:
        return self.builder.fcmp_ordered(">", vector, _VECTOR(None))


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, _ComplexLanes | types.Complex)


def _result(*kinds: Any) -> Any:
    return _COMPLEX if any(map(_is_complex, kinds)) else _REAL


def _emit(signature: Any, body: Callable[..., Any]) -> Any:
    """What an intrinsic returns. `body` takes an emitter and the arguments, and gives the result."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if "alwaysinline" in builder.function.attributes:
            # A loop that is partly unrolled here would stay so in a caller that knows its length.
            builder.function.attributes.add("optsize")
        result = body(_Emitter(builder), *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return signature, generate


def _primitive(typer: Callable[..., Any]) -> Any:
    return intrinsic(typer)


def _define_arithmetic(name: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(builder)
        return emit.pack(*getattr(emit, name)(*map(emit.unpack, arguments, signature.args)))

    def result_type(a: Any, b: Any) -> Any:
        return _result(a, b) if (a, b) in _OPERANDS else None

    for symbol in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(symbol)(lambda context: result_type)
        for a, b in _OPERANDS:
            lower_builtin(symbol, a, b)(lower)


for _name in ("add", "sub", "mul", "truediv"):
    _define_arithmetic(_name)


@_primitive
def spread(_: Any, number: Any) -> Any:
    """A float or complex number in every lane."""
    return _emit(_result(number)(number), lambda emit, value: emit.pack(*emit.unpack(value, number)))


@_primitive
def plus_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b, all complex, in an order that fuses into four multiply-adds."""

    def body(emit: _Emitter, *values: Any) -> Any:
        (real, imag), (p, q), (r, s) = (emit.unpack(value, _COMPLEX) for value in values)
        real = emit.minus(emit.plus(real, emit.times(p, r)), emit.times(q, s))
        return emit.pack(real, emit.plus(emit.plus(imag, emit.times(p, s)), emit.times(q, r)))

    return _emit(_COMPLEX(_COMPLEX, _COMPLEX, _COMPLEX), body)


@_primitive
def conjugate(_: Any, z: Any) -> Any:
    def body(emit: _Emitter, value: Any) -> Any:
        real, imag = emit.unpack(value, z)
        return emit.pack(real, emit.builder.fneg(imag))

    return _emit(_COMPLEX(_COMPLEX), body)


@_primitive
def turned(_: Any, z: Any) -> Any:
    """i·z."""

    def body(emit: _Emitter, value: Any) -> Any:
        real, imag = emit.unpack(value, z)
        return emit.pack(emit.builder.fneg(imag), real)

    return _emit(_COMPLEX(_COMPLEX), body)


@_primitive
def squared_size(_: Any, z: Any) -> Any:
    def body(emit: _Emitter, value: Any) -> Any:
        real, imag = emit.unpack(value, z)
        return emit.plus(emit.times(real, real), emit.times(imag, imag))

    return _emit(_REAL(z), body)


@_primitive
def square_root(_: Any, x: Any) -> Any:
    return _emit(_REAL(_REAL), lambda emit, value: emit.unary("sqrt", value))


@_primitive
def whole_part(_: Any, x: Any) -> Any:
    return _emit(_REAL(_REAL), lambda emit, value: emit.unary("trunc", value))


@_primitive
def rough_log2(_: Any, x: Any) -> Any:
    """A positive double's bits, read as a number: exact at powers of two, and within 0.09 between."""

    def body(emit: _Emitter, value: Any) -> Any:
        # AVX2 cannot convert 64-bit integers, so the leading bits are made the fraction of 2^12 instead.
        bits = emit.builder.lshr(emit.builder.bitcast(value, _BITS), _BITS([12] * WIDTH))
        shifted = emit.builder.bitcast(emit.builder.or_(bits, _BITS([(1023 + 12) << 52] * WIDTH)), _VECTOR)
        return emit.minus(shifted, emit.spread(_DOUBLE(2.0**12 + 1023)))

    return _emit(_REAL(_REAL), body)


@_primitive
def rough_root(_: Any, x: Any) -> Any:
    """A square root within 4%, by halving a positive double's bits. It is ten times quicker."""

    def body(emit: _Emitter, value: Any) -> Any:
        half = emit.builder.lshr(emit.builder.bitcast(value, _BITS), _BITS([1] * WIDTH))
        return emit.builder.bitcast(emit.builder.add(half, _BITS([0x1FF7A3 << 40] * WIDTH)), _VECTOR)

    return _emit(_REAL(_REAL), body)


@_primitive
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^exponent, for whole exponents within the range of a double."""

    def body(emit: _Emitter, value: Any) -> Any:
        # Adding 2^52 leaves the biased exponent in the lowest bits.
        biased = emit.builder.bitcast(emit.builder.fadd(value, emit.spread(_DOUBLE(2.0**52 + 1023))), _BITS)
        return emit.builder.bitcast(emit.builder.shl(biased, _BITS([52] * WIDTH)), _VECTOR)

    return _emit(_REAL(_REAL), body)


@_primitive
def where_positive(_: Any, x: Any, a: Any, b: Any) -> Any:
    def body(emit: _Emitter, test: Any, chosen: Any, other: Any) -> Any:
        mask, zero = emit.is_positive(test), _VECTOR(None)
        pairs = zip(emit.unpack(chosen, a), emit.unpack(other, b), strict=True)
        return emit.pack(*((p or q) and emit.builder.select(mask, p or zero, q or zero) for p, q in pairs))

    return _emit(_result(a, b)(_REAL, a, b), body)


@_primitive
def any_positive(_: Any, x: Any) -> Any:
    def body(emit: _Emitter, value: Any) -> Any:
        mask = emit.builder.bitcast(emit.is_positive(value), ir.IntType(WIDTH))
        return emit.builder.icmp_unsigned("!=", mask, mask.type(0))

    return _emit(types.boolean(_REAL), body)


@_primitive
def slots_of(_: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(
            context.make_array(memory)(context, builder, arguments[0]).data, _VECTOR.as_pointer()
        )

    return _SLOTS(memory), generate


@_primitive
def pointer_to(_: Any, array: Any, offset: Any) -> Any:
    """A pointer to the element of a contiguous array at that flat offset."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])

    return types.CPointer(array.dtype)(array, types.intp), generate


@_primitive
def plain(_: Any, number: Any) -> Any:
    """A literal as an ordinary integer. Numba would compile a routine again for each literal given to it."""
    return _emit(types.intp(types.intp), lambda _, value: value)


@_primitive
def skip(_: Any, slots: Any, count: Any) -> Any:
    """The slots that follow the first `count`."""
    return _emit(_SLOTS(_SLOTS, types.intp), lambda emit, start, index: emit.address(start, index, 0))


@_primitive
def load(_: Any, slots: Any, index: Any) -> Any:
    def body(emit: _Emitter, start: Any, at: Any) -> Any:
        return emit.pack(*(emit.builder.load(emit.address(start, at, part), align=64) for part in (0, 1)))

    return _emit(_COMPLEX(_SLOTS, types.intp), body)


@_primitive
def store(_: Any, slots: Any, index: Any, value: Any) -> Any:
    def body(emit: _Emitter, start: Any, at: Any, number: Any) -> None:
        for part, vector in enumerate(emit.unpack(number, value)):
            emit.builder.store(vector or _VECTOR(None), emit.address(start, at, part), align=64)

    return _emit(types.void(_SLOTS, types.intp, value), body)


@_primitive
def load_run(_: Any, pointer: Any) -> Any:
    """Eight complex numbers that follow each other in memory, one to a lane."""

    def body(emit: _Emitter, start: Any) -> Any:
        both = emit.builder.load(emit.builder.bitcast(start, _RUN.as_pointer()), align=8)
        return emit.pack(*(emit.shuffle(both, both, range(part, 2 * WIDTH, 2)) for part in (0, 1)))

    return _emit(_COMPLEX(pointer), body)


@_primitive
def store_run(_: Any, pointer: Any, value: Any) -> Any:
    def body(emit: _Emitter, start: Any, number: Any) -> None:
        order = [lane + part for lane in range(WIDTH) for part in (0, WIDTH)]
        both = emit.shuffle(*emit.unpack(number, _COMPLEX), order)
        emit.builder.store(both, emit.builder.bitcast(start, _RUN.as_pointer()), align=8)

    return _emit(types.void(pointer, _COMPLEX), body)


@_primitive
def load_lane(_: Any, slots: Any, index: Any, lane: Any) -> Any:
    def body(emit: _Emitter, *place: Any) -> Any:
        start, at, which = place
        return emit.pack(*(emit.builder.load(emit.lane(start, at, which, part)) for part in (0, 1)))

    return _emit(types.complex128(_SLOTS, types.intp, types.intp), body)


@_primitive
def store_lane(_: Any, slots: Any, index: Any, lane: Any, value: Any) -> Any:
    def body(emit: _Emitter, start: Any, at: Any, which: Any, number: Any) -> None:
        for part in (0, 1):
            emit.builder.store(emit.builder.extract_value(number, part), emit.lane(start, at, which, part))

    return _emit(types.void(_SLOTS, types.intp, types.intp, types.complex128), body)
