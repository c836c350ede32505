"""An .nl file's model as a Problem."""

import warnings
from collections.abc import Sequence

import numpy as np

from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.nl.model import NlModel
from cutesolve.nl.suffixes import CONSTRAINTS, OBJECTIVES, VARIABLES
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Vector

_SCALING = "scaling_factor"


class NlProblem(ExpressionProblem):
    """Variables and constraints are in the file's order, before any that `complements` has added.

    `y0` and `z0` are the file's starting multipliers, in the signs of `solve`, and 0 where absent.
    `scaling` has its `scaling_factor` suffixes, for the objective, the variables and the rows.
    """

    def __init__(
        self,
        model: NlModel,
        name: str,
        params: dict[str, int],
        variable_names: Sequence[str] = (),
        constraint_names: Sequence[str] = (),
    ) -> None:
        super().__init__(model.program, model.x0, model.xl, model.xu, model.cl, model.cu, name)
        self.maximize, self.params = model.maximize, params
        self.y0, self.z0 = self.dual_sign * model.duals, self.dual_sign * model.reduced_costs
        self._variable_names, self._constraint_names = variable_names, constraint_names
        self.suffixes, self._pairs = model.suffixes, model.pairs
        self.complements = model.complements
        self.scaling = self._scaling()

    def __repr__(self) -> str:
        sizes = f"{counted(self.n, 'variable')}, {counted(self.m, 'constraint')}"
        return f"<.nl problem {self.name}: {sizes}>"

    @property
    def dual_sign(self) -> float:
        """Turns `y` and `z` into derivatives of the model's objective by the bounds, and back."""
        return 1.0 if self.maximize else -1.0

    def variable_name(self, index: int) -> str:
        if (place := index - self.n) >= -self.complements.added:
            return f"{self.constraint_name(int(self.complements.rows[place]))}.negative"
        names = self._variable_names
        return names[index] if names else super().variable_name(index)

    def constraint_name(self, index: int) -> str:
        if (place := index - self.m) >= -len(self.complements.rows):
            product = "product1" if place >= -self.complements.added else "product"
            return f"{self.constraint_name(int(self.complements.rows[place]))}.{product}"
        names = self._constraint_names
        return names[index] if names else super().constraint_name(index)

    def _scaling(self) -> tuple[float, Vector, Vector] | None:
        """The solution does not depend on scaling, so a senseless factor is only warned of."""
        objectives, values = self.suffixes.entries(OBJECTIVES, _SCALING)
        chosen = values[objectives == self.params["objno"] - 1]
        factors = np.concatenate(
            (
                chosen[-1:] if len(chosen) else [0.0],
                self.suffixes.vector(VARIABLES, _SCALING, self.n),
                self.suffixes.vector(CONSTRAINTS, _SCALING, self.m),
            )
        )
        usable = (factors > 0) & np.isfinite(factors)
        if len(faulty := np.flatnonzero(~usable & (factors != 0))):
            first, others = int(faulty[0]), len(faulty) - 1
            warnings.warn(
                f"{self.name}: ignored the {_SCALING} {factors[first]:g} of {self._owner(first)}"
                + (f", and {others:,} more" if others else "")
                + ": a factor must be positive and finite",
                stacklevel=2,
            )
        if not usable.any():
            return None
        factors[~usable] = 1.0
        return float(factors[0]), factors[1 : 1 + self.n], factors[1 + self.n :]

    def _owner(self, place: int) -> str:
        """Among the objective, the variables and the rows, in that order."""
        if place > self.n:
            return self.constraint_name(place - 1 - self.n)
        return self.variable_name(place - 1) if place else "the objective"
