"""Translates the cards of the data part into instructions for the machine."""

import re
from collections.abc import Mapping
from enum import IntEnum, auto

from cutesolve.expressions import operations as op
from cutesolve.sif import limits
from cutesolve.sif.cards import Card
from cutesolve.sif.data import machine
from cutesolve.sif.data.machine import LITERAL
from cutesolve.sif.header import MARK
from cutesolve.sif.text import SifError, read_integer, read_number

INTEGER_MARK = "\x01"  # integer and real parameters may share a name
DEFAULT = "'DEFAULT'"
_INDEXED = re.compile(r"([^(]*)\(([^)]*)\)")
_ARITHMETIC = {
    **dict.fromkeys("A+", op.ADD),
    **dict.fromkeys("S-", op.SUBTRACT),
    **dict.fromkeys("M*", op.MULTIPLY),
    **dict.fromkeys("D/", op.DIVIDE),
}
_FUNCTIONS = {
    "ABS": op.ABS,
    "SQRT": op.SQRT,
    "EXP": op.EXP,
    "LOG": op.LOG,
    "LOG10": op.LOG10,
    "SIN": op.SIN,
    "COS": op.COS,
    "TAN": op.TAN,
    "ARCSIN": op.ASIN,
    "ARCCOS": op.ACOS,
    "ARCTAN": op.ATAN,
    "HYPSIN": op.SINH,
    "HYPCOS": op.COSH,
    "HYPTAN": op.TANH,
}
PARAMETER_CODES = {
    *(f"I{operation}" for operation in "ERASMD=+-*/"),
    *(kind + operation for kind in "RA" for operation in "EIASMDF=+-*/("),
}


class Kind(IntEnum):
    """What an emitted entry (owner, item, value) says. Its card may add a constant label."""

    NONE = auto()
    GROUP = auto()  # group; labelled N, E, L or G, as the next three are
    GROUP_SCALE = auto()  # group, -, divisor
    GROUP_COEFFICIENT = auto()  # group, variable, coefficient
    GROUP_COMBINATION = auto()  # group, earlier group, factor
    VARIABLE = auto()  # variable
    VARIABLE_COEFFICIENT = auto()  # variable, group, coefficient
    CONSTANT = auto()  # vector, group, value
    RANGE = auto()  # vector, group, value
    BOUND = auto()  # vector, variable, value; labelled LO, UP, FX, FR, MI or PL
    START = auto()  # vector, variable or group, value; labelled V, M or nothing
    QUADRATIC = auto()  # variable, variable, coefficient
    ELEMENT_TYPE = auto()  # element; labelled with the type
    ELEMENT_VARIABLE = auto()  # element, variable; labelled with the type's name for it
    ELEMENT_PARAMETER = auto()  # element, -, value; labelled with the parameter
    GROUP_TYPE = auto()  # group; labelled with the type
    GROUP_ELEMENT = auto()  # group, element, weight
    GROUP_PARAMETER = auto()  # group, -, value; labelled with the parameter


class Fields:
    """The six fields of a data card. A $ at the start of field 3 or 5 opens a comment."""

    __slots__ = ("code", "line", "name2", "name3", "name5", "number4", "number6")

    def __init__(self, card: Card) -> None:
        text = card.text
        if "$" in text:
            for start in (14, 39):
                if text[start : start + 10].lstrip().startswith("$"):
                    text = text[:start]
        self.line, self.code = card.line, text[1:3].strip()
        self.name2, self.name3 = text[4:14].rstrip(), text[14:24].rstrip()
        self.number4, self.name5, self.number6 = text[24:36], text[39:49].rstrip(), text[49:61]


