"""A program as a graph again, for the few solves that must look into their model.

So no problem has to keep its graph. The result also has the lowering's simplifications: its sums
are flat, equal terms are one node, and the parameters are constants with their present values.
"""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.builder import Builder
from cutesolve.expressions.graph import Graph
from cutesolve.expressions.program import VALUES, Program
from cutesolve_linalg.arrays import Indices, Vector


def recovered(program: Program, numbers: Vector, offsets: Vector) -> tuple[Graph, Indices]:
    """The graph, and the nodes of the constraints followed by that of the objective."""
    n, edges, builder = program.n, program.edges, Builder(program.n)
    starts = edges.starts.astype(np.int64)
    nodes = np.arange(n + len(offsets), dtype=np.int32)  # of each value
    for stage in program.plans[VALUES]:
        first, count = stage[op.OUTPUT_START] - n, stage[op.COUNT]
        bounds, own = starts[first : first + count + 1], nodes[n + first : n + first + count]
        read = slice(bounds[0], bounds[-1])
        if stage[op.REGISTERS]:
            inputs = nodes[edges.columns[read]].reshape(count, -1)
            own[:] = _elements(builder, stage, program.code, numbers, inputs)
            continue
        shifted = offsets[first : first + count] != 0
        constants = builder.constants(offsets[first : first + count][shifted])
        own[:] = builder.size + np.arange(count)  # a sum may read another of its stage
        ends = (bounds[1:] - bounds[0])[shifted]
        builder.linear(
            bounds - bounds[0] + np.append(0, np.cumsum(shifted)),
            np.insert(nodes[edges.columns[read]], ends, constants),
            np.insert(edges.values[read], ends, 1.0),
        )
    return builder.graph(), nodes[-1 - program.m :]


def _elements(
    builder: Builder, stage: Indices, code: Indices, numbers: Vector, inputs: Indices
) -> Indices:
    """Runs a stage's bytecode on nodes."""
    count, width = len(inputs), stage[op.PARAMETERS]
    parameters = numbers[stage[op.PARAMETER_START] :][: count * width].reshape(count, width)
    registers: dict[int, Indices] = {}
    instructions = code[stage[op.CODE_START] : stage[op.CODE_END]].tolist()
    for operation, result, *operands in instructions[:-1]:  # the last writes the value
        if operation == op.INPUT:
            registers[result] = inputs[:, operands[0]]
        elif operation == op.PARAMETER:
            registers[result] = builder.constants(parameters[:, operands[0]])
        elif operation == op.CONSTANT:
            registers[result] = builder.constant(numbers[operands[0]])
        else:
            read = (registers[each] for each in operands[: op.ARITY[operation]])
            registers[result] = builder.apply(operation, *read)
    return registers[instructions[-1][2]]
