"""The specification statements of a routine, and DATA."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, cycle, repeat, zip_longest

from cutesolve.sif import limits
from cutesolve.sif.fortran.scope import Bounds, Scope
from cutesolve.sif.fortran.source import NAME, TYPE, bracketed, split_outside_brackets
from cutesolve.sif.functions.arithmetic import Value
from cutesolve.sif.functions.definitions import read_name
from cutesolve.sif.functions.syntax import CONSTRUCTOR, Name, Tree, Type, parse
from cutesolve.wording import counted

_SPECIFICATION = re.compile(
    rf"({TYPE}|DIMENSION|COMMON|PARAMETER|IMPLICIT|EXTERNAL|INTRINSIC|SAVE|INTENT|USE)(.*)"
)
_IDLE_ATTRIBUTES = ("INTENT(IN)", "INTENT(OUT)", "INTENT(INOUT)", "SAVE", "TARGET", "INTRINSIC")
_KINDS_MODULE = re.compile(r"(?:,INTRINSIC)?(?:::)?ISO_FORTRAN_ENV(?:,ONLY:(.*))?")
_MODULE_KINDS = {"REAL32": 4.0, "REAL64": 8.0, "INT32": 4.0, "INT64": 8.0}


class Declarations:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._commons: dict[str, list[str]] = {}
        self._initial: list[tuple[int, str, str]] = []  # line, array or variable, formula
        self._implied_passes = 0

    def named_type(self, keyword: str) -> Type:
        """Text can only be handed on to be printed, which never happens, so any type will do."""
        if keyword.startswith("REAL") and (kind := keyword[4:].removeprefix("*")):
            formula = kind.replace("(KIND=", "(", 1) if kind.startswith("(KIND=") else kind
            return self.scope.real_type(self.scope.evaluate(parse(formula, self.scope.line)))
        return {"D": Type.DOUBLE, "R": Type.SINGLE, "L": Type.LOGICAL}.get(keyword[0], Type.INTEGER)

    def read(self, text: str) -> bool:
        """Whether `text` was a specification statement."""
        match = _SPECIFICATION.fullmatch(text)
        if not match:
            return False
        scope, (keyword, rest) = self.scope, match.groups()
        if keyword == "PARAMETER":
            for item in split_outside_brackets(rest[1:-1]):
                self._define(*item.partition("=")[::2])
        elif keyword == "IMPLICIT":
            self._implicit(rest)
        elif keyword == "COMMON":
            pieces = (rest if rest.startswith("/") else f"//{rest}").split("/")[1:]
            for block, members in zip_longest(pieces[::2], pieces[1::2], fillvalue=""):
                self._commons.setdefault(block, []).extend(self._entities(members.rstrip(",")))
        elif keyword == "EXTERNAL":
            scope.externals.update(rest.removeprefix("::").split(","))
        elif keyword == "DIMENSION":
            self._entities(rest.removeprefix("::"))
        elif keyword == "USE":
            self._use(rest)
        elif keyword not in ("INTRINSIC", "SAVE", "INTENT"):
            self._declare(self.named_type(keyword), rest)
        return True

    def _declare(self, kind: Type, rest: str) -> None:
        scope = self.scope
        listed, _, items = rest.partition("::") if "::" in rest else ("", "", rest)
        attributes, shape = split_outside_brackets(listed)[1:], ""
        for attribute in attributes:
            if attribute.startswith("DIMENSION("):
                shape = attribute.removeprefix("DIMENSION")
            elif attribute not in (*_IDLE_ATTRIBUTES, "PARAMETER", "EXTERNAL"):
                raise scope.error(f"the attribute {attribute} is not supported")
        for item in split_outside_brackets(items):
            entity, _, formula = item.partition("=")
            (name,) = self._entities(entity if "(" in entity else entity + shape)
            scope.types[name] = kind
            if "EXTERNAL" in attributes:
                scope.externals.add(name)
            if "PARAMETER" in attributes:
                self._define(name, formula)
            elif formula:
                self._initial.append((scope.line, name, formula))

    def _define(self, name: str, formula: str) -> None:
        kind = self.scope.type_of(read_name(name, self.scope.line).name)
        if name in self.scope.bounds:
            self._initial.append((self.scope.line, name, formula))
        else:
            self.scope.parameters[name] = Value(self._constant(formula, kind), kind)

    def _use(self, rest: str) -> None:
        match = _KINDS_MODULE.fullmatch(rest)
        if not match:
            raise self.scope.error("USE is supported only for the kinds in ISO_FORTRAN_ENV")
        for item in match[1].split(",") if match[1] else _MODULE_KINDS:
            own, _, name = item.rpartition("=>")
            if name in _MODULE_KINDS:
                kind = self.scope.constant(_MODULE_KINDS[name])
                self.scope.parameters[own or name] = Value(kind, Type.INTEGER)

    def _constant(self, formula: str, kind: Type, tree: Tree | None = None) -> int:
        tree = tree or parse(formula, self.scope.line)
        place = self.scope.convert(self.scope.evaluate(tree), kind)
        if self.scope.known(place) is None:
            raise self.scope.error(f"{formula!r} is not a constant")
        return place

    def _implicit(self, rest: str) -> None:
        for item in split_outside_brackets(rest) if rest != "NONE" else ():
            match = re.fullmatch(rf"({TYPE})\(([A-Z](?:[-,][A-Z])*)\)", item)
            if not match:
                raise self.scope.error(f"cannot read IMPLICIT {item!r}")
            for span in match[2].split(","):
                for letter in range(ord(span[0]), ord(span[-1]) + 1):
                    self.scope.implicit[chr(letter)] = self.named_type(match[1])

    def _entities(self, text: str) -> list[str]:
        names = []
        for item in split_outside_brackets(text):
            match = re.fullmatch(rf"({NAME})(?:\((.+)\))?", item)
            if not match:
                raise self.scope.error(f"cannot read the declaration of {item!r}")
            names.append(match[1])
            if match[2]:
                self.scope.bounds[match[1]] = [*map(self._bounds, split_outside_brackets(match[2]))]
        return names

    def _bounds(self, text: str) -> Bounds:
        lower, _, upper = text.rpartition(":")
        line = self.scope.line
        if not upper:
            raise self.scope.error("an array of assumed shape is not supported; give its size")
        return parse(lower or "1", line), None if upper == "*" else parse(upper, line)

    def lay_out(self) -> None:
        """Place the COMMON blocks, and fix the shapes of the array arguments on entry."""
        scope = self.scope
        for block, names in self._commons.items():
            members = [(scope.type_of(name), scope.size_of(name)) for name in names]
            address = scope.program.common(block, members, scope.line)
            end = address + sum(size for _, size in members)
            for name in names:
                address += scope.place(name, address, end).size
        for name in scope.dummies:
            scope.place(name)
        for scope.line, name, formula in self._initial:
            self._initialize(name, formula)

    def _initialize(self, name: str, formula: str) -> None:
        scope, tree = self.scope, parse(formula, self.scope.line)
        if name in scope.dummies:
            raise scope.error(f"the argument {name} cannot have an initial value")
        storage, listed = scope.place(name), isinstance(tree, Name) and tree.name == CONSTRUCTOR
        trees = tree.arguments or () if isinstance(tree, Name) and listed else (tree,)
        if listed and len(trees) != storage.size:
            raise scope.error(
                f"{name} has {counted(storage.size, 'entry', 'entries')}, not {len(trees)}"
            )
        self._count_values(storage.size)
        places = [self._constant(formula, scope.type_of(name), each) for each in trees]
        values = cycle([scope.program.constants[place] for place in places])
        first = scope.whole_number(storage.first)
        scope.program.initial.update(zip(range(first, first + storage.size), values, strict=False))

    def count_data(self, text: str) -> None:
        """Comes before any `read_data`, so that too much is refused before any is stored."""
        for numbers in text.split("/")[1::2]:
            self._count_values(sum(count for count, _ in self._repeated(numbers)))

    def read_data(self, text: str) -> None:
        scope, constant = self.scope, cache(self._constant)
        *pieces, tail = text.split("/")
        if tail or len(pieces) % 2:
            raise scope.error("cannot read this DATA statement")
        for names, numbers in zip(pieces[::2], pieces[1::2], strict=True):
            targets = self._targets(split_outside_brackets(names.lstrip(",")), 0)
            values = (repeat(number, count) for count, number in self._repeated(numbers))
            for target, number in zip_longest(targets, chain.from_iterable(values)):
                if target is None:
                    raise scope.error("DATA has more values than variables")
                if number is None:
                    raise scope.error("DATA has fewer values than variables")
                place = constant(number, target[1])
                scope.program.initial[target[0]] = scope.program.constants[place]

    def _count_values(self, count: int) -> None:
        self.scope.program.data_values += count
        if self.scope.program.data_values > limits.DATA_VALUES:
            raise self.scope.error(f"DATA passes the limit of {limits.DATA_VALUES:,} values")

    def _repeated(self, text: str) -> Iterator[tuple[int, str]]:
        for item in text.split(","):
            count, star, number = item.rpartition("*")
            yield max(self._integer(count), 0) if star else 1, number

    def _integer(self, formula: str) -> int:
        return self.scope.whole_number(self._constant(formula, Type.INTEGER))

    def _targets(self, items: list[str], depth: int) -> Iterator[tuple[int, Type]]:
        scope = self.scope
        for item in items:
            if item.startswith("("):
                yield from self._implied_loop(bracketed(item, scope.line)[0], depth + 1)
                continue
            name = read_name(item, scope.line)
            cell = scope.cell(name)
            if cell is None:
                raise scope.error(f"DATA cannot set {item}")
            count = scope.place(name.name).size if name == Name(name.name) else 1
            yield from zip(range(cell, cell + count), repeat(scope.type_of(name.name)))

    def _implied_loop(self, text: str, depth: int) -> Iterator[tuple[int, Type]]:
        head, *control = split_outside_brackets(text, "=")
        *items, index = split_outside_brackets(head)
        ends = [self._integer(formula) for formula in split_outside_brackets("".join(control))]
        first, last, step = [*ends, 1, 1][:3]
        if not items or len(ends) not in (2, 3) or not step or depth > 7:
            raise self.scope.error("cannot read the implied loop in this DATA statement")
        self._implied_passes += max((last - first) // step + 1, 0)
        if self._implied_passes > limits.DATA_VALUES:
            raise self.scope.error(f"DATA passes the limit of {limits.DATA_VALUES:,} values")
        for value in range(first, last + (1 if step > 0 else -1), step):
            self.scope.parameters[index] = Value(self.scope.constant(value), Type.INTEGER)
            yield from self._targets(items, depth)
        self.scope.parameters.pop(index, None)
