"""Explicit SIMD on matrices: a `Lanes` value is two machine vectors.

For a complex matrix they hold the real and the imaginary parts of `WIDTH` entries of a row; a real
or a single-precision one gives twice as many entries. Left alone, LLVM would use 256-bit vectors on
AVX-512 and keep sums in memory. The operations are generic LLVM, so they lower on AVX2 and ARM too.
"""

from typing import TypeAlias

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value

from . import plain
from .internals import (
    CONFIG,
    BaseContext,
    Context,
    Signature,
    cgutils,
    models,
    register_model,
    types,
)
from .jit import Typed, primitive
from .layout import WIDTH, Real, Single

Kind: TypeAlias = types.Type  # a primitive is called with its arguments' types
Values = list[Value]

_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, matrix: type) -> None:
        self.is_complex = matrix is not Real
        self.scalar = types.complex128 if self.is_complex else types.float64
        single = matrix is Single
        self.vector = ir.VectorType(*((ir.FloatType(), 2 * WIDTH) if single else (_DOUBLE, WIDTH)))
        super().__init__(f"Lanes({matrix.__name__})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.vector, 2))


def _lanes_of(matrix: types.BaseNamedTuple) -> Lanes:
    return Lanes(matrix.instance_class)


def _cast(builder: IRBuilder, scalar: Value, kind: ir.Type) -> Value:
    if scalar.type == kind:
        return scalar
    return builder.fpext(scalar, kind) if kind == _DOUBLE else builder.fptrunc(scalar, kind)


def _shuffle(builder: IRBuilder, vector: Value, order: list[int]) -> Value:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _splat(builder: IRBuilder, scalar: Value, kind: ir.Type) -> Value:
    scalar = _cast(builder, scalar, kind.element)
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, first, [0] * kind.count)


