"""Index arrays that follow from a model. Each is built when it is first needed."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.separable import patterns
from cutesolve.expressions.separable.functions import Evaluator, RunnerFactory
from cutesolve.expressions.separable.model import SeparableModel
from cutesolve.expressions.sparse import owners
from cutesolve.lazy import lazy
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.slotted import Slotted

# Arguments at which a group is compared with a square: a robust loss differs at one of them.
_PROBES = np.array([[1.0], [-3e-4], [7.0], [-5e8]])


class Layout(Slotted):
    def __init__(self, model: SeparableModel, runner: RunnerFactory) -> None:
        self.model = model
        self.n, self.m, self.group_count = len(model.x0), len(model.cl), len(model.constants)
        self.elements = Evaluator(model.elements, runner)
        self.groups = Evaluator(model.groups, runner)
        self.element_count, self.internal_count, _ = self.elements.sizes
        self.has_typed = len(model.typed) > 0
        self.has_typed_constraints = bool((model.typed < self.m).any())
        internals, arguments = model.internals, model.arguments
        # The two matrices, as the kernels take them.
        self.internals = internals.starts, internals.columns, internals.values
        self.arguments = arguments.starts, arguments.columns, arguments.values
        self.term_count = self.n + self.element_count  # the length of [x, elements]
        # Whether each internal variable is simply one of the problem's variables.
        self.selects = bool(
            (np.diff(internals.starts) == 1).all() and (internals.values == 1).all()
        )

    @lazy
    def element_rows(self) -> tuple[Indices, Indices]:
        """The pattern of `internals`, with its rows joined into one for each element."""
        plan, rows = self.model.elements.plans[1], np.zeros(self.element_count + 1, np.int64)
        np.add.accumulate(plan[:, op.OUTPUTS].repeat(plan[:, op.COUNT]), out=rows[1:])
        return self.model.internals.starts[rows], self.model.internals.columns

    @lazy
    def internal_of_entry(self) -> Indices:
        return owners(self.model.internals.starts)

    @lazy
    def second_derivatives(self) -> tuple[Indices, Indices, Indices]:
        """For each, its two internal variables, and the place of its element in [x, elements]."""
        elements, found = self.model.elements, np.empty((3, self.elements.sizes[2]), np.uint32)
        lists = found[0], found[1], found[2]
        patterns.list_second_derivatives(elements.plans[2], elements.pairs, self.n, *lists)
        return lists

    @lazy
    def product_terms(self) -> tuple[Indices, Indices, Vector]:
        """Where the second derivatives act in a product, and 1/2 for those on the diagonal."""
        first, second, _ = self.second_derivatives
        halves = np.where(first == second, 0.5, 1.0)
        if self.selects:
            return self.model.internals.columns[first], self.model.internals.columns[second], halves
        return first, second, halves

    def _groups_with(self, terms: Indices | slice) -> Mask:
        chosen, marks = np.zeros(self.term_count, bool), np.empty(self.group_count, bool)
        chosen[terms] = True
        patterns.mark_groups(
            self.model.arguments.starts, self.model.arguments.columns, chosen, marks
        )
        return marks

    @lazy
    def linear(self) -> Mask:
        """As in CUTEst, a group with any element is not."""
        linear = ~self._groups_with(slice(self.n, None))
        linear[self.model.typed] = False
        return linear[: self.m]

    @property
    def quadratic(self) -> bool:
        """Whether the model is a quadratic program."""
        if self.has_typed_constraints or not (self.elements.quadratic and self.groups.quadratic):
            return False
        curved = self._groups_with(self.second_derivatives[2])  # an element may be linear too
        return not (curved[: self.m].any() or curved[self.model.typed].any())

    @lazy
    def sum_of_squares(self) -> bool:
        """Whether each group of the objective is a positive multiple of a square, or constant."""
        model = self.model
        if not self.has_typed or self.groups.routines:
            return False
        varying = model.arguments.starts[1:] > model.arguments.starts[:-1]
        varying[model.typed] = False
        own = model.typed >= self.m
        if varying[self.m :].any() or not own.any():
            return False

        found = np.empty((len(_PROBES), len(own)))
        for argument, row in zip(_PROBES[:, 0], found, strict=True):
            self.groups(0, np.full(len(own), argument), row)
        with np.errstate(all="ignore"):
            found = (model.scales * found)[:, own]
            squares = found[0] * _PROBES**2
            alike = abs(found - squares) <= 1e-12 * squares
        return bool(np.count_nonzero(alike) == alike.size and np.count_nonzero(squares))
