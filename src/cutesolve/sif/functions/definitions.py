"""Reads the ELEMENTS or the GROUPS part: temporaries, globals, and each type's statements."""

from dataclasses import dataclass, field
from functools import cached_property

from cutesolve.sif.cards import Card
from cutesolve.sif.functions.syntax import Name, Tree, Type, check_length, parse
from cutesolve.sif.text import CASE_HINT, EARLY_NAME, SifError, read_number

Key = tuple[int, ...]  # the variables by which a result is differentiated
_TYPES = {"R": Type.DOUBLE, "I": Type.INTEGER, "L": Type.LOGICAL}


@dataclass
class Statement:
    """An A, I, E, F, G or H card with its continuations. `first` and `second` are fields 2, 3."""

    line: int
    code: str
    first: str
    second: str
    text: str

    @cached_property
    def tree(self) -> Tree:
        return parse(self.text, self.line)

    @property
    def condition(self) -> Name:
        return read_name(self.first, self.line)

    @cached_property
    def target(self) -> Name:
        return read_name(self.first if self.code == "A" else self.second, self.line)


@dataclass
class Definition:
    """`ranges` lists (line, internal variable, elemental variable, coefficient)."""

    line: int
    statements: list[Statement] = field(default_factory=list)
    ranges: list[tuple[int, str, str, float]] = field(default_factory=list)


def read_name(text: str, line: int) -> Name:
    tree = parse(text, line) if text else None
    if not isinstance(tree, Name):
        raise SifError(line, f"expected a Fortran name, found {text!r}")
    return tree


def _unknown(code: str, section: str) -> str:
    return f"unknown card {code!r} in the {section} section{CASE_HINT * (code != code.upper())}"


class Part:
    def __init__(self, cards: list[Card]) -> None:
        self.types: dict[str, Type] = {}
        self.arrays: dict[str, tuple[int, tuple[Tree, ...]]] = {}  # line and dimensions
        self.globals: list[Statement] = []
        self.definitions: dict[str, Definition] = {}
        self._current: Definition | None = None
        for card in cards:
            code = card.text[1:3].strip()
            if card.text[3:4].strip() and code in (*_TYPES, "A", "E", "G", "H", "T"):
                raise SifError(card.line, EARLY_NAME)
            if card.section == "TEMPORARIES":
                self._declare(card, code)
            elif card.section == "GLOBALS":
                self._add_statement(card, code, self.globals, "AIE")
            elif card.section == "INDIVIDUALS":
                self._define(card, code)

    def type_of(self, name: str) -> Type:
        """An undeclared name has Fortran's implicit type."""
        return self.types.get(name, Type.INTEGER if name[0] in "IJKLMN" else Type.SINGLE)

    def assignments(self, name: str) -> list[Statement]:
        return [
            statement
            for definition in self.definitions.values()
            for statement in definition.statements
            if statement.code in "AIE" and statement.target.name == name
        ]

    def _declare(self, card: Card, code: str) -> None:
        if code in _TYPES:
            name = read_name(card.text[4:14].strip(), card.line)
            self.types[name.name] = _TYPES[code]
            if name.arguments:
                self.arrays[name.name] = (card.line, name.arguments)
        elif code not in ("M", "F"):
            raise SifError(card.line, _unknown(code, "TEMPORARIES"))

    def _define(self, card: Card, code: str) -> None:
        text, line = card.text, card.line
        if code == "T":
            name = text[4:14].rstrip()
            if name in self.definitions:
                raise SifError(line, f"type {name!r} is defined twice")
            self._current = self.definitions[name] = Definition(line)
        elif self._current is None:
            hint = CASE_HINT * (code == "t")
            raise SifError(line, f"expected a T card, which names the type being defined{hint}")
        elif code == "R":
            for variable, number in ((text[14:24], text[24:36]), (text[39:49], text[49:61])):
                if variable.strip() and "$" not in variable and read_number(number, line):
                    names = (text[4:14].strip().upper(), variable.strip().upper())
                    self._current.ranges.append((line, *names, read_number(number, line)))
        else:
            self._add_statement(card, code, self._current.statements, "AIEFGH")

    def _add_statement(
        self, card: Card, code: str, statements: list[Statement], valid: str
    ) -> None:
        text = card.text
        if not code or code[0] not in valid or code[1:] not in ("", "+"):
            raise SifError(card.line, _unknown(code, card.section))
        early = text[23:24].strip() or (code not in ("I", "E", "H") and text[15:24].strip())
        if early or text.partition("$")[0][65:72].strip():
            cause = "the expression must lie in columns 25 to 65; continue a long one on a + card"
            raise SifError(card.line, cause)
        expression = text[24:65].partition("$")[0].rstrip()
        if len(code) == 1:
            names = (text[4:14].strip().upper(), text[14:24].strip().upper())
            statements.append(Statement(card.line, code, *names, expression))
        elif statements and statements[-1].code == code[0]:
            statements[-1].text += expression
            check_length(statements[-1].text, statements[-1].line)
        else:
            raise SifError(card.line, f"this {code} card does not follow a {code[0]} card")
