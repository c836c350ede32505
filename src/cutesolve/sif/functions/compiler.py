"""Compiles the types of one part into the bytecode of a model."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.derivatives import Differentiator, TooLarge
from cutesolve.expressions.formula import Instruction
from cutesolve.expressions.separable.model import Functions
from cutesolve.sif import limits
from cutesolve.sif.data.sections import Signature
from cutesolve.sif.data.uses import Batch
from cutesolve.sif.fortran.program import Program
from cutesolve.sif.fortran.source import Routine
from cutesolve.sif.fortran.types import compile_type
from cutesolve.sif.functions.arithmetic import Value
from cutesolve.sif.functions.definitions import Definition, Key, Part, Statement
from cutesolve.sif.functions.graph import Graph, NeedsMemory
from cutesolve.sif.functions.syntax import Type
from cutesolve.sif.text import SifError
from cutesolve_linalg.arrays import Dense

Statements = list[tuple[Statement, Key | None]]


class Compiler:
    """Collects the batches of elements, or of groups, one after another."""

    def __init__(self, routines: dict[str, Routine], of_groups: bool) -> None:
        self.of_groups, self.program = of_groups, Program(routines)
        self.numbers: dict[str, int] = {}
        self.code: list[Instruction] = []
        self.plans: list[list[int]] = []
        self.programs: list[tuple[int, int, int]] = []
        self.parameters: list[Dense] = []
        self.doubts: list[SifError] = []
        self.pairs: list[Key] = []

    def add(self, batch: Batch, signature: Signature, part: Part) -> None:
        name, definition = batch.type_name, part.definitions.get(batch.type_name)
        if definition is None:
            where = "GROUPS" if self.of_groups else "ELEMENTS"
            raise SifError(signature.line, f"type {name!r} is not defined in the {where} part")
        inputs = _capitals(signature.internals or signature.variables)
        parameters = _capitals(signature.parameters)
        if not inputs:
            raise SifError(signature.line, f"type {name!r} has no variables")
        if len({*inputs, *parameters}) < len(inputs) + len(parameters):
            raise SifError(signature.line, f"type {name!r} gives two of its arguments one name")
        statements = [(each, self._key(each, inputs)) for each in definition.statements]
        given = {key for _, key in statements if key is not None}
        if () not in given:
            raise SifError(definition.line, f"type {name!r} has no F card")
        try:
            graph = Graph(part, self.numbers, self.program.routines.keys())
            results = _trace(graph, statements, inputs, parameters)
            stages = self._stages(inputs, {k for k, v in results.items() if graph.known(v) != 0})
            zero = graph.constant(0.0)
            codes = [graph.bytecode([results.get(key, zero) for key in keys]) for keys in stages]
        except NeedsMemory as need:
            self.doubts += need.args
            if not any(len(key) == 1 for key in given):
                cause = f"type {name!r} uses arrays or routines, so it needs G cards"
                raise SifError(definition.line, cause) from None
            stages, codes = self._stages(inputs, given), [([], 0)] * 3
            for keys in stages:
                entry = compile_type(self.program, part, statements, inputs + parameters, keys)
                self.programs.append((len(self.parameters), *entry))
        for keys, (code, registers) in zip(stages, codes, strict=True):
            span = [len(self.code), len(self.code) + len(code), registers]
            widths = [0, len(inputs), 0, len(parameters), 0, len(keys)]
            self.plans.append([len(batch.members), *span, *widths])
            self.code += code
        self.parameters.append(batch.parameters.ravel())
        self.pairs += stages[2]

    def _stages(self, inputs: list[str], nonzero: set[Key]) -> list[list[Key]]:
        """The outputs for the derivatives of each order."""
        seconds = [(0, 0)] if self.of_groups else sorted(key for key in nonzero if len(key) == 2)
        return [[()], [(i,) for i in range(len(inputs))], [*seconds]]

    def _key(self, statement: Statement, inputs: list[str]) -> Key | None:
        order = "FGH".find(statement.code)
        if order < 0:
            return None
        if self.of_groups:
            return (0,) * order
        names = (statement.first, statement.second)[:order]
        for name in names:
            if name not in inputs:
                cause = f"{name!r} is not one of this type's variables ({', '.join(inputs)})"
                raise SifError(statement.line, cause)
        return tuple(sorted(map(inputs.index, names)))

    def finish(self) -> Functions:
        plans = np.array(self.plans, np.int64).reshape(-1, 3, 10).transpose(1, 0, 2).copy()
        for start in (op.INPUT_START, op.PARAMETER_START, op.OUTPUT_START):
            sizes = plans[..., op.COUNT] * plans[..., start + 1]
            plans[..., start] = np.cumsum(sizes, axis=1) - sizes
        plans[..., op.PARAMETER_START] += len(self.numbers)
        constants = np.array([float.fromhex(text) for text in self.numbers])
        programs = np.array(self.programs, np.int64).reshape(-1, 3, 3).transpose(1, 0, 2).copy()
        return Functions(
            plans=plans,
            code=np.array(self.code, np.uint32).reshape(-1, 5),
            numbers=np.concatenate([constants, *self.parameters]),
            pairs=np.array(self.pairs, np.int32).reshape(-1, 2),
            routines=self.program.finish(programs),
        )


def _capitals(names: list[str]) -> list[str]:
    return [name.strip().upper() for name in names]


def _trace(
    graph: Graph, statements: Statements, inputs: list[str], parameters: list[str]
) -> dict[Key, int]:
    """The node of each derivative. Those of an order that the file leaves out are derived."""
    for statement in graph.part.globals:
        graph.assign(statement)
    variables = [graph.node(op.INPUT, column) for column in range(len(inputs))]
    for name, place in zip(inputs, variables, strict=True):
        graph.scope[name] = Value(place, Type.DOUBLE)
    for column, name in enumerate(parameters):
        graph.scope[name] = Value(graph.node(op.PARAMETER, column), Type.DOUBLE)
    results: dict[Key, int] = {}
    for statement, key in statements:
        if key is None:
            graph.assign(statement)
        else:
            graph.line = statement.line
            results[key] = graph.convert(graph.evaluate(statement.tree), Type.DOUBLE)
    graph.refuse_unset([*results.values()])
    differentiator = Differentiator(graph, limits.DIFFERENTIATION_STEPS)
    try:
        for order in sorted({1, 2} - {len(key) for key in results}):
            lower = {key: place for key, place in results.items() if len(key) == order - 1}
            results |= differentiator.next_order(lower)
    except TooLarge:
        raise graph.error(
            "this type is too large to differentiate; give it G and H cards"
        ) from None
    return results


def internal_variables(signature: Signature, definition: Definition) -> Dense:
    """The matrix that takes a type's elemental variables to those its statements use."""
    rows, columns = _capitals(signature.internals), _capitals(signature.variables)
    matrix = np.zeros((len(rows), len(columns))) if rows else np.eye(len(columns))
    for line, internal, elemental, coefficient in definition.ranges:
        for name, names, noun in ((internal, rows, "internal"), (elemental, columns, "elemental")):
            if name not in names:
                raise SifError(line, f"{name!r} is not an {noun} variable of this type")
        matrix[rows.index(internal), columns.index(elemental)] = coefficient
    if rows and not definition.ranges:
        raise SifError(definition.line, "the type has internal variables but no R cards")
    return matrix