def _llvm(builder: IRBuilder, name: str, *args: Value) -> Value:
    kind = args[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _halves(builder: IRBuilder, pair: Value) -> Values:
    return cgutils.unpack_tuple(builder, pair, 2)


def _pointers(
    context: BaseContext, builder: IRBuilder, matrix: Kind, args: Values, vector: bool
) -> Values:
    """Where the halves of entry (i, j), or of the lanes that start there, are stored."""
    address, _, _, row_step, col_step, imag_step, end = cgutils.unpack_tuple(builder, args[0])
    i, j, word = args[1], args[2], cgutils.intp_t
    lanes = _lanes_of(matrix)
    item = word(8 * WIDTH // lanes.vector.count)
    offset = builder.add(builder.mul(i, row_step), builder.mul(j, item if vector else col_step))
    steps = [word(0)]
    if lanes.is_complex:
        steps.append(imag_step)
    elif vector:
        steps.append(word(8 * WIDTH))
    if CONFIG.BOUNDSCHECK:
        stop = builder.add(builder.add(offset, steps[-1]), word(8 * WIDTH) if vector else item)
        past = builder.icmp_signed(">", builder.add(address, stop), end)
        before = builder.icmp_signed("<", builder.or_(i, j), word(0))
        with builder.if_then(builder.or_(past, before), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("outside the matrix",))
    start = builder.gep(builder.inttoptr(address, cgutils.voidptr_t), [offset])
    kind = (lanes.vector if vector else lanes.vector.element).as_pointer()
    return [builder.bitcast(builder.gep(start, [step]), kind) for step in steps]


@primitive(plain.width)
def width(typing: Context, a: Kind) -> Typed:
    """How many entries of `a` one `load` covers."""
    count = _lanes_of(a).vector.count * (1 if _lanes_of(a).is_complex else 2)
    return types.intp(a), lambda *_: cgutils.intp_t(count)


@primitive(plain.get)
def get(typing: Context, a: Kind, i: Kind, j: Kind) -> Typed:
    """The entry `a[i, j]`."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        pointers = _pointers(context, builder, a, args, False)
        parts = [_cast(builder, builder.load(at), _DOUBLE) for at in pointers]
        return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]

    return _lanes_of(a).scalar(a, types.intp, types.intp), generate


@primitive(plain.put)
def put(typing: Context, a: Kind, i: Kind, j: Kind, value: Kind) -> Typed:
    """Set the entry `a[i, j]`."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> None:
        parts = _halves(builder, args[3]) if _lanes_of(a).is_complex else [args[3]]
        for at, part in zip(_pointers(context, builder, a, args, False), parts, strict=True):
            builder.store(_cast(builder, part, _lanes_of(a).vector.element), at)

    return types.void(a, types.intp, types.intp, _lanes_of(a).scalar), generate


@primitive(plain.load)
def load(typing: Context, a: Kind, i: Kind, j: Kind) -> Typed:
    """The lanes `a[i, j : j + width(a)]`."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        halves = [builder.load(at, align=4) for at in _pointers(context, builder, a, args, True)]
        return cgutils.pack_array(builder, halves)

    return _lanes_of(a)(a, types.intp, types.intp), generate


@primitive(plain.store)
def store(typing: Context, a: Kind, i: Kind, j: Kind, lanes: Kind) -> Typed:
    """Set `a[i, j : j + width(a)]`."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> None:
        pointers = _pointers(context, builder, a, args, True)
        for at, half in zip(pointers, _halves(builder, args[3]), strict=True):
            builder.store(half, at, align=4)

    return types.void(a, types.intp, types.intp, _lanes_of(a)), generate


@primitive(plain.zeros)
def zeros(typing: Context, a: Kind) -> Typed:
    """Lanes of zeros, of the kind that `a` holds."""
    return _lanes_of(a)(a), lambda *_: ir.Constant(ir.ArrayType(_lanes_of(a).vector, 2), None)


def _multiply_add(
    builder: IRBuilder, start: Values, kind: Kind, factor: Value, lanes: Value
) -> Value:
    vector = lanes.type.element
    if isinstance(kind, types.Float):
        straight, cross = [_splat(builder, factor, vector)] * 2, None
    elif isinstance(kind, Lanes) and not kind.is_complex:
        straight, cross = _halves(builder, factor), None
    else:
        parts = _halves(builder, factor)
        real, cross = (p if isinstance(kind, Lanes) else _splat(builder, p, vector) for p in parts)
        straight = [real, real]
    x = _halves(builder, lanes)
    out = [_llvm(builder, "fmuladd", straight[h], x[h], start[h]) for h in (0, 1)]
    if cross is not None:
        out[0] = _llvm(builder, "fmuladd", builder.fneg(cross), x[1], out[0])
        out[1] = _llvm(builder, "fmuladd", cross, x[0], out[1])
    return cgutils.pack_array(builder, out)


@primitive(plain.mad)
def mad(typing: Context, start: Kind, factor: Kind, lanes: Kind) -> Typed:
    """`start + factor * lanes`, fused. The factor is a scalar or lanes."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        return _multiply_add(builder, _halves(builder, args[0]), factor, args[1], args[2])

    return lanes(start, factor, lanes), generate


@primitive(plain.mul)
def mul(typing: Context, factor: Kind, lanes: Kind) -> Typed:
    """`factor * lanes`. The factor is a scalar or lanes."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        # Adding -0 is exact, so LLVM drops it.
        nothing = ir.Constant(lanes.vector, [-0.0] * lanes.vector.count)
        return _multiply_add(builder, [nothing, nothing], factor, args[0], args[1])

    return lanes(factor, lanes), generate


@primitive(plain.conj)
def conj(typing: Context, lanes: Kind) -> Typed:
    """The complex conjugates."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        real, imag = _halves(builder, args[0])
        return cgutils.pack_array(builder, [real, builder.fneg(imag) if lanes.is_complex else imag])

    return lanes(lanes), generate


@primitive(plain.add_squares)
def add_squares(typing: Context, start: Kind, lanes: Kind) -> Typed:
    """`start + |lanes|²`."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        out = _halves(builder, args[0])
        for h, half in enumerate(_halves(builder, args[1])):
            into = 0 if lanes.is_complex else h
            out[into] = _llvm(builder, "fmuladd", half, half, out[into])
        return cgutils.pack_array(builder, out)

    return lanes(start, lanes), generate


@primitive(plain.root)
def root(typing: Context, lanes: Kind) -> Typed:
    """The square roots of complex lanes whose values are real."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        real, imag = _halves(builder, args[0])
        return cgutils.pack_array(builder, [_llvm(builder, "sqrt", real), imag])

    return lanes(lanes), generate


@primitive(plain.total)
def total(typing: Context, lanes: Kind) -> Typed:
    """The sum over the lanes."""

    def fold(builder: IRBuilder, vector: Value) -> Value:
        shift = count = vector.type.count
        while shift := shift // 2:
            partner = _shuffle(builder, vector, [lane ^ shift for lane in range(count)])
            vector = builder.fadd(vector, partner)
        return _cast(builder, builder.extract_element(vector, _INDEX(0)), _DOUBLE)

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, args: Values) -> Value:
        halves = _halves(builder, args[0])
        if lanes.is_complex:
            return cgutils.make_anonymous_struct(builder, [fold(builder, h) for h in halves])
        return fold(builder, builder.fadd(*halves))

    return lanes.scalar(lanes), generate
