"""Compiles an element or group type that uses arrays or calls routines."""

from cutesolve.expressions import operations as op
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.program import Program
from cutesolve.sif.fortran.scope import Scope
from cutesolve.sif.fortran.statements import compile_waiting
from cutesolve.sif.functions.definitions import Key, Part, Statement
from cutesolve.sif.functions.syntax import Literal, Type


def compile_type(
    program: Program,
    part: Part,
    statements: list[tuple[Statement, Key | None]],
    arguments: list[str],
    outputs: list[Key],
) -> tuple[int, int]:
    """The entry of the code that yields `outputs`, and the first cell of arguments and outputs.

    Each statement comes with the derivative that it gives, if it gives one.
    """
    scope, entry = Scope(program), len(program.code)
    scope.types = part.types | dict.fromkeys(arguments, Type.DOUBLE)
    for name, (scope.line, sizes) in part.arrays.items():
        scope.bounds[name] = [(Literal(1.0, Type.INTEGER), size) for size in sizes]
        scope.size_of(name)
    first = program.allocate(len(arguments) + len(outputs), scope.line)
    for cell, name in enumerate(arguments, start=first):
        scope.bounds.pop(name, None)
        scope.place(name, cell)
    cells = {key: cell for cell, key in enumerate(outputs, start=first + len(arguments))}
    last = max((k for k, (_, key) in enumerate(statements) if key in cells), default=-1)
    for statement, key in [*((s, None) for s in part.globals), *statements[: last + 1]]:
        scope.line = statement.line
        if key is None:
            _assign(scope, statement)
        elif key in cells:
            scope.move(cells[key], scope.convert(scope.evaluate(statement.tree), Type.DOUBLE))
        elif key or program.remembers:  # a later card may rely on what this one leaves behind
            scope.evaluate(statement.tree)
    program.emit(machine.HALT)
    compile_waiting(program)
    return entry, first


def _assign(scope: Scope, statement: Statement) -> None:
    program, skip = scope.program, None
    if statement.code != "A":
        condition = scope.convert(scope.lookup(statement.condition), Type.LOGICAL)
        if statement.code == "E":
            condition = scope.apply(op.EQUAL, condition, scope.constant(0.0))
        skip = program.emit(machine.JUMP_UNLESS, 0, condition)
    scope.store(statement.target, scope.evaluate(statement.tree))
    if skip is not None:
        program.code[skip][1] = len(program.code)
