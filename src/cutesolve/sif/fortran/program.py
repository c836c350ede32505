"""The code and the initial memory that all routines of a part share."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cutesolve.expressions.separable.model import Routines
from cutesolve.sif import limits
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.source import Routine
from cutesolve.sif.functions.syntax import Type
from cutesolve.sif.text import SifError
from cutesolve_linalg.arrays import Indices

# A variable with an initial value is saved too.
_REMEMBERING = re.compile(r"^(COMMON|SAVE)|,SAVE.*::|^(?!.*PARAMETER).*::.*=")


@dataclass
class Program:
    routines: dict[str, Routine]
    code: list[list[int]] = field(default_factory=list)
    # For the instructions that reach into an array: the line, and its name.
    sites: dict[int, tuple[int, str]] = field(default_factory=dict)
    size: int = 1  # cell 0 carries the result of a function
    data_values: int = 0
    initial: dict[int, float] = field(default_factory=dict)
    constants: dict[int, float] = field(default_factory=dict)
    temporaries: list[int] = field(default_factory=list)
    # For each COMMON block, its first cell and the type of every cell.
    commons: dict[str, tuple[int, bytes]] = field(default_factory=dict)
    # For each routine in use, the cell that holds its address; and those not yet compiled.
    addresses: dict[str, int] = field(default_factory=dict)
    waiting: list[str] = field(default_factory=list)
    _constant_cells: dict[str, int] = field(default_factory=dict)
    _spans: dict[tuple[int, int], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.waiting = [name for name in self.routines if name.startswith(" ")]

    @cached_property
    def remembers(self) -> bool:
        """Whether a routine may keep a value from one call to the next."""
        lines = (line for routine in self.routines.values() for line in routine.body)
        return any(_REMEMBERING.search(line.text) for line in lines)

    def allocate(self, count: int, line: int) -> int:
        self.size += count
        if self.size > limits.ROUTINE_CELLS:
            raise SifError(line, f"the arrays pass the limit of {limits.ROUTINE_CELLS:,} numbers")
        return self.size - count

    def constant(self, value: float) -> int:
        key = float(value).hex()
        if key not in self._constant_cells:
            cell = self._constant_cells[key] = self.allocate(1, 0)
            self.initial[cell] = self.constants[cell] = float(value)
        return self._constant_cells[key]

    def span(self, first: int, end: int) -> int:
        """The first of two adjacent cells that hold these constants."""
        if (first, end) not in self._spans:
            cell = self._spans[first, end] = self.allocate(2, 0)
            for place, value in ((cell, first), (cell + 1, end)):
                self.initial[place] = self.constants[place] = float(value)
        return self._spans[first, end]

    def emit(self, *instruction: int) -> int:
        self.code.append([*instruction, 0, 0, 0, 0][:5])
        return len(self.code) - 1

    def finish(self, programs: Indices) -> Routines:
        memory, roles = np.zeros(self.size), np.full(self.size, machine.VARIABLE_CELL, np.uint8)
        memory[list(self.initial)] = list(self.initial.values())
        roles[[*self.constants, *self.addresses.values()]] = machine.CONSTANT_CELL
        roles[self.temporaries] = machine.TEMPORARY_CELL
        code = np.array(self.code, np.uint32).reshape(-1, 5)
        sites = [self.sites.get(at, (0, "")) for at in range(len(code))]
        lines = np.array([line for line, _ in sites], np.int32)
        names = np.array([name.encode() for _, name in sites], np.bytes_)
        return Routines(programs, code, memory, roles, lines, names)

    def address(self, name: str, line: int) -> int:
        if name not in self.routines:
            raise SifError(line, f"unknown function or array {name!r}")
        if name not in self.addresses:
            self.addresses[name] = self.allocate(1, line)
            self.waiting.append(name)
        return self.addresses[name]

    def common(self, name: str, members: list[tuple[Type, int]], line: int) -> int:
        """The block's first cell. Every number takes one cell, so the types must line up."""
        size = sum(count for _, count in members)
        first = self.commons[name][0] if name in self.commons else self.allocate(size, line)
        if size > limits.ROUTINE_CELLS:
            raise SifError(line, f"the arrays pass the limit of {limits.ROUTINE_CELLS:,} numbers")
        layout = b"".join(bytes([kind]) * count for kind, count in members)
        if not self.commons.setdefault(name, (first, layout))[1].startswith(layout):
            raise SifError(line, f"COMMON /{name}/ has another layout in another routine")
        return first
