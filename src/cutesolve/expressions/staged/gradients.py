"""The sparse gradients of some of a program's values, and the Jacobian as those of its rows."""

import numpy as np

from cutesolve.expressions.program import Program
from cutesolve.expressions.sparse import MATRIX_ENTRIES, Pattern, unsigned
from cutesolve.expressions.staged import scheduling, sweeps
from cutesolve.expressions.staged.point import StagedPoint
from cutesolve_linalg.arrays import Indices, Sparse, Vector

# A matrix is affordable with as many entries as a dense one of order 5,500, or with so many for
# each edge of the program. Beyond that, products are the only way that scales.
_FREE_ENTRIES = 30_000_000
_ENTRIES_PER_EDGE = 20
_EFFORT_PER_ENTRY = 4  # constant steps take planning time, but no room


class Unaffordable(Exception):
    """The matrix is far larger than the model."""


def most_entries(program: Program) -> int:
    return min(max(_FREE_ENTRIES, _ENTRIES_PER_EDGE * len(program.edges.columns)), MATRIX_ENTRIES)


class Gradients:
    """That of value v has the entries variables[k], at(point)[k], for k in begins[v]:ends[v]."""

    def __init__(self, program: Program, widths: Indices, of_variables: int = 0) -> None:
        """For the slots whose `widths`, the most entries allowed, are positive, and for the first
        `of_variables` variables."""
        edges, size = program.edges, len(widths)
        net = scheduling.Network(
            program.n, edges.starts, edges.columns, edges.values, program.is_sum
        )
        readers = (widths > 0).astype(np.uint8)
        scheduling.mark_readers(net, readers)
        limit = most_entries(program) + of_variables
        room, status = (4 * len(edges.columns) + size + 1000) // 8, scheduling.FULL
        while status != scheduling.DONE:
            if status == scheduling.TOO_WIDE or room >= limit:
                raise Unaffordable
            room = min(8 * room, limit)
            plan = _empty_schedule(size, room, of_variables)
            effort = _EFFORT_PER_ENTRY * room
            status = scheduling.schedule(net, widths, readers, effort, plan, _scratch(size))
        cells, steps, temporaries = plan.counts[:3].tolist()
        self.begins, self.ends = plan.begins, plan.ends
        self.variables = plan.variables[:cells].copy()
        self._constants = np.concatenate([plan.constants[:cells], np.zeros(temporaries)])
        operands, self._factors = plan.steps[:steps], plan.factors[:steps].copy()
        behind = cells + temporaries + np.array([0, 1, 1], np.int32) * (len(edges.columns) + 1)
        self._steps = (operands + (operands < 0) * behind).view(np.uint32)

    def at(self, point: StagedPoint) -> Vector:
        cells = self._constants.copy()
        if len(self._factors):
            sweeps.multiply_add(self._steps, self._factors, point.slopes(), cells)
        return cells


def _empty_schedule(size: int, room: int, of_variables: int) -> scheduling.Schedule:
    plan = scheduling.Schedule(
        begins=np.full(size, -1, np.int32),
        ends=np.full(size, -1, np.int32),
        variables=np.empty(room, np.int32),
        constants=np.empty(room),
        steps=np.empty((room, 3), np.int32),
        factors=np.empty(room),
        counts=np.array([of_variables, 0, 0, 0, 0], np.int64),
    )
    own = np.arange(of_variables)
    plan.begins[own], plan.ends[own], plan.variables[own], plan.constants[own] = (
        own,
        own + 1,
        own,
        1,
    )
    return plan


def _scratch(size: int) -> scheduling.Scratch:
    kinds = (np.int32, bool, np.int32, np.float64, bool, bool, bool)
    return scheduling.Scratch(*(np.zeros(size, kind) for kind in kinds))


class Jacobian:
    def __init__(self, program: Program) -> None:
        n, m = program.n, program.m
        rows = slice(-1 - m, -1)
        widths = np.zeros(n + len(program.offsets), np.int32)
        widths[rows] = n + 1
        self._gradients = gradients = Gradients(program, widths)
        # The rows are the last slots that are kept, so their cells lie together.
        starts = np.append(gradients.begins[rows], np.int32(len(gradients.variables)))
        self._cells = slice(int(starts[0]), int(starts[-1]))
        columns = gradients.variables[self._cells]
        self._pattern = Pattern(unsigned(starts - starts[0]), unsigned(columns), (m, n))

    def at(self, point: StagedPoint) -> Sparse:
        return self._pattern.matrix(self._gradients.at(point)[self._cells])
