"""A decoded SIF file as a Problem."""

from collections.abc import Callable
from typing import Any

from cutesolve.expressions.separable.model import Functions, Model
from cutesolve.expressions.separable.problem import SeparableProblem
from cutesolve_linalg.arrays import Vector


class SifProblem(SeparableProblem):
    """The problem in CUTEst's default form. `params` has the value of every settable parameter."""

    def __init__(
        self, model: Model, name: str, classification: str, params: dict[str, int | float]
    ) -> None:
        super().__init__(model, _fortran_runner)
        self.name, self.classification, self.params = name, classification, params

    def __repr__(self) -> str:
        return f"<SIF problem {self.name}: {self.n} variables, {self.m} constraints>"

    def __reduce__(self) -> tuple[Any, ...]:
        public = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return type(self), (self._layout.model, self.name, self.classification, self.params), public


def _fortran_runner(functions: Functions) -> Callable[[int, Vector, Vector], None]:
    from cutesolve.sif.fortran.runner import Runner  # few problems need it

    return Runner(functions).run
