"""Calls that keep LLVM from optimizing a kernel's loops for lengths that they do not have."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _marking(*attributes: str) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for attribute in attributes:
            builder.function.attributes.add(attribute)

    def mark(_):  # type: ignore[no-untyped-def]
        return types.void(), write

    return intrinsic(mark)


# For loops that are strided or indirect. LLVM would use gather and scatter instructions, which are
# slower than scalar code on many processors. Vectors that the kernel asks for are not affected.
keep_loops_scalar = _marking("noimplicitfloat")
# The same, and no unrolling either, for loops of a few rounds. Such a kernel is never inlined,
# since its caller's own loops would then be kept scalar too.
keep_loops_plain = _marking("noimplicitfloat", "optsize", "noinline")