class Script:
    """Instructions, and for each its line, literal, kind and label."""

    def __init__(self, overrides: Mapping[str, int | float]) -> None:
        self.overrides = overrides
        self.code: list[list[int]] = []
        self.notes: list[tuple[int, float, Kind, int]] = []
        self.cells = {"\x02": LITERAL, DEFAULT: 1}
        self.labels = {"": 0}
        self.templates: list[list[int]] = []
        self.open_loops: list[int] = []
        self._operands: dict[str, int] = {}

    def cell(self, name: str) -> int:
        return self.cells.setdefault(name, len(self.cells))

    def operand(self, name: str, line: int, indexed: bool) -> int:
        if not name:
            raise SifError(line, "a name is missing; check the card's columns")
        if not indexed or "(" not in name:
            return self.cell(name)
        if name not in self._operands:
            match = _INDEXED.match(name)
            if not match:
                raise SifError(line, f"the array name {name!r} has no closing bracket")
            indices = [
                self._integer(index.rstrip(), line) for index in match[2].split(",") if index
            ]
            if len(indices) > 3:
                raise SifError(line, f"the array name {name!r} has more than three indices")
            self._operands[name] = ~len(self.templates)
            self.templates.append([self.cell(match[1]), len(match[1]), *indices, -1, -1, -1][:5])
        return self._operands[name]

    def _integer(self, name: str, line: int) -> int:
        return self.operand(name and INTEGER_MARK + name, line, False)

    def _add(self, line: int, *instruction: int, literal: float = 0.0) -> None:
        self.code.append([*instruction, 0, 0, 0, 0, 0][:6])
        self.notes.append((line, literal, Kind.NONE, 0))

    def emit(
        self,
        line: int,
        kind: Kind,
        owner: int,
        item: int = LITERAL,
        value: tuple[int, float] = (LITERAL, 0.0),
        label: str = "",
    ) -> None:
        """`value` is an operand and the literal that goes with it."""
        self.code.append([machine.EMIT, owner, item, value[0], 0, 0])
        self.notes.append((line, value[1], kind, self.labels.setdefault(label, len(self.labels))))

    def add_parameter(self, fields: Fields, card: Card) -> None:
        line, kind, operation = fields.line, fields.code[0], fields.code[1]

        def parameter(name: str, of_kind: str = kind) -> int:
            if of_kind == "I":
                return self._integer(name, line)
            return self.operand(name, line, of_kind == "A")

        literal: float = 0.0
        if operation in "EASMDF":
            literal = (read_integer if kind == "I" else read_number)(fields.number4, line)
        action, left, right = machine.COPY, LITERAL, LITERAL
        if operation == "E":
            if MARK in card.text and kind != "A":
                literal = self.overrides.get(fields.name2.strip(), literal)
        elif operation in "RI=":
            left = parameter(fields.name3, kind if operation == "=" else operation)
        elif operation in "ASMD":
            action, right = _ARITHMETIC[operation], parameter(fields.name3)
        elif operation in "+-*/":
            action = _ARITHMETIC[operation]
            left, right = parameter(fields.name3), parameter(fields.name5)
        elif fields.name3 in _FUNCTIONS:
            action = _FUNCTIONS[fields.name3]
            left = parameter(fields.name5) if operation == "(" else LITERAL
        else:
            raise SifError(
                line, f"unknown function {fields.name3!r}. Valid: {', '.join(_FUNCTIONS)}"
            )
        self._add(line, action, parameter(fields.name2), left, right, kind == "I", literal=literal)

    def add_loop_card(self, fields: Fields) -> None:
        line = fields.line
        if fields.code == "DO":
            if len(self.open_loops) == limits.LOOP_DEPTH:
                raise SifError(line, f"loops nest deeper than the limit of {limits.LOOP_DEPTH}")
            self.open_loops.append(len(self.code))
            names = (fields.name2, fields.name3, fields.name5)
            self._add(line, machine.LOOP, *(self._integer(name, line) for name in names), literal=1)
        elif not self.open_loops:
            if fields.code == "DI":
                raise SifError(line, "this DI card is outside any loop")
        elif fields.code == "DI":
            loop = self.code[self.open_loops[-1]]
            if loop[1] != self._integer(fields.name2, line):
                raise SifError(line, f"{fields.name2!r} is not the index of the innermost loop")
            loop[4] = self._integer(fields.name3, line)
        else:
            for _ in range(len(self.open_loops) if fields.code == "ND" else 1):
                start = self.open_loops.pop()
                self.code[start][5] = len(self.code)
                self._add(line, machine.NEXT, self.code[start][1], LITERAL, LITERAL, 0, start)

    def end_section(self) -> None:
        if self.open_loops:
            line = self.notes[self.open_loops[-1]][0]
            raise SifError(line, "this loop is not closed by OD or ND before its section ends")
