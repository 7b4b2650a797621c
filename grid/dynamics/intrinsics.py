"""The few operations that the engine writes as machine code, because Numba has no words for them."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


@intrinsic
def call(typing_context: Any, function: Any, p: Any, x: Any, dx: Any, unit: Any) -> Any:
    """Call a model's C function, given its address and those of its four records."""

    def generate(context: Any, builder: Any, signature: Any, addresses: Any) -> Any:
        pointer = ir.PointerType(ir.IntType(8))
        target = builder.inttoptr(
            addresses[0], ir.PointerType(ir.FunctionType(ir.VoidType(), [pointer] * 4))
        )
        builder.call(target, [builder.inttoptr(address, pointer) for address in addresses[1:]])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 5), generate


@intrinsic
def copy(typing_context: Any, source: Any, target: Any) -> Any:
    """Copy one contiguous array over another of the same size."""

    def generate(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
        origin, place = (context.make_array(source)(context, builder, array) for array in arrays)
        cgutils.raw_memcpy(builder, place.data, origin.data, origin.nitems, origin.itemsize)
        return context.get_dummy_value()

    return (
        (types.void(source, target), generate)
        if source == target and source.layout == "C"
        else None
    )


@intrinsic
def subtract_product(typing_context: Any, target: Any, a: Any, b: Any) -> Any:
    """target -= a * b, for the complex numbers at three addresses. Numba would take each one's two parts in turn."""

    def generate(context: Any, builder: Any, signature: Any, addresses: Any) -> Any:
        pair = ir.VectorType(ir.DoubleType(), 2)
        places = [builder.inttoptr(address, ir.PointerType(pair)) for address in addresses]
        total, left, right = (builder.load(place, align=8) for place in places)

        def pick(parts: Any, *order: int) -> Any:
            return builder.shuffle_vector(
                parts, parts, ir.Constant(ir.VectorType(ir.IntType(32), 2), order)
            )

        turned = builder.fmul(pick(left, 1, 1), ir.Constant(pair, [-1.0, 1.0]))
        for term in (
            builder.fmul(pick(left, 0, 0), right),
            builder.fmul(turned, pick(right, 1, 0)),
        ):
            total = builder.fsub(total, term)
        builder.store(total, places[0], align=8)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 3), generate
