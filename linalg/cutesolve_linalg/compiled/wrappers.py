"""The function through which Python calls a kernel, in less code than Numba writes for it.

Numba's wrapper tests each argument again, takes a counted reference to each array, and has a way
back from every failure. For a short kernel that is most of what is compiled, and most of a call.
The dispatcher has already matched the types exactly, and the caller keeps the arrays alive.

The wrapper reads nothing of its tuple but the items, so machine code may pass it those alone. It
says so by giving the same address for the keywords.
"""

from functools import reduce
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils

_NUMBERS = (types.Boolean, types.Integer, types.Float)
ARRAY_DATA, ARRAY_SHAPE, ARRAY_STRIDES = (object.__basicsize__ + 8 * k for k in (0, 2, 3))
# Machine code keeps the interpreter lock for a kernel whose arrays have fewer entries in all.
FEW_ENTRIES = 4096


def is_plain(names: Any) -> bool:
    """Whether the kernel takes only arrays and numbers, and returns no array."""
    return all(_consists_of(each, (types.Array, *_NUMBERS)) for each in names.argtypes) and (
        names.restype == types.none or _consists_of(names.restype, _NUMBERS)
    )


def _consists_of(kind: Any, leaves: tuple[type, ...]) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(_consists_of(each, leaves) for each in cast(Any, kind))
    return isinstance(kind, leaves)


def plain_wrapper(context: Any, names: Any, environment: Any, release_lock: bool) -> ir.Module:
    """For a kernel that `is_plain`. `names` is Numba's description of it."""
    context = context.subtarget(enable_nrt=False)
    module, convention = context.create_module("wrapper"), context.call_conv
    signature = names.restype, names.argtypes
    kernel = ir.Function(module, convention.get_function_type(*signature), names.llvm_func_name)
    an_object = context.get_argument_type(types.pyobject)
    shape = ir.FunctionType(an_object, [an_object] * 3)  # self, arguments, keywords
    wrapper = ir.Function(module, shape, names.llvm_cpython_wrapper_name)
    builder = ir.IRBuilder(wrapper.append_basic_block())
    api = context.get_python_api(builder)

    def items(kinds: Any, values: Any) -> list[Any]:
        first, size = tuple.__basicsize__, tuple.__itemsize__
        return [native(kind, field(values, first + size * k)) for k, kind in enumerate(kinds)]

    def field(instance: Any, offset: int, kind: Any = an_object) -> Any:
        return builder.load(cgutils.pointer_add(builder, instance, offset, kind.as_pointer()))

    def per_axis(array: Any, offset: int, axes: int) -> list[Any]:
        values = field(array, offset, cgutils.intp_t.as_pointer())
        return [builder.load(cgutils.gep(builder, values, k)) for k in range(axes)]

    def native(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, items(kind, value))
        if isinstance(kind, types.Array):
            shape = per_axis(value, ARRAY_SHAPE, kind.ndim)
            sizes.append(reduce(builder.mul, shape, cgutils.intp_t(1)))
            entry = context.get_data_type(kind.dtype)
            members = (
                context.get_value_type(types.MemInfoPointer(kind.dtype))(None),
                value,
                sizes[-1],
                cgutils.intp_t(context.get_abi_sizeof(entry)),
                field(value, ARRAY_DATA, entry.as_pointer()),
                cgutils.pack_array(builder, shape, cgutils.intp_t),
                cgutils.pack_array(
                    builder, per_axis(value, ARRAY_STRIDES, kind.ndim), cgutils.intp_t
                ),
            )
            return cgutils.pack_struct(builder, members)
        return api.to_native_value(kind, value).value

    address = builder.load(context.declare_env_global(module, context.get_env_name(names)))
    api.emit_environment_sentry(address, return_pyobject=True)
    sizes: list[Any] = []
    arguments = items(names.argtypes, wrapper.args[1])
    with cgutils.if_unlikely(builder, api.c_api_error()):  # an integer was out of range
        builder.ret(api.get_null_object())
    entries = reduce(builder.add, sizes, cgutils.intp_t(0))
    is_long = builder.icmp_signed(">=", entries, cgutils.intp_t(FEW_ENTRIES))
    unlocks = builder.or_(is_long, builder.icmp_unsigned("!=", *wrapper.args[1:]))
    unlocks = builder.and_(unlocks, cgutils.bool_t(release_lock))
    thread = cgutils.alloca_once(builder, api.voidptr)
    with builder.if_then(unlocks):
        builder.store(api.save_thread(), thread)
    status, result = convention.call_function(
        builder, kernel, *signature, arguments, attrs=("noinline",)
    )
    with builder.if_then(unlocks):
        api.restore_thread(builder.load(thread))
    with builder.if_then(status.is_ok, likely=True):
        manager = api.get_env_manager(environment, context.get_env_body(builder, address), address)
        builder.ret(api.from_native_return(names.restype, result, manager))
    convention.raise_error(builder, api, status)
    builder.ret(api.get_null_object())
    return module
