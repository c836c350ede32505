"""What the cards of each section of the data part mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from cutesolve.sif import limits
from cutesolve.sif.cards import Card
from cutesolve.sif.data.machine import LITERAL
from cutesolve.sif.data.script import DEFAULT, PARAMETER_CODES, Fields, Kind, Script
from cutesolve.sif.text import CASE_HINT, SifError, read_number

_BOUNDS = {"L": "LO", "U": "UP", "X": "FX", "R": "FR", "M": "MI", "P": "PL"}
_VARIABLE_NOTES = ("'SCALE'", "'INTEGER'", "'ZERO-ONE'")  # CUTEst applies none of them


@dataclass
class Signature:
    """The names that an element or group type declares."""

    line: int
    variables: list[str] = field(default_factory=list)
    internals: list[str] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)


class Sections:
    """Reads the data part into a script and the signatures of the types."""

    def __init__(self, cards: list[Card], overrides: Mapping[str, int | float]) -> None:
        self.script = script = Script(overrides)
        self.element_types: dict[str, Signature] = {}
        self.group_types: dict[str, Signature] = {}
        readers = {
            "GROUPS": self._group,
            "VARIABLES": self._variable,
            "CONSTANTS": lambda fields: self._vector(fields, Kind.CONSTANT),
            "RANGES": lambda fields: self._vector(fields, Kind.RANGE),
            "BOUNDS": self._bound,
            "START POINT": self._start,
            "QUADRATIC": self._quadratic,
            "ELEMENT TYPE": self._element_type,
            "ELEMENT USES": self._element_use,
            "GROUP TYPE": self._group_type,
            "GROUP USES": self._group_use,
        }
        self.section = "NAME"
        for card in cards:
            if card.section != self.section:
                script.end_section()
                self.section = card.section
            fields = Fields(card)
            if fields.code in PARAMETER_CODES:
                script.add_parameter(fields, card)
            elif fields.code in ("DO", "DI", "OD", "ND"):
                script.add_loop_card(fields)
            elif not (fields.code or fields.name2 or fields.name3 or fields.name5):
                continue
            elif card.section in readers:
                readers[card.section](fields)
            elif card.section == "NAME" and fields.code and (fields.name3 or fields.number4):
                raise self._unknown(fields)
        script.end_section()

    def _unknown(self, fields: Fields) -> SifError:
        hint = CASE_HINT * (fields.code != fields.code.upper())
        return SifError(
            fields.line, f"unknown card {fields.code!r} in the {self.section} section{hint}"
        )

    def _name(self, fields: Fields, name: str) -> int:
        return self.script.operand(name, fields.line, fields.code[:1] in ("X", "Z"))

    def _pairs(self, fields: Fields, blank: float = 0.0) -> Iterator[tuple[str, tuple[int, float]]]:
        """The card's names in fields 3 and 5, each with its value."""
        if not fields.name3:
            raise SifError(fields.line, "the name in field 3 (columns 15 to 24) is missing")
        if fields.code.startswith("Z"):
            yield fields.name3, (self._name(fields, fields.name5), 0.0)
            return
        yield fields.name3, (LITERAL, read_number(fields.number4, fields.line, blank))
        if fields.name5:
            yield fields.name5, (LITERAL, read_number(fields.number6, fields.line, blank))

    def _emit_pairs(
        self, fields: Fields, kind: Kind, owner: int, label: str = "", blank: float = 0.0
    ) -> None:
        if not (fields.name3 or fields.number4.strip() or fields.name5):
            return
        for name, value in self._pairs(fields, blank):
            self.script.emit(fields.line, kind, owner, self._name(fields, name), value, label)

    def _group(self, fields: Fields) -> None:
        prefix, relation = fields.code[:-1], fields.code[-1:]
        if fields.name3 == "'MARKER'":
            return
        if prefix not in ("", "X", "Z", "D") or relation not in ("N", "E", "L", "G"):
            raise self._unknown(fields)
        group = self._name(fields, fields.name2)
        if not fields.name3:
            self.script.emit(fields.line, Kind.GROUP, group, label=relation)
        elif fields.name3.strip() == "'SCALE'":
            value = next(self._pairs(fields))[1]
            self.script.emit(fields.line, Kind.GROUP_SCALE, group, LITERAL, value, relation)
        else:
            kind = Kind.GROUP_COMBINATION if prefix == "D" else Kind.GROUP_COEFFICIENT
            self._emit_pairs(fields, kind, group, relation)

    def _variable(self, fields: Fields) -> None:
        if fields.name3 == "'MARKER'":
            return
        if fields.code[:1] not in ("", "X", "Z"):
            raise self._unknown(fields)
        variable = self._name(fields, fields.name2)
        if not fields.name3 or fields.name3.strip() in _VARIABLE_NOTES:
            self.script.emit(fields.line, Kind.VARIABLE, variable)
        else:
            self._emit_pairs(fields, Kind.VARIABLE_COEFFICIENT, variable)

    def _vector(self, fields: Fields, kind: Kind) -> None:
        if fields.code[:1] not in ("", "X", "Z"):
            raise self._unknown(fields)
        self._emit_pairs(fields, kind, self.script.cell(fields.name2))

    def _bound(self, fields: Fields) -> None:
        code = fields.code
        label = _BOUNDS.get(code[1:]) if code[:1] in ("X", "Z") else code
        if label is None or label not in _BOUNDS.values():
            raise self._unknown(fields)
        value = next(self._pairs(fields))[1] if label in ("LO", "UP", "FX") else (LITERAL, 0.0)
        vector, variable = self.script.cell(fields.name2), self._name(fields, fields.name3)
        self.script.emit(fields.line, Kind.BOUND, vector, variable, value, label)

    def _start(self, fields: Fields) -> None:
        label = fields.code.lstrip("XZ")
        if label not in ("", "V", "M") and fields.name3 != DEFAULT:
            raise self._unknown(fields)
        self._emit_pairs(fields, Kind.START, self.script.cell(fields.name2), label)

    def _quadratic(self, fields: Fields) -> None:
        if fields.code not in ("", "X", "Z"):
            raise self._unknown(fields)
        self._emit_pairs(fields, Kind.QUADRATIC, self._name(fields, fields.name2))

    def _element_type(self, fields: Fields) -> None:
        signature = self.element_types.setdefault(fields.name2, Signature(fields.line))
        lists = {"EV": signature.variables, "IV": signature.internals, "EP": signature.parameters}
        self._declare(fields, lists)

    def _group_type(self, fields: Fields) -> None:
        signature = self.group_types.setdefault(fields.name2, Signature(fields.line))
        self._declare(fields, {"GV": signature.variables, "GP": signature.parameters})
        if len(signature.variables) > 1:
            raise SifError(fields.line, f"group type {fields.name2!r} has more than one variable")

    def _declare(self, fields: Fields, lists: dict[str, list[str]]) -> None:
        if fields.code not in lists:
            raise self._unknown(fields)
        names = lists[fields.code]
        for name in filter(None, (fields.name3, fields.name5)):
            if name in names:
                raise SifError(fields.line, f"type {fields.name2!r} declares {name!r} twice")
            names.append(name)
        if len(names) > limits.TYPE_VARIABLES:
            cause = f"type {fields.name2!r} passes the limit of {limits.TYPE_VARIABLES} names"
            raise SifError(fields.line, cause)

    def _element_use(self, fields: Fields) -> None:
        if fields.code in ("V", "XV", "ZV"):
            element, variable = self._name(fields, fields.name2), self._name(fields, fields.name5)
            self.script.emit(
                fields.line, Kind.ELEMENT_VARIABLE, element, variable, label=fields.name3
            )
        else:
            self._type_or_parameter(fields, Kind.ELEMENT_TYPE, Kind.ELEMENT_PARAMETER)

    def _group_use(self, fields: Fields) -> None:
        if fields.code in ("E", "XE", "ZE"):
            self._emit_pairs(
                fields, Kind.GROUP_ELEMENT, self._name(fields, fields.name2), blank=1.0
            )
        else:
            self._type_or_parameter(fields, Kind.GROUP_TYPE, Kind.GROUP_PARAMETER)

    def _type_or_parameter(self, fields: Fields, type_kind: Kind, parameter_kind: Kind) -> None:
        owner = self._name(fields, fields.name2)
        if fields.code in ("T", "XT") or (fields.name2 == DEFAULT and not fields.code):
            self.script.emit(fields.line, type_kind, owner, label=fields.name3)
        elif fields.code in ("P", "XP", "ZP"):
            for name, value in self._pairs(fields):
                self.script.emit(fields.line, parameter_kind, owner, LITERAL, value, name)
        else:
            raise self._unknown(fields)
