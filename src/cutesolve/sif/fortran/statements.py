"""Compiles the executable statements of a routine."""

import re
from dataclasses import dataclass, field

from cutesolve.expressions import operations as op
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.arrays import ArrayScope
from cutesolve.sif.fortran.declarations import Declarations
from cutesolve.sif.fortran.program import Program
from cutesolve.sif.fortran.source import (
    NAME,
    Line,
    Routine,
    bracketed,
    is_assignment,
    split_assignment,
    split_outside_brackets,
)
from cutesolve.sif.functions.arithmetic import Value
from cutesolve.sif.functions.definitions import read_name
from cutesolve.sif.functions.syntax import Chain, Literal, Name, Range, Tree, Type, parse
from cutesolve.sif.text import SifError

_DO = re.compile(rf"DO(?:(\d{{1,5}}),?)?(?:WHILE(\(.*\))|({NAME})=(.*))?")
_COMPUTED_GOTO = re.compile(r"GOTO\((\d{1,5}(?:,\d{1,5})*)\),?(.+)")
_SILENT = re.compile(r"CONTINUE$|PRINT|WRITE\((?:\*|\d+|[A-Z]+[,)](?!.*=))|FORMAT\(")


@dataclass
class _Block:
    """An open IF, SELECT CASE or DO. `skip` jumps past the current branch or the loop."""

    line: int
    skip: int | None
    exits: list[int] = field(default_factory=list)
    label: int | None = None  # for a loop: the label that ends it, or 0 for END DO
    ending: list[list[int]] = field(default_factory=list)
    cycles: list[int] = field(default_factory=list)  # jumps to the end of a loop's pass
    selector: str = ""  # for SELECT CASE: the name that holds its value
    default: int | None = None  # where CASE DEFAULT begins


def compile_waiting(program: Program) -> None:
    while program.waiting:
        name = program.waiting.pop()
        if name in program.addresses:
            program.initial[program.addresses[name]] = len(program.code)
        _Body(program, program.routines[name]).compile()


