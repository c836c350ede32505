"""Index arrays that follow from a model. Each is built when it is first needed."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.remembering import lazy
from cutesolve.expressions.separable.functions import Evaluator, RunnerFactory
from cutesolve.expressions.separable.model import Model
from cutesolve.expressions.sparse import owners, unsigned
from cutesolve_linalg.arrays import Indices, Mask, Vector

# Arguments at which a group is compared with a square: a robust loss differs at one of them.
_PROBES = (-3e-4, 7.0, -5e8)


class Layout:
    def __init__(self, model: Model, runner: RunnerFactory) -> None:
        self.model = model
        self.n, self.m, self.group_count = len(model.x0), len(model.cl), len(model.constants)
        self.elements = Evaluator(model.elements, runner)
        self.groups = Evaluator(model.groups, runner)
        self.element_count, self.internal_count, _ = self.elements.sizes
        self.has_typed = len(model.typed) > 0
        self.has_typed_constraints = bool((model.typed < self.m).any())
        internals = model.internals
        # Whether each internal variable is simply one of the problem's variables.
        self.selects = bool(
            (np.diff(internals.starts) == 1).all() and (internals.values == 1).all()
        )

    def _per_element(self, order: int) -> Indices:
        plan = self.model.elements.plans[order]
        return np.repeat(plan[:, op.OUTPUTS], plan[:, op.COUNT])

    @lazy
    def gradient_starts(self) -> Indices:
        """The rows of `internals` joined into one row for each element."""
        return self.model.internals.starts[np.concatenate([[0], np.cumsum(self._per_element(1))])]

    @lazy
    def internal_of_entry(self) -> Indices:
        return owners(self.model.internals.starts)

    @lazy
    def element_of_second(self) -> Indices:
        """The place in [x, elements] of the element of each second derivative."""
        places = np.arange(self.n, self.n + self.element_count, dtype=np.uint32)
        return np.repeat(places, self._per_element(2))

    @lazy
    def second_pairs(self) -> tuple[Indices, Indices]:
        """The two internal variables of each second derivative."""
        functions = self.model.elements
        found, done = [np.zeros((0, 2), np.int32)], 0
        for row in functions.plans[2]:
            pairs, done = functions.pairs[done : done + row[op.OUTPUTS]], done + row[op.OUTPUTS]
            firsts = row[op.INPUT_START] + row[op.INPUTS] * np.arange(row[op.COUNT])
            found.append((firsts.astype(np.int32)[:, None, None] + pairs).reshape(-1, 2))
        first, second = np.concatenate(found).T
        return unsigned(first), unsigned(second)

    @lazy
    def product_terms(self) -> tuple[Indices, Indices, Vector]:
        """Where the second derivatives act in a product, and 1/2 for those on the diagonal."""
        first, second = self.second_pairs
        halves = np.where(first == second, 0.5, 1.0)
        if self.selects:
            return self.model.internals.columns[first], self.model.internals.columns[second], halves
        return first, second, halves

    @lazy
    def linear(self) -> Mask:
        arguments = self.model.arguments
        nonlinear = np.zeros(self.group_count, bool)
        nonlinear[self.model.typed] = True
        nonlinear[owners(arguments.starts)[arguments.columns >= self.n]] = True
        return ~nonlinear[: self.m]

    @lazy
    def sum_of_squares(self) -> bool:
        """Whether each group of the objective is a positive multiple of a square, or constant."""
        model = self.model
        varying = np.diff(model.arguments.starts) > 0
        varying[model.typed] = False
        own = model.typed >= self.m
        if varying[self.m :].any() or not own.any() or self.groups.routines:
            return False

        def at(argument: float) -> Vector:
            return (model.scales * self.groups(0, np.full(len(own), argument)))[own]

        with np.errstate(all="ignore"):
            weights = at(1.0)
            return bool((weights >= 0).all() and weights.any()) and all(
                (abs(at(t) - weights * t * t) <= 1e-12 * weights * t * t).all() for t in _PROBES
            )
