"""Keeps LLVM from vectorizing a kernel's loops."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def keep_loops_scalar(_):  # type: ignore[no-untyped-def]
    """Call it anywhere in a kernel whose loops are short, strided or indirect.

    LLVM would guard each with tests, and use gather and scatter instructions, which are slower
    than scalar code on many processors. Vectors that the kernel asks for are not affected.
    """

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("noimplicitfloat")

    return types.void(), write
