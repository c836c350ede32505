"""A form of optimal power flow with its costs, traced into a Problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.callables import from_callables
from cutesolve.problem.values import as_vector
from cutesolve.problem.wrapper import Wrapper
from cutesolve.sources.power.blocks import Block, Blocks, Layout, Values
from cutesolve.sources.power.forms import BRANCH_LIMITS, FORMS
from cutesolve.sources.power.network import Network
from cutesolve_linalg.arrays import Vector

WIDE_BAND = 0.1  # the deviation from nominal voltage that networks commonly tolerate


def _with_wide_band(grid: Network) -> Network:
    bus = grid.buses
    vmin, vmax = np.minimum(bus.vmin, 1 - WIDE_BAND), np.maximum(bus.vmax, 1 + WIDE_BAND)
    return replace(grid, buses=replace(bus, vmin=vmin, vmax=vmax))


class Statement:
    """The functions of one vector. A piecewise-linear cost is a variable above all its lines."""

    def __init__(self, grid: Network, form_name: str, limits: str, relative: bool) -> None:
        form = self._form = FORMS[form_name](grid)
        self._numbers = grid.generators.number
        self._left_out = BRANCH_LIMITS if limits == "box" else ()
        offered = {"pg": grid.generators.p_cost, "qg": grid.generators.q_cost}
        self._costs = {k: cost for k, cost in offered.items() if cost and k in form.variables}
        blocks = dict(form.variables)
        for output, cost in self._costs.items():
            start = np.full(len(cost.piecewise), -np.inf)
            np.maximum.at(start, cost.owner, cost.lines(np.asarray(blocks[output].value)))
            blocks[f"{output}_cost"] = Block(self._numbers[cost.piecewise], start)
        self.variables = Layout(blocks)
        self.x0 = self.variables.values(blocks).clip(self.variables.lower, self.variables.upper)
        self.rows = Layout(self._constraints(self.variables.split(self.x0)), only_bounded=True)
        self._unit = max(abs(self._dollars(self.x0)), 1.0) if relative else 1.0

    def objective(self, x: Vector) -> float:
        return self._dollars(x) if self._unit == 1.0 else self._dollars(x) / self._unit

    def _dollars(self, x: Vector) -> float:
        v = self.variables.split(x)
        return sum(
            np.sum(cost.polynomials(v[output])) + np.sum(cost.unit * v[f"{output}_cost"])
            for output, cost in self._costs.items()
        )

    def constraints(self, x: Vector) -> Vector:
        return self.rows.values(self._constraints(self.variables.split(x)))

    def _constraints(self, v: Values) -> Blocks:
        blocks = {
            k: rows for k, rows in self._form.constraints(v).items() if k not in self._left_out
        }
        for output, cost in self._costs.items():
            margin = v[f"{output}_cost"][cost.owner] - cost.lines(v[output])
            owners = self._numbers[cost.piecewise[cost.owner]]
            blocks[f"{output}_cost_line"] = Block(owners, margin, lower=0.0)
        return blocks


class PowerFlow(Wrapper):
    """The objective is in dollars an hour, or relative to the cost at the start.

    All else is in per unit and radians.
    """

    def __init__(self, name: str, grid: Network, params: dict[str, str]) -> None:
        limited = _with_wide_band(grid) if params["voltage"] == "wide" else grid
        stated = Statement(limited, params["form"], params["limits"], params["cost"] == "relative")
        variables, rows = stated.variables, stated.rows
        traced = from_callables(
            stated.objective,
            stated.x0,
            gradient="trace",
            constraints=stated.constraints,
            xl=variables.lower,
            xu=variables.upper,
            cl=rows.lower,
            cu=rows.upper,
        )
        super().__init__(traced)
        self.name, self.params = name, params
        self._grid, self._variables, self._rows = grid, variables, rows

    def __reduce__(self) -> tuple[Any, ...]:
        changeable = {name: getattr(self, name) for name in ("x0", "xl", "xu", "cl", "cu")}
        return PowerFlow, (self.name, self._grid, self.params), changeable

    def variable_name(self, index: int) -> str:
        return self._variables.name(index)

    def constraint_name(self, index: int) -> str:
        return self._rows.name(index)

    def operating_point(self, x: ArrayLike) -> dict[str, np.ndarray]:
        """x in the case's own units: per unit, degrees, MW and MVAr, for what is in service."""
        v, grid = self._variables.split(as_vector("x", x, self.n)), self._grid
        if "vr" in v:
            v |= {"vm": np.hypot(v["vr"], v["vi"]), "va": np.arctan2(v["vi"], v["vr"])}
        return {
            "bus": grid.buses.number.copy(),
            "vm": v.get("vm", np.ones_like(v["va"])),
            "va": np.degrees(v["va"]),
            "generator": grid.generators.number.copy(),
            "pg": grid.base_mva * v["pg"],
            "qg": grid.base_mva * v.get("qg", np.zeros_like(v["pg"])),
            "branch": grid.branches.number.copy(),
            "pf": grid.base_mva * v["pf"],
            "qf": grid.base_mva * v.get("qf", np.zeros_like(v["pf"])),
        }
