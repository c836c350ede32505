"""An answer as Pyomo's newer interface loads it, with the signs of its interface to Ipopt."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.core.base.suffix import active_import_suffix_generator

from cutesolve.fronts.ipopt.sequence import bound_multipliers
from cutesolve.fronts.pyomo.model import TranslatedModel
from cutesolve.result import Result
from cutesolve_linalg.arrays import Vector


class Loader(SolutionLoader):
    """A dual or a reduced cost is the derivative of the model's objective by a bound."""

    def __init__(self, model: TranslatedModel, result: Result | None, sign: float = 1.0) -> None:
        self._model, self._answer, self._sign = model, result, sign
        self._pyomo_model = model.model

    def get_number_of_solutions(self) -> int:
        return int(self._answer is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        values = ComponentMap(self._of_the_user(self._model.variables, self._result.x.tolist()))
        if vars_to_load is None:
            return values
        return ComponentMap((each, values.get(each, each.value)) for each in vars_to_load)

    get_primals = get_vars  # its name in earlier releases of Pyomo

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = dict(self._of_the_user(self._model.rows, self._signed(self._result.y)))
        return duals if cons_to_load is None else {row: duals.get(row, 0.0) for row in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        costs = self._by_variable(self._result.z)
        if vars_to_load is None:
            return costs
        return ComponentMap((each, costs.get(each, 0.0)) for each in vars_to_load)

    def load_import_suffixes(self) -> None:
        for name, suffix in active_import_suffix_generator(self._pyomo_model):
            lower, upper = bound_multipliers(self._result.z, self._sign)
            by_variable = {"rc": self._result.z, "ipopt_zL_out": lower, "ipopt_zU_out": upper}
            if name == "dual" or name in by_variable:
                suffix.clear()
                suffix.update(
                    self.get_duals() if name == "dual" else self._by_variable(by_variable[name])
                )

    @property
    def _result(self) -> Result:
        if self._answer is None:
            raise NoSolutionError
        return self._answer

    def _by_variable(self, multipliers: Vector) -> Any:
        return ComponentMap(self._of_the_user(self._model.variables, self._signed(multipliers)))

    def _of_the_user(self, components: Sequence[Any], values: list[float]) -> list[Any]:
        given = zip(components, values, strict=True)
        return [each for each in given if self._model.is_the_users(each[0])]

    def _signed(self, multipliers: Vector) -> list[float]:
        signed = multipliers if self._model.maximize else 0.0 - multipliers
        return np.where(np.isfinite(signed), signed, 0.0).tolist()
