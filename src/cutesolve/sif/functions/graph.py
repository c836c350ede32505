"""The statements of a type as a graph of operations."""

import math
from collections.abc import Container

from cutesolve.expressions import operations as op
from cutesolve.expressions.formula import Formula
from cutesolve.sif.functions.arithmetic import Arithmetic, Value
from cutesolve.sif.functions.definitions import Part, Statement
from cutesolve.sif.functions.syntax import Literal, Name, Type
from cutesolve.sif.text import SifError


class NeedsMemory(Exception):
    """The statements use what a graph cannot express: an array, a routine or a stale value.

    Its argument, if any, is a warning.
    """


class Graph(Formula, Arithmetic):
    def __init__(self, part: Part, numbers: dict[str, int], routines: Container[str]) -> None:
        super().__init__(numbers)
        self.part, self.routines = part, routines
        self.scope: dict[str, Value] = {}
        self._unset: dict[int, tuple[str, int]] = {}

    def lookup(self, name: Name) -> Value:
        if name.arguments is not None:
            if name.name in self.part.arrays or name.name in self.routines:
                raise NeedsMemory
            return self.intrinsic(name)
        return self.scope.get(name.name) or self._unassigned(name.name)

    def _unassigned(self, name: str) -> Value:
        """Some files rely on a constant that another type left behind, or never use the result."""
        kind = self.part.type_of(name)
        trees = {statement.tree for statement in self.part.assignments(name)}
        if len(trees) == 1 and isinstance(tree := trees.pop(), Literal):
            return Value(self.convert(self.evaluate(tree), kind), kind)
        place = self.node(op.INPUT, -1 - len(self._unset))
        self._unset[place] = name, self.line
        return Value(place, kind)

    def refuse_unset(self, outputs: list[int]) -> None:
        for place in self.ancestors(outputs):
            if place in self._unset:
                name, line = self._unset[place]
                if name not in self.scope:
                    raise SifError(line, f"{name!r} is used but has no value")
                cause = (
                    f"{name!r} is used before it is set, so it has its value from the use before"
                )
                raise NeedsMemory(SifError(line, cause))

    def assign(self, statement: Statement) -> None:
        self.line, target = statement.line, statement.target
        if target.name in self.part.arrays:
            raise NeedsMemory
        if target.arguments is not None:
            raise self.error(f"{target.name!r} is not declared as an array")
        old = self.scope.get(target.name)
        kind = old.type if old else self.part.type_of(target.name)
        place = self.convert(self.evaluate(statement.tree), kind)
        if statement.code != "A":
            condition = self.convert(self.lookup(statement.condition), Type.LOGICAL)
            branches = (place, old.place if old else self.constant(math.nan))
            place = self.select(condition, *branches[:: 1 if statement.code == "I" else -1])
        self.scope[target.name] = Value(place, kind)
