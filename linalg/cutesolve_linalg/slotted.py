"""Objects whose attributes lie at fixed places, where machine code finds them without a lookup."""

from collections.abc import Iterator
from opcode import opmap
from types import CodeType, FunctionType
from typing import Any

_STORE = opmap["STORE_ATTR"]


def _assigned(code: CodeType) -> Iterator[str]:
    """The names of the attributes that this code sets."""
    operations, arguments = code.co_code[::2], code.co_code[1::2]
    place = -1
    while (place := operations.find(_STORE, place + 1)) >= 0:
        yield code.co_names[arguments[place]]


class _SlotsFromMethods(type):
    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> type:
        methods = (each for each in body.values() if isinstance(each, FunctionType))
        names = {field for each in methods for field in _assigned(each.__code__)} - body.keys()
        slots = sorted(field for field in names if not any(hasattr(b, field) for b in bases))
        return super().__new__(cls, name, bases, {"__slots__": tuple(slots), **body})


class Slotted(metaclass=_SlotsFromMethods):
    """Each attribute that a method sets gets a slot, and so is missing from `vars()`."""

    __slots__ = ("__dict__", "__weakref__")


def copy_attributes(source: Slotted, target: Slotted) -> None:
    """Into an object of the same class."""
    for cls in type(source).__mro__[:-2]:
        for name in vars(cls)["__slots__"]:
            if hasattr(source, name):
                setattr(target, name, getattr(source, name))
    vars(target).update(vars(source))
