"""Parses a Fortran expression into a tree."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cutesolve.sif import limits
from cutesolve.sif.text import SifError


class Type(IntEnum):
    """Arithmetic on two types gives the larger."""

    LOGICAL = 0
    INTEGER = 1
    SINGLE = 2
    DOUBLE = 3


class Literal(NamedTuple):
    value: float
    type: Type


class Name(NamedTuple):
    """A variable, or with arguments a call or an array entry."""

    name: str
    arguments: tuple[Tree, ...] | None = None


class Unary(NamedTuple):
    operator: str
    operand: Tree


class Chain(NamedTuple):
    """Operators applied from left to right. A long sum is one chain, so trees stay shallow."""

    first: Tree
    rest: tuple[tuple[str, Tree], ...]


class Range(NamedTuple):
    """The subscript of an array section. A part that is left out is None."""

    first: Tree | None
    last: Tree | None
    step: Tree | None


Tree = Literal | Name | Unary | Chain | Range
# An array constructor is parsed as a call of this.
CONSTRUCTOR = "[]"

_WORDS = r"\.(?:EQ|NE|LT|LE|GT|GE|AND|OR|NOT|EQV|NEQV|TRUE|FALSE)\."
_TOKEN = re.compile(
    rf"{_WORDS}|(?:\d+(?:(?!{_WORDS})\.\d*)?|\.\d+)(?:[DE][+-]?\d+)?|[A-Z][A-Z0-9_]*"
    r"|\*\*|\(/(?!=)|/\)|[=/<>]=|.",
    re.A | re.S,
)
_SYNONYMS = {"==": ".EQ.", "/=": ".NE.", "<": ".LT.", "<=": ".LE.", ">": ".GT.", ">=": ".GE."}
# A keyword argument is taken only in the place that it would have without its keyword.
_KEYWORD_PLACES = {"P": 0, "R": 1, "KIND": 1}
_BRACKETS = {"(/": "/)", "[": "]"}
_NEGATION, _SUM, _POWER = 4, 6, 8
_PRECEDENCE = {
    **dict.fromkeys((".EQV.", ".NEQV."), 1),
    ".OR.": 2,
    ".AND.": 3,
    **dict.fromkeys(_SYNONYMS.values(), 5),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", 7),
    "**": _POWER,
}


def single(value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.float32(value))


def check_length(text: str, line: int) -> None:
    if len(text) > limits.STATEMENT_LENGTH:
        raise SifError(
            line, f"the expression passes the limit of {limits.STATEMENT_LENGTH:,} characters"
        )


def parse(text: str, line: int) -> Tree:
    check_length(text, line)
    parser = _Parser(text, line)
    tree = parser.expression(1, 0)
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, text: str, line: int) -> None:
        self.text, self.line = text, line
        tokens = _TOKEN.findall(text.replace(" ", "").upper())
        self.tokens = ["", *(_SYNONYMS.get(token, token) for token in reversed(tokens))]

    def unexpected(self) -> SifError:
        found = f"unexpected {self.tokens[-1]!r} in" if self.tokens[-1] else "incomplete"
        return SifError(self.line, f"{found} expression {' '.join(self.text.split())[:80]!r}")

    def accept(self, token: str) -> bool:
        found = self.tokens[-1] == token
        if found and token:
            self.tokens.pop()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected()

    def expression(self, lowest: int, depth: int) -> Tree:
        if depth > limits.EXPRESSION_DEPTH:
            cause = f"the expression nests deeper than the limit of {limits.EXPRESSION_DEPTH}"
            raise SifError(self.line, cause)
        first, rest = self.operand(lowest, depth + 1), []
        while (level := _PRECEDENCE.get(self.tokens[-1], 0)) >= lowest:
            operator = self.tokens.pop()
            rest.append((operator, self.expression(min(level + 1, _POWER), depth + 1)))
        return Chain(first, tuple(rest)) if rest else first

    def operand(self, lowest: int, depth: int) -> Tree:
        token = self.tokens[-1]
        if token in ("+", "-", ".NOT."):
            level = _NEGATION if token == ".NOT." else max(lowest, _SUM + 1)
            return Unary(self.tokens.pop(), self.expression(level, depth))
        if self.accept("("):
            inner = self.expression(1, depth)
            self.expect(")")
            return Unary("+", inner) if isinstance(inner, Name) else inner
        if token in _BRACKETS:
            return Name(CONSTRUCTOR, self.arguments(depth, _BRACKETS[self.tokens.pop()]))
        if token in (".TRUE.", ".FALSE."):
            return Literal(float(self.tokens.pop() == ".TRUE."), Type.LOGICAL)
        if re.match(r"\.?[0-9]", token):
            value = float(self.tokens.pop().replace("D", "E"))
            if self.accept("_"):  # a kind, as in 0.1_WP
                if not re.fullmatch(r"\d|[A-Z]\w*", self.tokens[-1]):
                    raise self.unexpected()
                word = self.tokens.pop()
                kind = Literal(float(word), Type.INTEGER) if word.isdigit() else Name(word)
                if not token.isdigit():
                    return Name("REAL", (Literal(value, Type.DOUBLE), kind))
            if token.isdigit() or "D" in token:
                return Literal(value, Type.DOUBLE if "D" in token else Type.INTEGER)
            return Literal(single(value), Type.SINGLE)
        if not "A" <= token[:1] <= "Z":
            raise self.unexpected()
        self.tokens.pop()
        return Name(token, self.arguments(depth) if self.accept("(") else None)

    def arguments(self, depth: int, closing: str = ")") -> tuple[Tree, ...]:
        found: list[Tree] = []
        while not self.accept(closing):
            if found:
                self.expect(",")
            if self.tokens[-2:-1] == ["="] and _KEYWORD_PLACES.get(self.tokens[-1]) == len(found):
                del self.tokens[-2:]
            found.append(self.subscript(depth))
        return tuple(found)

    def subscript(self, depth: int) -> Tree:
        parts: list[Tree | None] = []
        while not parts or (len(parts) < 3 and self.accept(":")):
            absent = self.tokens[-1] == ":" or (parts and self.tokens[-1] in (",", ")"))
            parts.append(None if absent else self.expression(1, depth))
        return parts[0] if len(parts) == 1 and parts[0] else Range(*[*parts, None][:3])
