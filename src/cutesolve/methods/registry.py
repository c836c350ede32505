"""Every method by name: ours, and those that other packages register, such as the peers.

A method's module is imported when it is first used. A plain function needs no entry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cutesolve.errors import InputError, unknown_name

if TYPE_CHECKING:
    from cutesolve.context.contract import Method

MethodLike = str | Callable[..., Any]
# Loading an entry point of this group imports a module that calls `register`.
ENTRY_POINTS = "cutesolve.methods"
SPECIAL, PEER = "special", "peer"  # the families of methods for one kind of problem, and of peers


@dataclass(frozen=True)
class Entry:
    family: str
    load: Callable[[], "Method"]


REGISTRY: dict[str, Entry] = {}


def register(name: str, family: str, load: Callable[[], "Method"]) -> None:
    REGISTRY[name] = Entry(family, load)


def _register_family(family: str, *names: str, module: str = "") -> None:
    """The family's module has METHODS, a dict from these names to Method."""

    def loader(name: str) -> Callable[[], "Method"]:
        return lambda: import_module(module or f"cutesolve.methods.{family}").METHODS[name]

    for name in names:
        register(name, family, loader(name))


_register_family("auto", "auto", module="cutesolve.supervisor.loop")
_register_family("interior", "ip-direct", "ip-cg")
_register_family("lagrangian", "al-ls", "al-tr")
_register_family("slcp", "slcp")
_register_family("fsqp", "fsqp-al", "fsqp-nl")
# Of the entries, those of our own that take any problem, with their families.
FAMILIES = {name: entry.family for name, entry in REGISTRY.items()}
_register_family(SPECIAL, "least-squares", "equations", "banded-newton", "tracking", "sqp")
_register_family(SPECIAL, "ncl", module="cutesolve.methods.special.ncl")
_register_family(SPECIAL, "complementarity", module="cutesolve.methods.special.complementarity")


def find_method(name: MethodLike) -> "Method":
    """By its name, or of a plain function, or of the function that "module.function" names."""
    if isinstance(name, str) and "." not in name:
        return find_entry(name).load()
    from cutesolve.methods.foreign import function_method, imported_function

    if not (isinstance(name, str) or callable(name)):
        raise InputError(f"a method is a name or a function, not {name!r}")
    return function_method(imported_function(name) if isinstance(name, str) else name)


def find_entry(name: str) -> Entry:
    if name not in REGISTRY:
        from importlib.metadata import entry_points

        for each in entry_points(group=ENTRY_POINTS):
            each.load()
    if name not in REGISTRY:
        error = unknown_name("method", name, REGISTRY)
        raise InputError(f"{error}, or a function of your own as module.function")
    return REGISTRY[name]


def is_peer(name: str) -> bool:
    return name in REGISTRY and REGISTRY[name].family == PEER


def name_of(method: MethodLike) -> str:
    """What results and labels call it. A `functools.partial` goes by the function inside."""
    if isinstance(method, str):
        return method
    inner = getattr(method, "func", method)
    return str(getattr(inner, "__name__", type(inner).__name__))
