"""The few machine instructions that Numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_WIDE, _WORD = ir.IntType(128), ir.IntType(64)


@intrinsic
def high_product(_: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of a · b."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(argument, _WIDE) for argument in arguments))
        return builder.trunc(builder.lshr(product, _WIDE(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), build


@intrinsic
def put_sixteen(_: Any, out: Any, at: Any, first: Any, second: Any, skipped: Any) -> Any:
    """Store the bytes of two words from `out[at]` on, without the first `skipped`. Sixteen bytes are overwritten."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        low, high, count = (builder.zext(argument, _WIDE) for argument in arguments[2:])
        both = builder.lshr(builder.or_(low, builder.shl(high, _WIDE(64))), builder.mul(count, _WIDE(8)))
        builder.store(both, builder.bitcast(builder.gep(data, [arguments[1]]), _WIDE.as_pointer()), align=1)

    return types.void(out, types.int64, types.uint64, types.uint64, types.int64), build