class _Body:
    def __init__(self, program: Program, routine: Routine) -> None:
        self.program, self.routine, self.scope = program, routine, ArrayScope(program)
        self.link = program.allocate(1 + 2 * len(routine.dummies), routine.line)
        self.scope.dummies = {name: self.link + 1 + 2 * k for k, name in enumerate(routine.dummies)}
        if "" in self.scope.dummies or len(self.scope.dummies) < len(routine.dummies):
            raise SifError(routine.line, "an argument is missing or repeated")
        self.blocks: list[_Block] = []
        self.labels: dict[int, int] = {}
        self.gotos: list[tuple[int, int, int]] = []  # instruction, label, line

    def compile(self) -> None:
        scope, declarations = self.scope, Declarations(self.scope)
        self.program.emit(machine.ENTRY, self.link, self.link + 1, 2 * len(scope.dummies))
        data, executable = [], []
        for line in self.routine.body:
            scope.line = line.number
            if is_assignment(line.text):
                executable.append(line)
            elif line.text.startswith("DATA"):
                data.append(line)
            elif not declarations.read(line.text):
                executable.append(line)
        scope.line = self.routine.line
        if self.routine.result_type:  # its kind may be declared in the body
            scope.types[self.routine.result] = declarations.named_type(self.routine.result_type)
        declarations.lay_out()
        for line in data:
            scope.line = line.number
            declarations.count_data(line.text)
        for line in data:
            scope.line = line.number
            declarations.read_data(line.text[4:])
        for line in executable:
            self._labelled_statement(line)
        if self.blocks:
            raise SifError(self.blocks[-1].line, "this IF or DO is never closed")
        for instruction, label, number in self.gotos:
            if label not in self.labels:
                raise SifError(number, f"no statement has the label {label}")
            self.program.code[instruction][1] = self.labels[label]

    def _labelled_statement(self, line: Line) -> None:
        self.scope.line = line.number
        if line.label in self.labels:
            raise self.scope.error(f"the label {line.label} is used twice")
        if line.label:
            self.labels[line.label] = len(self.program.code)
        text = line.text
        if is_assignment(text):
            self._simple(text)
        elif match := _DO.fullmatch(text):
            self._open_loop(*match.groups())
        elif text == "ENDDO" and self.blocks and self.blocks[-1].label in (0, line.label):
            self._close()
        elif text.startswith(("SELECTCASE(", "CASE(")) or text in ("CASEDEFAULT", "ENDSELECT"):
            self._select(text)
        elif text.startswith("IF("):
            self._if(*bracketed(text[2:], line.number))
        elif text in ("ELSE", "ENDIF") or (text.startswith("ELSEIF(") and text.endswith(")THEN")):
            self._next_branch(text)
        else:
            self._simple(text)
        while line.label and self.blocks and self.blocks[-1].label == line.label:
            self._close()

    def _simple(self, text: str) -> None:
        scope, emit = self.scope, self.program.emit
        if is_assignment(text):
            target, formula = split_assignment(text)
            scope.assign(read_name(target, scope.line), parse(formula, scope.line))
        elif text in ("EXIT", "CYCLE"):
            loop = next((each for each in self.blocks[::-1] if each.label is not None), None)
            if loop is None:
                raise scope.error(f"this {text} is outside any loop")
            (loop.exits if text == "EXIT" else loop.cycles).append(emit(machine.JUMP))
        elif re.fullmatch(r"GOTO\d{1,5}", text):
            self._goto(text[4:], scope.constant(0.0))
        elif match := _COMPUTED_GOTO.fullmatch(text):
            choice = scope.convert(self._value(match[2]), Type.INTEGER)
            for k, label in enumerate(match[1].split(","), start=1):
                self._goto(label, scope.apply(op.UNEQUAL, choice, scope.constant(k)))
        elif text.startswith("CALL"):
            scope.call(read_name(text[4:].replace("''", "0"), scope.line))
        elif text in ("RETURN", "END"):
            result = (
                scope.lookup(Name(self.routine.result)).place if self.routine.is_function else 0
            )
            emit(machine.RETURN, self.link, result)
        elif text.startswith(("STOP", "ERRORSTOP")):
            emit(machine.STOP)
        elif not _SILENT.match(text):
            raise scope.error(f"the Fortran statement {text[:40]!r} is not supported")

    def _value(self, formula: str) -> Value:
        return self.scope.evaluate(parse(formula, self.scope.line))

    def _goto(self, label: str, unless: int) -> None:
        instruction = self.program.emit(machine.JUMP_UNLESS, 0, unless)
        self.gotos.append((instruction, int(label), self.scope.line))

    def _skip_unless(self, condition: str) -> int:
        place = self.scope.convert(self._value(condition), Type.LOGICAL)
        return self.program.emit(machine.JUMP_UNLESS, 0, place)

    def _land(self, *jumps: int | None) -> None:
        for jump in jumps:
            if jump is not None:
                self.program.code[jump][1] = len(self.program.code)

    def _if(self, condition: str, rest: str) -> None:
        scope = self.scope
        if rest == "THEN":
            self.blocks.append(_Block(scope.line, self._skip_unless(condition)))
        elif re.fullmatch(r"\d{1,5},\d{1,5},\d{1,5}", rest):
            value, zero = self._value(condition).place, scope.constant(0.0)
            negative, null, positive = rest.split(",")
            self._goto(negative, scope.apply(op.LESS_EQUAL, zero, value))
            self._goto(null, value)
            self._goto(positive, zero)
        else:
            skip = self._skip_unless(condition)
            self._simple(rest)
            self._land(skip)

    def _next_branch(self, text: str) -> None:
        if not self.blocks or self.blocks[-1].label is not None or self.blocks[-1].selector:
            raise self.scope.error("this ELSE or END IF has no IF")
        block = self.blocks[-1]
        if text == "ENDIF":
            self._close()
        else:
            block.exits.append(self.program.emit(machine.JUMP))
            self._land(block.skip)
            block.skip = None if text == "ELSE" else self._skip_unless(text[6:-4])

    def _select(self, text: str) -> None:
        scope = self.scope
        if text.startswith("SELECT"):
            selector = scope.named(self._value(text.removeprefix("SELECTCASE"))).name
            self.blocks.append(
                _Block(scope.line, self.program.emit(machine.JUMP), selector=selector)
            )
            return
        if not (self.blocks and self.blocks[-1].selector):
            raise scope.error("this CASE or END SELECT has no SELECT CASE")
        block = self.blocks[-1]
        block.exits.append(self.program.emit(machine.JUMP))
        if text == "CASEDEFAULT":
            block.default = len(self.program.code)
            return
        self._land(block.skip)
        if text == "ENDSELECT":
            block.skip = None
            if block.default is not None:
                self.program.emit(machine.JUMP, block.default)
            self._close()
            return
        cases = read_name(text, scope.line).arguments or ()
        tests = tuple((".OR.", _matches(Name(block.selector), case)) for case in cases)
        chosen = scope.evaluate(Chain(Literal(0.0, Type.LOGICAL), tests))
        block.skip = self.program.emit(machine.JUMP_UNLESS, 0, chosen.place)

    def _open_loop(self, label: str | None, condition: str | None, index: str, ends: str) -> None:
        start = len(self.program.code)
        block = _Block(self.scope.line, None, label=int(label or 0))
        if condition:
            block.skip, block.ending = self._skip_unless(condition), [[machine.JUMP, start]]
        elif not index:
            block.ending = [[machine.JUMP, start]]
        else:
            self._open_counted_loop(block, Name(index), split_outside_brackets(ends))
        self.blocks.append(block)

    def _open_counted_loop(self, block: _Block, index: Name, ends: list[str]) -> None:
        scope, apply, kind = self.scope, self.scope.apply, self.scope.type_of(index.name)
        if len(ends) not in (2, 3):
            raise scope.error("a DO loop needs a start, an end and perhaps a step")
        first, last, step = (scope.convert(self._value(end), kind) for end in [*ends, "1"][:3])
        passes = apply(op.ADD, apply(op.SUBTRACT, last, first), step)
        if scope.known(step) != 1 or kind != Type.INTEGER:
            passes = apply(op.TRUNCATE, apply(op.DIVIDE, passes, step))
        passes = scope.record(machine.MOVE, passes)
        step = scope.record(machine.MOVE, step) if scope.known(step) is None else step
        counter = scope.cell(index)
        if counter is None:  # the index is an argument, and gets a copy of the counter
            counter = self.program.allocate(1, scope.line)
        self.program.emit(machine.MOVE, counter, first)
        self._publish(index, counter)
        block.skip = self.program.emit(
            machine.JUMP_UNLESS, 0, apply(op.LESS, scope.constant(0.0), passes)
        )
        block.ending = [[machine.REPEAT, len(self.program.code), passes, counter, step]]
        block.ending += self._publish(index, counter)

    def _publish(self, index: Name, counter: int) -> list[list[int]]:
        if index.name not in self.scope.dummies:
            return []
        self.scope.store(index, Value(counter, self.scope.type_of(index.name)))
        return self.program.code[-1:]

    def _close(self) -> None:
        block = self.blocks.pop()
        self._land(*block.cycles)
        for instruction in block.ending:
            self.program.emit(*instruction)
        self._land(block.skip, *block.exits)


def _matches(selector: Name, case: Tree) -> Tree:
    first, last, _ = case if isinstance(case, Range) else (case, case, None)
    ends = [(".GE.", first), (".LE.", last)]
    tests = ((".AND.", Chain(selector, ((word, end),))) for word, end in ends if end)
    return Chain(Literal(1.0, Type.LOGICAL), tuple(tests))
