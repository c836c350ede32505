"""An .nl file's model as a Problem."""

from collections.abc import Sequence

from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.nl.model import Model
from cutesolve.wording import counted


class NlProblem(ExpressionProblem):
    """Variables and constraints are in the file's order.

    `y0` and `z0` are the file's starting multipliers, in the signs of `solve`, and 0 where absent.
    """

    def __init__(
        self,
        model: Model,
        name: str,
        params: dict[str, int],
        variable_names: Sequence[str] = (),
        constraint_names: Sequence[str] = (),
    ) -> None:
        super().__init__(model.program, model.x0, model.xl, model.xu, model.cl, model.cu, name)
        self.maximize, self.params = model.maximize, params
        self.y0, self.z0 = self.dual_sign * model.duals, self.dual_sign * model.reduced_costs
        self._variable_names, self._constraint_names = variable_names, constraint_names

    def __repr__(self) -> str:
        sizes = f"{counted(self.n, 'variable')}, {counted(self.m, 'constraint')}"
        return f"<.nl problem {self.name}: {sizes}>"

    @property
    def dual_sign(self) -> float:
        """Turns `y` and `z` into derivatives of the model's objective by the bounds, and back."""
        return 1.0 if self.maximize else -1.0

    def variable_name(self, index: int) -> str:
        names = self._variable_names
        return names[index] if names else super().variable_name(index)

    def constraint_name(self, index: int) -> str:
        names = self._constraint_names
        return names[index] if names else super().constraint_name(index)
