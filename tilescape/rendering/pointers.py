"""Raw addresses in kernels, so that they can follow pages that come and go while they run."""

from typing import Any

from llvmlite import ir
from numba import types

from tilescape.lanes import intrinsic


@intrinsic
def pointer(context: Any, address: Any, dtype: Any) -> Any:
    """Return what indexes the values of a NumPy type from an address on. Nothing is checked."""
    result = types.CPointer(dtype.dtype)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(result))

    return result(types.int64, dtype), build


@intrinsic
def call(context: Any, address: Any, argument: Any) -> Any:
    """Call the C function at an address, which takes one int64 and returns one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [arguments[1]])

    return types.int64(types.int64, types.int64), build
