"""Translates the routines' bytecode to machine code, with Numba's own LLVM.

The translation sees only the bytecode's integers and constants, never the file's text. It keeps
the interpreter's address checks, its limit on steps, and its results to the last bit.
"""

import struct
import weakref

import llvmlite.binding as llvm

from cutesolve.expressions import operations as op
from cutesolve.expressions.separable.model import Routines
from cutesolve.sif.fortran import machine
from cutesolve_linalg.compiled.decorators import c_function

_ARITHMETIC = {op.ADD: "fadd", op.SUBTRACT: "fsub", op.MULTIPLY: "fmul", op.DIVIDE: "fdiv"}
_COMPARISONS = {op.LESS: "olt", op.LESS_EQUAL: "ole", op.EQUAL: "oeq", op.UNEQUAL: "une"}
_JUMPS = (machine.JUMP, machine.JUMP_UNLESS, machine.REPEAT)
_CHECKED = (machine.LOAD, machine.STORE, machine.CHECK)
_FUNCTION = """
define i64 @execute(i64 %entry, double* noalias %memory, i64 %steps, i64* %control) {{
  %budget = alloca i64
  %target = alloca i64
  %call = alloca double, i64 {call_size}
  %calculate = inttoptr i64 {calculate} to double (i64, double, double)*
  %floor = getelementptr i64, i64* %control, i64 {floor}
  %strayed = getelementptr i64, i64* %control, i64 {strayed}
  store i64 %steps, i64* %budget
  store i64 %entry, i64* %target
  br label %dispatch
dispatch:
  %chosen = load i64, i64* %target
  switch i64 %chosen, label %fault [{cases}]
fault:
  %left = load i64, i64* %budget
  %some = icmp sgt i64 %left, 0
  %negated = sub i64 0, %left
  %result = select i1 %some, i64 %negated, i64 0
  ret i64 %result
unused:
{body}
  br label %fault
{strays}
}}
"""


@c_function("float64(int64, float64, float64)")
def _calculate(operation: int, a: float, b: float) -> float:
    return op.calculate(operation, a, b)


class NativeCode:
    """`address` is that of the counterpart of the interpreter, for as long as this object lives."""

    def __init__(self, routines: Routines) -> None:
        context = llvm.create_context()
        module = llvm.parse_assembly(_Translation(routines).text(), context)
        module.verify()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        engine = llvm.create_mcjit_compiler(module, target.create_target_machine(opt=1))
        # The collector frees a cycle in any order, and an engine crashes without its context.
        weakref.finalize(self, _dispose, engine, context).atexit = False
        engine.finalize_object()
        self.address: int = engine.get_function_address("execute")


