"""A decoded SIF file as a Problem."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cutesolve.expressions.separable.layout import Layout
from cutesolve.expressions.separable.model import Functions, SeparableModel
from cutesolve.expressions.separable.point import SeparablePoint
from cutesolve.expressions.separable.problem import SeparableProblem
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Vector


class SifProblem(SeparableProblem):
    """The problem in CUTEst's default form. `params` has the value of every settable parameter."""

    def __init__(
        self, model: SeparableModel, name: str, classification: str, params: dict[str, int | float]
    ) -> None:
        super().__init__(model, partial(_fortran_runner, name))
        self.name, self.classification, self.params = name, classification, params

    def __repr__(self) -> str:
        sizes = f"{counted(self.n, 'variable')}, {counted(self.m, 'constraint')}"
        return f"<SIF problem {self.name}: {sizes}>"

    def __reduce__(self) -> tuple[Any, ...]:
        public = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        return type(self), (self._layout.model, self.name, self.classification, self.params), public


def check_start(model: SeparableModel) -> None:
    """Raises SifError if a routine reaches outside an array at the start."""
    if len(model.elements.routines.code) or len(model.groups.routines.code):
        from cutesolve.sif.fortran.runner import Probe

        point = SeparablePoint(
            Layout(model, lambda f: Probe(f).run), np.clip(model.x0, model.xl, model.xu)
        )
        with np.errstate(all="ignore"), suppress(Probe.TooSlow):
            point.find_values()
            point.find_slopes()
            point.find_seconds()


def _fortran_runner(name: str, functions: Functions) -> Callable[[int, Vector, Vector], None]:
    from cutesolve.sif.fortran.runner import Runner  # few problems need it

    return Runner(functions, name).run
