"""The function through which Python calls a kernel, in less code than Numba writes for it.

Numba's wrapper tests each argument again, takes a counted reference to each array, and has a way
back from every failure. For a short kernel that is most of what is compiled, and most of a call.
The dispatcher has already matched the types exactly, and the caller keeps the arrays alive.
"""

from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils

_NUMBERS = (types.Boolean, types.Integer, types.Float)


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
        return [native(kind, api.tuple_getitem(values, k)) for k, kind in enumerate(kinds)]

    def native(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, items(kind, value))
        if isinstance(kind, types.Array):
            with builder.goto_entry_block():
                array = builder.alloca(context.get_value_type(kind))
            api.numba_array_adaptor(value, builder.bitcast(array, api.voidptr))
            return builder.load(array)
        return api.to_native_value(kind, value).value

    address = builder.load(context.declare_env_global(module, context.get_env_name(names)))
    api.emit_environment_sentry(address, return_pyobject=True)
    arguments = items(names.argtypes, wrapper.args[1])
    with cgutils.if_unlikely(builder, api.c_api_error()):  # an integer was out of range
        builder.ret(api.get_null_object())
    thread = api.save_thread() if release_lock else None
    status, result = convention.call_function(
        builder, kernel, *signature, arguments, attrs=("noinline",)
    )
    if release_lock:
        api.restore_thread(thread)
    with builder.if_then(status.is_ok, likely=True):
        manager = api.get_env_manager(environment, context.get_env_body(builder, address), address)
        builder.ret(api.from_native_return(names.restype, result, manager))
    convention.raise_error(builder, api, status)
    builder.ret(api.get_null_object())
    return module