def _dispose(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    engine.close()
    context.close()


class _Translation:
    """Between two labels, a cell's value is reused from the register that last held it."""

    def __init__(self, routines: Routines) -> None:
        self.code: list[list[int]] = routines.code.tolist()
        self.memory, self.roles = routines.memory, routines.roles
        self.lines: list[tuple[str, int | None]] = []  # with the cell, for a store to a temporary
        self.held: dict[int, str] = {}
        self.reloaded: set[int] = set()
        self.routine_start = 0
        self.entries = set(routines.programs[..., 1].ravel().tolist())
        for at, (operation, _, a, *_) in enumerate(self.code):
            if operation in (machine.ENTRY, machine.CALL):
                self.entries.add(at if operation == machine.ENTRY else at + 1 + a)

    def text(self) -> str:
        labels = self.entries | {d for operation, d, *_ in self.code if operation in _JUMPS}
        for at, instruction in enumerate(self.code):
            if at in labels:
                self.say(f"br label %at{at}\nat{at}:")
                self.held.clear()
            self.translate(at, *instruction)
        counts = (
            max(a, b)
            for operation, _, a, b, _ in self.code
            if operation in (machine.CALL, machine.ENTRY)
        )
        return _FUNCTION.format(
            call_size=2 + max(counts, default=0),
            floor=machine.FLOOR,
            strayed=machine.STRAYED,
            strays="\n".join(
                f"stray{at}:\nstore i64 {at + 1}, i64* %strayed\nbr label %fault"
                for at, (operation, *_) in enumerate(self.code)
                if operation in _CHECKED
            ),
            calculate=_calculate.address,
            cases=" ".join(f"i64 {at}, label %at{at}" for at in sorted(self.entries)),
            body="\n".join(
                line for line, cell in self.lines if cell is None or cell in self.reloaded
            ),
        )

    def say(self, line: str) -> None:
        self.lines.append((line, None))

    def new(self, expression: str) -> str:
        name = f"%v{len(self.lines)}"
        self.say(f"{name} = {expression}")
        return name

    def pointer(self, index: int | str, base: str = "%memory") -> str:
        return "double* " + self.new(f"getelementptr double, double* {base}, i64 {index}")

    def read(self, cell: int) -> str:
        if self.roles[cell] == machine.CONSTANT_CELL:
            return _literal(self.memory[cell])
        if cell not in self.held:
            self.reloaded.add(cell)
            self.held[cell] = self.new(f"load double, {self.pointer(cell)}")
        return self.held[cell]

    def write(self, cell: int, value: str) -> None:
        self.held[cell] = value
        line = f"store double {value}, {self.pointer(cell)}"
        self.lines.append((line, cell if self.roles[cell] == machine.TEMPORARY_CELL else None))

    def branch(self, condition: str, label: str) -> None:
        """Go to `label` unless `condition` holds."""
        onward = f"on{len(self.lines)}"
        self.say(f"br i1 {condition}, label %{onward}, label %{label}\n{onward}:")

    def charge(self, steps: int) -> str:
        """Each pass of a loop and each call costs its length, whichever branches it takes."""
        left = self.new(f"sub i64 {self.new('load i64, i64* %budget')}, {max(steps, 8)}")
        self.say(f"store i64 {left}, i64* %budget")
        floor = self.new("load volatile i64, i64* %floor")
        self.branch(self.new(f"icmp sgt i64 {left}, {floor}"), "fault")
        return left

    def integer(self, value: str) -> str:
        return self.new(f"freeze i64 {self.new(f'fptosi double {value} to i64')}")

    def checked_index(self, at: int) -> str:
        """The ends of an argument come from checked callers, and no valid store reaches them."""
        new, (_, _, a, b, span) = self.new, self.code[at]
        index = self.integer(new(f"fadd double {self.read(a)}, {self.read(b)}"))
        if self.roles[span] == machine.CONSTANT_CELL:
            first, end = (int(value) for value in self.memory[span : span + 2])
            inside = new(f"icmp ult i64 {new(f'sub i64 {index}, {first}')}, {max(end - first, 0)}")
        else:
            low, high = (self.integer(self.read(cell)) for cell in (span, span + 1))
            above, below = new(f"icmp sge i64 {index}, {low}"), new(f"icmp slt i64 {index}, {high}")
            inside = new(f"and i1 {above}, {below}")
        self.branch(inside, f"stray{at}")
        return index

    def end_block(self, terminator: str) -> None:
        self.say(f"{terminator}\nunused{len(self.lines)}:")
        self.held.clear()

    def go_to_cell(self, cell: int, value: str) -> None:
        if self.roles[cell] == machine.CONSTANT_CELL and self.memory[cell] in self.entries:
            self.end_block(f"br label %at{int(self.memory[cell])}")
        else:
            self.say(f"store i64 {self.integer(value)}, i64* %target")
            self.end_block("br label %dispatch")

    def translate(self, at: int, operation: int, d: int, a: int, b: int, c: int) -> None:
        read, new = self.read, self.new
        if operation == machine.STORE:
            self.say(f"store double {read(d)}, {self.pointer(self.checked_index(at))}")
            self.held = {cell: value for cell, value in self.held.items() if self.roles[cell]}
        elif operation == machine.LOAD:
            self.write(d, new(f"load double, {self.pointer(self.checked_index(at))}"))
        elif operation == machine.CHECK:
            self.checked_index(at)
        elif operation in _JUMPS:
            self.translate_jump(at, operation, d, a, b, c)
        elif operation == machine.CALL:
            self.charge(1 + a)
            arguments = [read(row[2]) for row in self.code[at + 1 : at + 1 + a]]
            for k, value in enumerate([_literal(at + 1 + a), _literal(a), *arguments]):
                self.say(f"store double {value}, {self.pointer(k, '%call')}")
            self.go_to_cell(d, read(d))
        elif operation == machine.ENTRY:
            self.routine_start = at
            back, count, *arguments = (
                new(f"load double, {self.pointer(k, '%call')}") for k in range(b + 2)
            )
            self.branch(new(f"fcmp oeq double {count}, {_literal(b)}"), "fault")
            self.branch(new(f"fcmp oeq double {read(d)}, 0.0"), "fault")
            for cell, value in ((d, back), *enumerate(arguments, start=a)):
                self.write(cell, value)
        elif operation == machine.RETURN:
            self.charge(1 + at - self.routine_start)
            back = read(d)
            self.write(machine.RESULT, read(a))
            self.write(d, "0.0")
            self.go_to_cell(d, back)
        elif operation == machine.HALT:
            self.end_block(f"ret i64 {self.charge(1)}")
        elif operation == machine.STOP:
            self.end_block("br label %fault")
        elif operation != machine.ARGUMENT:
            self.write(d, self.result(operation, a, b, c))

    def translate_jump(self, at: int, operation: int, d: int, a: int, b: int, c: int) -> None:
        read, new = self.read, self.new
        if d <= at:
            self.charge(1 + at - d)
        if operation == machine.REPEAT:
            self.write(b, new(f"fadd double {read(b)}, {read(c)}"))
            self.write(a, new(f"fsub double {read(a)}, 1.0"))
            self.branch(new(f"fcmp ule double {read(a)}, 0.0"), f"at{d}")
        elif operation == machine.JUMP_UNLESS:
            self.branch(new(f"fcmp une double {read(a)}, 0.0"), f"at{d}")
        else:
            self.end_block(f"br label %at{d}")

    def result(self, operation: int, a: int, b: int, c: int) -> str:
        read, new = self.read, self.new
        if operation == machine.MOVE:
            return read(a)
        if operation == op.NEGATE:
            return new(f"fneg double {read(a)}")
        if operation == machine.MULTIPLY_ADD:
            return new(f"fadd double {self.result(op.MULTIPLY, a, b, c)}, {read(c)}")
        if operation in _ARITHMETIC:
            return new(f"{_ARITHMETIC[operation]} double {read(a)}, {read(b)}")
        if operation in _COMPARISONS:
            truth = new(f"fcmp {_COMPARISONS[operation]} double {read(a)}, {read(b)}")
            return new(f"uitofp i1 {truth} to double")
        return new(f"call double %calculate(i64 {operation}, double {read(a)}, double {read(b)})")


def _literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()
