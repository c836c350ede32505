"""The names of one routine: where each lives, and the code that reads, writes or calls it."""

from dataclasses import dataclass, field
from itertools import chain
from string import ascii_uppercase

from cutesolve.expressions import operations as op
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.program import Program
from cutesolve.sif.functions.arithmetic import (
    INQUIRIES,
    INTRINSICS,
    LATER_INTRINSICS,
    Arithmetic,
    Value,
)
from cutesolve.sif.functions.syntax import Literal, Name, Tree, Type
from cutesolve.wording import counted

Bounds = tuple[Tree, Tree | None]  # of one dimension; the upper one is None for *


@dataclass
class Storage:
    """An entry's address is the value in cell `origin` plus each subscript times its stride."""

    origin: int
    first: int  # the cell that holds the address of the first entry; the next cell holds the end
    strides: list[int] = field(default_factory=list)
    # The cells of each dimension's bounds, as they were on entry. The upper one is None for *.
    limits: list[tuple[int, int | None]] = field(default_factory=list)
    size: int = 1


class Scope(Arithmetic):
    def __init__(self, program: Program) -> None:
        self.program = program
        self.implicit = {c: Type.INTEGER if c in "IJKLMN" else Type.SINGLE for c in ascii_uppercase}
        self.types: dict[str, Type] = {}
        self.bounds: dict[str, list[Bounds]] = {}
        self.parameters: dict[str, Value] = {}
        self.dummies: dict[str, int] = {}  # the cell of the argument's address, then of its end
        self.externals: set[str] = set()
        self._storage: dict[str, Storage] = {}
        self._latest = -1  # the temporary that the last instruction wrote, if nothing else needs it

    def constant(self, value: float) -> int:
        return self.program.constant(value)

    def known(self, place: int) -> float | None:
        return self.program.constants.get(place)

    def record(self, operation: int, a: int, b: int = 0, c: int = 0) -> int:
        self._latest = self.program.allocate(1, self.line)
        self.program.temporaries.append(self._latest)
        self.program.emit(operation, self._latest, a, b, c)
        return self._latest

    def keep(self, place: int) -> int:
        """A cell with the value that `place` has now, for more than one use."""
        kept = place if self.known(place) is not None else self.record(machine.MOVE, place)
        self._latest = -1
        return kept

    def type_of(self, name: str) -> Type:
        return self.types.get(name, self.implicit[name[0]])

    def whole_number(self, place: int) -> int:
        value = self.known(place)
        if value is None or not value.is_integer():
            raise self.error("expected an integer constant")
        return int(value)

    def size_of(self, name: str) -> int:
        size = 1
        for lower, upper in self.bounds.get(name, ()):
            if upper is None:
                raise self.error(f"only an argument may have the size *, and {name} is none")
            low, high = (self.whole_number(self.evaluate(tree).place) for tree in (lower, upper))
            size *= max(high - low + 1, 0)
        return size

    def place(self, name: str, address: int | None = None, block_end: int = 0) -> Storage:
        """Where `name` lives. The first call lays it out, at `address` if one is given.

        Old programs pass a number in a COMMON block as an array, which then runs to `block_end`.
        """
        if name not in self._storage:
            if name in self.parameters:
                raise self.error(f"{name} is a constant")
            if name in self.dummies:
                storage = Storage(self.dummies[name], self.dummies[name])
            else:
                size = self.size_of(name)
                address = self.program.allocate(size, self.line) if address is None else address
                end = address + size if name in self.bounds else max(address + 1, block_end)
                storage = Storage(
                    self.constant(address), self.program.span(address, end), size=size
                )
            stride, bounds = self.constant(1.0), self.bounds.get(name, [])
            for dimension, (lower, upper) in enumerate(bounds, start=1):
                low = self.keep(self.evaluate(lower).place)
                high = None if upper is None else self.keep(self.evaluate(upper).place)
                storage.limits.append((low, high))
                storage.strides.append(stride)
                storage.origin = self.apply(
                    op.SUBTRACT, storage.origin, self.apply(op.MULTIPLY, low, stride)
                )
                if high is not None and dimension < len(bounds):
                    span = self.apply(op.SUBTRACT, high, low)
                    stride = self.apply(
                        op.MULTIPLY, stride, self.apply(op.ADD, span, self.constant(1.0))
                    )
            self._storage[name] = storage
        return self._storage[name]

    def _address(self, name: Name) -> tuple[int, int]:
        """Two cells whose values add up to the address of a variable or an array entry."""
        storage = self.place(name.name)
        if name.arguments is None:
            return storage.first, self.constant(0.0)
        if len(name.arguments) != len(storage.strides) or not name.arguments:
            raise self.error(f"{name.name} has {len(storage.strides)} dimension(s)")
        first, *others = (
            self.convert(self.evaluate(tree), Type.INTEGER) for tree in name.arguments
        )
        if name.name not in self.dummies:  # the shape of an argument is often only nominal
            for subscript, ends in zip([first, *others][:-1], storage.limits, strict=False):
                self._check_subscript(name.name, subscript, *ends)
        base = storage.origin
        for subscript, stride in zip(others, storage.strides[1:], strict=True):
            if any(self.known(cell) is None for cell in (subscript, stride, base)):
                base = self.record(machine.MULTIPLY_ADD, subscript, stride, base)
            else:
                base = self.apply(op.ADD, base, self.apply(op.MULTIPLY, subscript, stride))
        return base, first

    def _check_subscript(self, name: str, subscript: int, low: int, high: int | None) -> None:
        assert high is not None
        self.check(name, subscript, self.whole_number(low), self.whole_number(high) + 1)

    def check(self, name: str, place: int, first: int, end: int) -> None:
        """Blames the array `name` unless first <= value < end."""
        value = self.known(place)
        if value is None or not first <= value < end:
            span = self.program.span(first, end)
            self.program.emit(machine.CHECK, 0, place, self.constant(0.0), span)
            self._blame(name)
            self._latest = -1

    def _blame(self, name: str) -> None:
        self.program.sites[len(self.program.code) - 1] = self.line, "" if name[:1] == "#" else name

    def _fixed(self, name: Name, a: int, b: int) -> int | None:
        """The cell at an address that is known now, and lies within its array."""
        left, right, storage = self.known(a), self.known(b), self.place(name.name)
        if left is None or right is None:
            return None
        inside = 0 <= left + right - self.whole_number(storage.first) < storage.size
        return int(left + right) if inside else None

    def cell(self, name: Name) -> int | None:
        return self._fixed(name, *self._address(name))

    def _scalar_address(self, name: Name) -> tuple[int, int]:
        if name.arguments is None and name.name in self.bounds:
            raise self.error(f"the array {name.name} needs a subscript")
        return self._address(name)

    def lookup(self, name: Name) -> Value:
        if name.name in self.parameters and name.arguments is None:
            return self.parameters[name.name]
        if name.arguments is not None and name.name not in self.bounds:
            if not self.is_intrinsic(name.name):
                self.call(name)
                return Value(self.record(machine.MOVE, machine.RESULT), self.type_of(name.name))
            match name.arguments:
                case (Name(array, None),) if name.name in INQUIRIES and array in self.bounds:
                    name = Name(name.name, (Literal(0.0, self.type_of(array)),))
            return self.intrinsic(name)
        address = self._scalar_address(name)
        if (cell := self._fixed(name, *address)) is None:
            cell = self.record(machine.LOAD, *address, self.place(name.name).first)
            self._blame(name.name)
        return Value(cell, self.type_of(name.name))

    def is_own(self, name: str) -> bool:
        return name in self.bounds or name in self.dummies or name in self.program.routines

    def is_intrinsic(self, name: str) -> bool:
        if name in INTRINSICS and name not in self.dummies and name not in self.bounds:
            return not (name in self.externals and name in self.program.routines)
        return name in LATER_INTRINSICS and not self.is_own(name)

    def store(self, target: Name, value: Value) -> None:
        source = self.convert(value, self.type_of(target.name))
        address = self._scalar_address(target)
        cell = self._fixed(target, *address)
        if cell is None:
            self.program.emit(machine.STORE, source, *address, self.place(target.name).first)
            self._blame(target.name)
        else:
            self.move(cell, source)

    def move(self, cell: int, source: int) -> None:
        if source == self._latest:
            self.program.code[-1][1] = cell
        else:
            self.program.emit(machine.MOVE, cell, source)
        self._latest = -1

    def call(self, call: Name) -> None:
        arguments = [self._reference(tree) for tree in call.arguments or ()]
        target = self._routine(call.name)
        routine = None if call.name in self.dummies else self.program.routines[call.name]
        if routine and len(routine.dummies) != len(arguments):
            raise self.error(
                f"{call.name} takes {counted(len(routine.dummies), 'argument')}, "
                f"not {len(arguments)}"
            )
        self.program.emit(machine.CALL, target, 2 * len(arguments))
        for cell in chain.from_iterable(arguments):
            self.program.emit(machine.ARGUMENT, 0, cell)

    def _routine(self, name: str) -> int:
        return self.dummies.get(name) or self.program.address(name, self.line)

    def _reference(self, tree: Tree) -> tuple[int, int]:
        """The cells that hold an argument's address, and the end of what may be reached from it."""
        if isinstance(tree, Name) and tree.name not in self.parameters:
            if tree.arguments is None and tree.name in self.externals:
                return self._routine(tree.name), self.constant(0.0)
            if tree.arguments is None or tree.name in self.bounds:
                first = self.place(tree.name).first
                if tree.arguments is None:
                    return first, first + 1
                address = self.apply(op.ADD, *self._address(tree))
                # Passing an entry outside the array is no fault until it is used.
                inside = self.apply(op.LESS_EQUAL, first, address)
                return address, self.apply(op.MULTIPLY, inside, first + 1)
        copy = self.program.allocate(1, self.line)
        self.move(copy, self.evaluate(tree).place)
        return self.constant(copy), self.constant(copy + 1)
