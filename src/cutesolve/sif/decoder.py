"""Turns the text of a SIF file into a model."""

from collections.abc import Mapping
from itertools import chain, islice

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from cutesolve.expressions.separable.model import SeparableModel
from cutesolve.expressions.sparse import Rows
from cutesolve.sif import limits
from cutesolve.sif.cards import Card, Parts, split_parts
from cutesolve.sif.data.alignment import misaligned_numbers
from cutesolve.sif.data.sections import Sections, Signature
from cutesolve.sif.data.strays import stray_text
from cutesolve.sif.data.structure import Structure
from cutesolve.sif.data.unused import integer_variables
from cutesolve.sif.data.uses import Batch
from cutesolve.sif.fortran.source import lost_endings, split_routines
from cutesolve.sif.functions.compiler import Compiler, internal_variables
from cutesolve.sif.functions.definitions import Part
from cutesolve.sif.text import SifError
from cutesolve_linalg.arrays import Dense, Indices, Sparse, Vector

# The terms of a QUADRATIC section become elements of one more objective group.
_QUADRATIC_TYPES = {
    "SQUARE": (["X"], "0.5D0 * X * X"),
    "PRODUCT": (["X", "Y"], "X * Y"),
}


def decode(
    text: str, overrides: Mapping[str, int | float]
) -> tuple[SeparableModel, list[SifError]]:
    """The model, and the first instance of each thing in the text that deserves a warning."""
    parts = split_parts(text)
    ranges = [c for c in parts.elements if c.section == "INDIVIDUALS" and c.text.startswith(" R ")]
    strays = list(stray_text(parts.data + ranges))
    routines = split_routines(parts.routines)
    elements, groups = Compiler(routines, of_groups=False), Compiler(routines, of_groups=True)
    with np.errstate(all="ignore"):
        sections = Sections(parts.data, overrides)
        data = Structure(sections)
        model = _model(parts, sections, data, elements, groups)
    kinds = (
        chain(misaligned_numbers(parts.data + ranges), strays),
        integer_variables(parts.data),
        lost_endings(parts.routines),
        elements.doubts + groups.doubts,
    )
    return model, [*(first for kind in kinds for first in islice(kind, 1)), *data.doubts]


def _model(
    parts: Parts, sections: Sections, data: Structure, elements: Compiler, groups: Compiler
) -> SeparableModel:
    element_part, group_part = Part(parts.elements), Part(parts.groups)
    n, m = len(data.x0), int(np.count_nonzero(~data.in_objective))

    internals = [sp.csr_array((0, n))]
    uses = [(b, sections.element_types[b.type_name], element_part) for b in data.element_batches]
    quadratic_uses, coefficients = _quadratic_elements(data)
    for batch, signature, part in uses + quadratic_uses:
        elements.add(batch, signature, part)
        matrix = internal_variables(signature, part.definitions[batch.type_name])
        if np.count_nonzero(matrix) * len(batch.members) > limits.ENTRIES:
            raise SifError(
                signature.line, f"this type's uses pass the limit of {limits.ENTRIES:,} entries"
            )
        internals.append(_repeated(matrix, batch.variables, n))
    for batch in data.group_batches:
        groups.add(batch, sections.group_types[batch.type_name], group_part)

    # An untyped group's scale is folded into its argument.
    typed = _members(data.group_batches)
    scales = 1 / data.divisors
    folded = scales.copy()
    folded[typed] = 1.0
    arguments = sp.hstack([data.linear, data.weights[:, _members(data.element_batches)]], "csr")
    arguments.data *= np.repeat(folded, np.diff(arguments.indptr))
    order = np.argsort(data.in_objective, kind="stable")
    arguments, constants = arguments[order], (data.constants * folded)[order]
    if len(coefficients):
        arguments = sp.block_diag([arguments, sp.csr_array(coefficients[None])], "csr")
        constants = np.append(constants, 0.0)
    arguments.sort_indices()
    return SeparableModel(
        x0=data.x0,
        xl=data.xl,
        xu=data.xu,
        cl=data.lower[order[:m]],
        cu=data.upper[order[:m]],
        variable_names=_narrowed(data.variable_names),
        constraint_names=_narrowed(data.group_names[order[:m]]),
        internals=Rows.of(sp.vstack(internals, "csr")),
        elements=elements.finish(),
        arguments=Rows.of(arguments),
        constants=constants,
        typed=np.argsort(order)[typed],
        scales=scales[typed],
        groups=groups.finish(),
    )


def _members(batches: list[Batch]) -> Indices:
    return np.concatenate([np.zeros(0, np.int64), *(batch.members for batch in batches)])


def _narrowed(names: NDArray[np.bytes_]) -> NDArray[np.bytes_]:
    return names.astype(f"S{np.strings.str_len(names).max(initial=1)}")


def _repeated(matrix: Dense, variables: Indices, n: int) -> Sparse:
    """`matrix` once for each row of `variables`, which names the columns."""
    rows, columns = np.nonzero(matrix)
    count = len(variables)
    starts = np.concatenate([[0], np.cumsum(np.tile(np.count_nonzero(matrix, axis=1), count))])
    entries = (np.tile(matrix[rows, columns], count), variables[:, columns].ravel(), starts)
    repeated = sp.csr_array(entries, shape=(count * len(matrix), n))
    repeated.sum_duplicates()
    return repeated


def _quadratic_elements(data: Structure) -> tuple[list[tuple[Batch, Signature, Part]], Dense]:
    rows, columns, values = data.quadratic
    uses = []
    coefficients: list[Vector] = [np.zeros(0)]
    for (name, (inputs, formula)), chosen in zip(
        _QUADRATIC_TYPES.items(), (rows == columns, rows != columns), strict=True
    ):
        members = np.flatnonzero(chosen)
        if len(members):
            part = Part(
                [Card(0, "INDIVIDUALS", text) for text in (f" T  {name}", f" F{'':22}{formula}")]
            )
            variables = np.column_stack([rows[members], columns[members]])[:, : len(inputs)]
            batch = Batch(name, members, np.zeros((len(members), 0)), variables)
            uses.append((batch, Signature(0, inputs), part))
            coefficients.append(values[members])
    return uses, np.concatenate(coefficients)
