"""Fortran 90's whole arrays and sections. Each use becomes loops over single entries."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from math import inf, prod
from typing import NamedTuple

from cutesolve.expressions import operations as op
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.program import Program
from cutesolve.sif.fortran.scope import Scope
from cutesolve.sif.functions.arithmetic import INQUIRIES, Value
from cutesolve.sif.functions.syntax import (
    CONSTRUCTOR,
    Chain,
    Literal,
    Name,
    Range,
    Tree,
    Type,
    Unary,
)

# name: (how an entry joins the result, the result for no entries)
_REDUCTIONS = {
    "SUM": ("+", 0.0),
    "DOT_PRODUCT": ("+", 0.0),
    "NORM2": ("+", 0.0),
    "PRODUCT": ("*", 1.0),
    "MAXVAL": ("MAX", -inf),
    "MINVAL": ("MIN", inf),
}
# The size of an argument is not known beforehand, so this many of its entries can be shifted.
_ARGUMENT_BUFFER = 10_000
_MOST_DIMENSIONS = 7
# While an entry is evaluated, these stand for its position in each dimension, from 0.
_POSITIONS = [Name(f"#{k}") for k in range(_MOST_DIMENSIONS)]


class _Elementwise(NamedTuple):
    """One entry of an expression, and the cells of its extents, of which a number has none."""

    entry: Tree
    extents: tuple[int, ...] = ()


class ArrayScope(Scope):
    """Names that begin with # are the compiler's own."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._serial = count(_MOST_DIMENSIONS)

    def type_of(self, name: str) -> Type:
        return self.types[name] if name[0] == "#" else super().type_of(name)

    def assign(self, target: Name, tree: Tree) -> None:
        if not self._is_array(target):
            self.store(target, self.evaluate(tree))
            return
        left, right = self._elementwise(target), self._elementwise(tree)
        assert isinstance(left.entry, Name)
        self._common_extents([left, right], target.name)
        if any(each != target for each in _uses(tree, target.name)):
            right = self._buffered(right.entry, left.extents, target.name)
        with self._each_position(left.extents):
            self.store(left.entry, self.evaluate(right.entry))

    def lookup(self, name: Name) -> Value:
        if name.arguments and not self.is_own(name.name):
            if name.name in _REDUCTIONS:
                return self._reduced(name.name, name.arguments)
            if name.name == "SIZE":
                return self._size(name.arguments)
        return super().lookup(name)

    def _reference(self, tree: Tree) -> tuple[int, int]:
        """A section is passed as its first entry, so the others must follow that in memory."""
        if isinstance(tree, Name) and tree.arguments and self._is_array(tree):
            ranges = [each for each in tree.arguments if isinstance(each, Range)]
            whole = tree.arguments[: len(ranges) - 1] == (Range(None, None, None),) * len(
                ranges[1:]
            )
            if not (whole and tree.arguments[len(ranges) - 1] == ranges[-1]) or ranges[-1].step:
                raise self.error(f"a section of {tree.name} with gaps cannot be an argument")
            self.parameters |= dict.fromkeys((each.name for each in _POSITIONS), self._whole(0))
            tree = self._elementwise(tree).entry
        return super()._reference(tree)

    def _is_array(self, name: Name) -> bool:
        sectioned = name.arguments is None or any(isinstance(s, Range) for s in name.arguments)
        return name.name in self.bounds and sectioned

    def _elementwise(self, tree: Tree) -> _Elementwise:
        match tree:
            case Unary(operator, operand):
                inner = self._elementwise(operand)
                return _Elementwise(Unary(operator, inner.entry), inner.extents)
            case Chain(first, rest):
                parts = [self._elementwise(each) for each in (first, *(pair[1] for pair in rest))]
                pairs = zip((pair[0] for pair in rest), (p.entry for p in parts[1:]), strict=True)
                return _Elementwise(Chain(parts[0].entry, (*pairs,)), self._common_extents(parts))
            case Name() if self._is_array(tree):
                return self._section(tree)
            case Name(name, arguments) if name == CONSTRUCTOR and arguments:
                return self._constructed(arguments)
            case Name(name, arguments) if arguments and name not in INQUIRIES:
                if self.is_intrinsic(name):
                    parts = [self._elementwise(each) for each in arguments]
                    call = Name(name, tuple(each.entry for each in parts))
                    return _Elementwise(call, self._common_extents(parts))
        return _Elementwise(self.named(self.evaluate(tree)))  # once, before any entry changes

    def _section(self, name: Name) -> _Elementwise:
        limits = self.place(name.name).limits
        given = name.arguments or (Range(None, None, None),) * len(limits)
        if len(given) != len(limits) or len(limits) > _MOST_DIMENSIONS:
            raise self.error(f"{name.name} has {len(limits)} dimension(s)")
        subscripts: list[Tree] = []
        extents: list[int] = []
        for subscript, (low, high) in zip(given, limits, strict=True):
            if not isinstance(subscript, Range):
                subscripts.append(self.named(self.evaluate(subscript)))
                continue
            first, last, step = (
                default if part is None else self.convert(self.evaluate(part), Type.INTEGER)
                for part, default in zip(subscript, (low, high, self.constant(1.0)), strict=True)
            )
            if first is None or last is None or step is None:
                raise self.error(f"{name.name} has the size *, so its section needs an end")
            span = self.apply(op.ADD, self.apply(op.SUBTRACT, last, first), step)
            passes = self.apply(op.TRUNCATE, self.apply(op.DIVIDE, span, step))
            start, stride = (self.named(Value(cell, Type.INTEGER)) for cell in (first, step))
            subscripts.append(Chain(_POSITIONS[len(extents)], (("*", stride), ("+", start))))
            extents.append(self.keep(self.apply(op.MAX, passes, self.constant(0.0))))
        return _Elementwise(Name(name.name, tuple(subscripts)), tuple(extents))

    def _constructed(self, trees: tuple[Tree, ...]) -> _Elementwise:
        name = self._new_array(len(trees))
        for position, tree in enumerate(trees):
            value = self.evaluate(tree)
            self.types.setdefault(name, value.type)
            self.store(Name(name, (Literal(float(position), Type.INTEGER),)), value)
        return _Elementwise(Name(name, (_POSITIONS[0],)), (self.constant(len(trees)),))

    def _buffered(self, entry: Tree, extents: tuple[int, ...], target: str) -> _Elementwise:
        """The whole right side is evaluated before the array that it reads is changed."""
        sizes = [self.known(cell) for cell in extents]
        size = prod(int(each or 0) for each in sizes)
        if None in sizes:
            size = _ARGUMENT_BUFFER if target in self.dummies else self.size_of(target)
        name = self._new_array(size)
        offset: Tree = _POSITIONS[len(extents) - 1]
        self.types[name] = self.type_of(target)
        for position, extent in reversed(list(zip(_POSITIONS, extents[:-1], strict=False))):
            width = self.named(Value(extent, Type.INTEGER))
            offset = Chain(offset, (("*", width), ("+", position)))
        with self._each_position(extents):
            self.store(Name(name, (offset,)), self.evaluate(entry))
        return _Elementwise(Name(name, (offset,)), extents)

    def _reduced(self, name: str, arguments: tuple[Tree, ...]) -> Value:
        if len(arguments) != 1 + (name == "DOT_PRODUCT"):
            raise self.error(f"{name} is not supported with {len(arguments)} argument(s)")
        parts = [self._elementwise(each) for each in arguments]
        if not (extents := self._common_extents(parts)):
            raise self.error(f"{name} needs an array")
        entry, (joiner, empty) = parts[0].entry, _REDUCTIONS[name]
        if name in ("DOT_PRODUCT", "NORM2"):
            entry = Chain(entry, (("*", parts[-1].entry),))
        total = self.program.allocate(1, self.line)
        self.move(total, self.constant(empty))
        with self._each_position(extents):
            term = self.evaluate(entry)
            a, b = (self.named(value) for value in (Value(total, term.type), term))
            joined = Name(joiner, (a, b)) if joiner.isalpha() else Chain(a, ((joiner, b),))
            self.move(total, self.evaluate(joined).place)
        result = self.named(Value(total, term.type))
        return self.evaluate(Name("SQRT", (result,)) if name == "NORM2" else result)

    def _size(self, arguments: tuple[Tree, ...]) -> Value:
        extents, size = self._elementwise(arguments[0]).extents, self.constant(1.0)
        if arguments[1:]:
            dimension = self.whole_number(self.evaluate(arguments[1]).place)
            extents = extents[dimension - 1 : dimension]
        if not extents:
            raise self.error("SIZE needs an array, and one of its dimensions if any")
        for extent in extents:
            size = self.apply(op.MULTIPLY, size, extent)
        return Value(self.keep(size), Type.INTEGER)

    def _common_extents(self, parts: list[_Elementwise], blamed: str = "") -> tuple[int, ...]:
        arrays = [part for part in parts if part.extents]
        for part in arrays[1:]:
            pairs = list(zip(arrays[0].extents, part.extents, strict=False))
            gaps = [self.apply(op.SUBTRACT, a, b) for a, b in pairs]
            if len(part.extents) != len(arrays[0].extents) or any(map(self.known, gaps)):
                raise self.error("the arrays in this statement differ in shape")
            for gap in gaps:
                self.check(blamed, gap, 0, 1)
        return arrays[0].extents if arrays else ()

    @contextmanager
    def _each_position(self, extents: tuple[int, ...]) -> Iterator[None]:
        with ExitStack() as loops:
            for position, extent in reversed(list(zip(_POSITIONS, extents, strict=False))):
                self.parameters[position.name] = loops.enter_context(self._loop(extent))
            yield

    @contextmanager
    def _loop(self, extent: int) -> Iterator[Value]:
        program, left = self.program, self.program.allocate(2, self.line)
        program.emit(machine.MOVE, left, extent)
        program.emit(machine.MOVE, left + 1, self.constant(0.0))
        skip = program.emit(machine.JUMP_UNLESS, 0, left)
        self._latest = -1
        yield Value(left + 1, Type.INTEGER)
        program.emit(machine.REPEAT, skip + 1, left, left + 1, self.constant(1.0))
        program.code[skip][1], self._latest = len(program.code), -1

    def named(self, value: Value) -> Name:
        name = f"#{next(self._serial)}"
        self.parameters[name] = Value(self.keep(value.place), value.type)
        return Name(name)

    def _new_array(self, size: int) -> str:
        name = f"#{next(self._serial)}"
        self.bounds[name] = [(Literal(0.0, Type.INTEGER), Literal(size - 1.0, Type.INTEGER))]
        return name

    def _whole(self, number: int) -> Value:
        return Value(self.constant(number), Type.INTEGER)


def _uses(tree: Tree | None, array: str) -> Iterator[Name]:
    """The sections of `array` in an expression. Its single entries are read beforehand."""
    match tree:
        case Unary(_, operand):
            yield from _uses(operand, array)
        case Chain(first, rest):
            for operand in (first, *(pair[1] for pair in rest)):
                yield from _uses(operand, array)
        case Name(name, arguments) if name == array:
            if arguments is None or any(isinstance(each, Range) for each in arguments):
                yield tree
        case Name(name, arguments) if name not in _REDUCTIONS:
            for argument in arguments or ():
                yield from _uses(argument, array)
