"""Array access without Numba's bookkeeping, for kernels whose time goes to following indices."""

from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.extending import intrinsic

from cutesolve_linalg.compiled.decorators import jit

# For kernels that allocate nothing. They pass arrays on without counting references.
bare_kernel = jit(error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)


def _pointer(_, array):  # type: ignore[no-untyped-def]
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    contiguous = isinstance(array, types.Array) and array.layout == "C"
    return (types.CPointer(array.dtype)(array), write) if contiguous else None


# A contiguous array's entries. An index is not tested for a negative value, and so does not count
# from the end. The pointer does not keep the array alive: take it of the kernel's arguments only.
pointer = cast(Callable[[Any], Any], intrinsic(_pointer))
