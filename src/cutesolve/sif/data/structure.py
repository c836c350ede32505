"""The data part as arrays, numbered as in the file."""

import numpy as np
import scipy.sparse as sp

from cutesolve.sif.data import vectors
from cutesolve.sif.data.entries import Entries, Numbering, expand
from cutesolve.sif.data.script import Kind
from cutesolve.sif.data.sections import Sections
from cutesolve.sif.data.unused import idle_ranges, unused_vectors
from cutesolve.sif.data.uses import Arguments, Batch, assign_types, batches
from cutesolve.sif.text import SifError
from cutesolve_linalg.arrays import Sparse


class Structure:
    """Group g is  f_g(linear[g] @ x + weights[g] @ elements(x) - constants[g]) / divisors[g]."""

    def __init__(self, sections: Sections) -> None:
        entries = expand(sections.script)
        self._variables = variables = Numbering("variable", entries.tables)
        self._groups = groups = Numbering("group", entries.tables)
        self._elements = Numbering("element", entries.tables)
        variables.declare(entries.of(Kind.VARIABLE, Kind.VARIABLE_COEFFICIENT))
        declared = len(variables)
        variables.declare(entries.of(Kind.ELEMENT_VARIABLE).swapped())
        if not len(variables):
            raise SifError(0, "the problem has no variables")
        firsts = groups.declare(
            entries.of(Kind.GROUP, Kind.GROUP_SCALE, Kind.GROUP_COEFFICIENT, Kind.GROUP_COMBINATION)
        )
        self.variable_names = entries.tables.names[variables.cells]
        self.group_names = entries.tables.names[groups.cells]

        self.x0 = vectors.start(entries.of(Kind.START), variables, groups, declared)
        self.xl, self.xu = vectors.bounds(entries.of(Kind.BOUND), variables)
        self.constants = vectors.group_vector(_finite(entries.of(Kind.CONSTANT)), groups, 0.0)
        ranges = np.abs(vectors.group_vector(entries.of(Kind.RANGE), groups, np.inf))
        self.in_objective = firsts.labelled("N")
        self.lower = vectors.with_infinities(np.where(firsts.labelled("L"), -ranges, 0.0))
        self.upper = vectors.with_infinities(np.where(firsts.labelled("G"), ranges, 0.0))
        self.doubts = [
            *unused_vectors(entries),
            *idle_ranges(entries.of(Kind.RANGE), groups, firsts.labelled("L", "G")),
        ]
        scales = entries.of(Kind.GROUP_SCALE)
        scales.refuse(
            ~np.isfinite(1 / _finite(scales).value), "the scale of group {owner!r} is zero"
        )
        self.divisors = np.ones(len(groups))
        self.divisors[groups.owners(scales)] = scales.value

        self.linear = self._linear_part(entries)
        terms = _nonzero(entries.of(Kind.QUADRATIC))
        self.quadratic = (variables.owners(terms), variables.items(terms), terms.value)
        self.weights, self.element_batches = self._element_part(entries, sections)
        self.group_batches = self._group_functions(entries, sections, firsts)

    def _linear_part(self, entries: Entries) -> Sparse:
        groups, variables = self._groups, self._variables
        terms = _nonzero(entries.of(Kind.GROUP_COEFFICIENT))
        by_column = _nonzero(entries.of(Kind.VARIABLE_COEFFICIENT)).swapped()
        rows = np.concatenate([groups.owners(terms), groups.owners(by_column)])
        columns = np.concatenate([variables.items(terms), variables.items(by_column)])
        values = np.concatenate([terms.value, by_column.value])
        linear = sp.csr_array((values, (rows, columns)), shape=(len(groups), len(variables)))
        sums = entries.of(Kind.GROUP_COMBINATION)
        if len(sums):
            rows, columns = groups.owners(sums), groups.items(sums)
            sums.refuse(columns >= rows, "group {item!r} must be defined before {owner!r}")
            combine = sp.csr_array((sums.value, (rows, columns)), shape=(len(groups),) * 2)
            added = linear
            while (added := combine @ added).nnz:
                linear = linear + added
        linear.eliminate_zeros()
        return linear

    def _element_part(self, entries: Entries, sections: Sections) -> tuple[Sparse, list[Batch]]:
        elements, types = self._elements, sections.element_types
        cards = entries.of(Kind.ELEMENT_TYPE, Kind.ELEMENT_VARIABLE, Kind.ELEMENT_PARAMETER)
        firsts = elements.declare(cards[cards.owner != entries.tables.default_cell])
        assigned = assign_types(cards.of(Kind.ELEMENT_TYPE), elements, types)
        firsts.refuse(assigned < 0, "element {owner!r} has no type")
        variables = Arguments("variable", [kind.variables for kind in types.values()], assigned)
        given = cards.of(Kind.ELEMENT_VARIABLE)
        variables.fill(given, elements, self._variables.items(given), firsts)
        parameters = Arguments("parameter", [kind.parameters for kind in types.values()], assigned)
        given = cards.of(Kind.ELEMENT_PARAMETER)
        parameters.fill(given, elements, given.value, firsts)

        uses = _finite(entries.of(Kind.GROUP_ELEMENT))
        places = (self._groups.owners(uses), elements.items(uses))
        weights = sp.csr_array((uses.value, places), shape=(len(self._groups), len(elements)))
        used = np.bincount(weights.indices, minlength=len(elements)) > 0
        return weights, batches(types, used, parameters, variables)

    def _group_functions(
        self, entries: Entries, sections: Sections, firsts: Entries
    ) -> list[Batch]:
        types = sections.group_types
        assigned = assign_types(entries.of(Kind.GROUP_TYPE), self._groups, types)
        parameters = Arguments("parameter", [kind.parameters for kind in types.values()], assigned)
        given = entries.of(Kind.GROUP_PARAMETER)
        parameters.fill(given, self._groups, given.value, firsts)
        return batches(types, assigned >= 0, parameters, None)


def _nonzero(entries: Entries) -> Entries:
    """A zero coefficient is no entry, and CUTEst does not even look up its name."""
    return _finite(entries if entries.value.all() else entries[entries.value != 0])


def _finite(entries: Entries) -> Entries:
    entries.refuse(~np.isfinite(entries.value), "a value for {owner!r} is not finite")
    return entries
