"""The few operations that the engine writes as machine code, because Numba has no words for them.

Each gives Numba a signature, and a function that generates LLVM instructions.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_ADDRESS = types.int64
_POINTER = ir.PointerType(ir.IntType(8))
_PAIR = ir.VectorType(ir.DoubleType(), 2)  # the real and the imaginary part
_PAIR_ALIGNMENT_BYTES = 8


@intrinsic
def call(typing_context: Any, function: Any, p: Any, x: Any, dx: Any, unit: Any) -> Any:
    """Call a model's C function, given its address and those of its four records."""

    def generate(context: Any, builder: Any, signature: Any, addresses: Any) -> Any:
        function_address, *record_addresses = addresses
        function_type = ir.FunctionType(ir.VoidType(), [_POINTER] * len(record_addresses))
        callee = builder.inttoptr(function_address, ir.PointerType(function_type))
        records = [builder.inttoptr(address, _POINTER) for address in record_addresses]
        builder.call(callee, records)
        return context.get_dummy_value()

    return types.void(_ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS), generate


@intrinsic
def copy(typing_context: Any, source: Any, target: Any) -> Any:
    """Copy one contiguous array over another of the same size."""
    if source != target or source.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
        as_array = context.make_array(source)
        original = as_array(context, builder, arrays[0])
        duplicate = as_array(context, builder, arrays[1])
        cgutils.raw_memcpy(
            builder, duplicate.data, original.data, original.nitems, original.itemsize
        )
        return context.get_dummy_value()

    return types.void(source, target), generate


@intrinsic
def subtract_product(typing_context: Any, target: Any, a: Any, b: Any) -> Any:
    """Compute target -= a * b, for the complex numbers at three addresses.

    It works on both parts at once, where Numba would take them in turn:
    a * b = (a.re, a.re) * (b.re, b.im) + (-a.im, a.im) * (b.im, b.re).
    """

    def generate(context: Any, builder: Any, signature: Any, addresses: Any) -> Any:
        def pointer(address: Any) -> Any:
            return builder.inttoptr(address, ir.PointerType(_PAIR))

        def load(address: Any) -> Any:
            return builder.load(pointer(address), align=_PAIR_ALIGNMENT_BYTES)

        def shuffle(pair: Any, *order: int) -> Any:
            mask = ir.Constant(ir.VectorType(ir.IntType(32), 2), order)
            return builder.shuffle_vector(pair, pair, mask)

        total, left, right = map(load, addresses)
        left_real = shuffle(left, 0, 0)
        signs = ir.Constant(_PAIR, [-1.0, 1.0])
        left_imaginary = builder.fmul(shuffle(left, 1, 1), signs)
        right_swapped = shuffle(right, 1, 0)
        total = builder.fsub(total, builder.fmul(left_real, right))
        total = builder.fsub(total, builder.fmul(left_imaginary, right_swapped))
        builder.store(total, pointer(addresses[0]), align=_PAIR_ALIGNMENT_BYTES)
        return context.get_dummy_value()

    return types.void(_ADDRESS, _ADDRESS, _ADDRESS), generate
