"""A variant with its method found and its options checked, ready to solve any problem."""

from dataclasses import asdict, dataclass, field, fields, make_dataclass, replace
from typing import Any, Literal

import numpy as np

from cutesolve.context.contract import CommonOptions
from cutesolve.driver import solve
from cutesolve.errors import InputError
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.problem.base import Problem
from cutesolve.problem.hiding import first_derivatives_only, values_only
from cutesolve.problem.ranges import excess
from cutesolve.result import Result
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Vector
from cutest_runs.batch.variants import Variant
from cutest_runs.peers.registry import PEERS, find_peer, solve_with_peer, split_options


@dataclass(frozen=True)
class Conditions:
    """Options that change what a method is given. Seed 0 keeps the problem's own start."""

    derivatives: Literal["exact", "first", "differences"] = "exact"
    start_seed: int = 0
    start_spread: float = 0.1


@dataclass(frozen=True)
class Recipe:
    variant: Variant
    options: Any  # the method's options and the Conditions, in one dataclass
    native: dict[str, Any] = field(default_factory=dict)  # options of a peer's own library

    def solve(self, problem: Problem, time_limit: float) -> Result:
        given, x0 = problem, self._start(problem)
        if self.options.derivatives != "exact":
            first = self.options.derivatives == "first"
            given = first_derivatives_only(problem) if first else values_only(problem)
        names = {*self.variant.options, "max_iterations"} - {f.name for f in fields(Conditions)}
        options = {name: getattr(self.options, name) for name in names - set(self.native)}
        solver, preset = self.variant.solver, self.variant.preset
        if solver in PEERS:
            result = solve_with_peer(given, solver, x0, time_limit, options | self.native)
        else:
            result = solve(given, solver, x0, preset, time_limit, options=options)
        return _rejudged(result, problem, x0) if given.derivatives.error else result

    def option_values(self) -> dict[str, Any]:
        return asdict(self.options) | self.native

    def _start(self, problem: Problem) -> Vector | None:
        """The same for every method, so that they can be compared."""
        if not self.options.start_seed:
            return None
        x0 = np.clip(problem.x0, problem.xl, problem.xu)
        noise = np.random.default_rng(self.options.start_seed).uniform(-1.0, 1.0, problem.n)
        moved = x0 + self.options.start_spread * np.maximum(1.0, np.abs(x0)) * noise
        return np.clip(moved, problem.xl, problem.xu)


def build_recipe(variant: Variant) -> Recipe:
    method = find_peer(variant.solver) if variant.solver in PEERS else find_method(variant.solver)
    both: type[CommonOptions] = make_dataclass(
        "Options", [], bases=(Conditions, method.options), frozen=True
    )
    conditions = {each.name for each in fields(Conditions)}
    try:
        others = {name: value for name, value in variant.options.items() if name not in conditions}
        native = split_options(variant.solver, others)[1]
        declared = {name: value for name, value in variant.options.items() if name not in native}
        options = build_options(replace(method, options=both), variant.preset, declared)
    except InputError as error:
        raise InputError(f"method {variant.label}: {error}") from None
    return Recipe(variant, options, native)


def _rejudged(result: Result, problem: Problem, x0: Vector | None) -> Result:
    """A row's verdict rests on the exact derivatives, whatever the method was given."""
    with np.errstate(all="ignore"):
        verdict = Judge(problem, x0).verdict(result.x, result.y, result.status, result.message)
        violations = excess(problem.constraints(result.x), problem.cl, problem.cu)
    details = {"claim": str(result.status), "violation_sum": float(np.abs(violations).sum())}
    return replace(
        result,
        status=verdict.status,
        message=verdict.message,
        first_order=verdict.first_order,
        second_order=verdict.second_order,
        violation=verdict.residuals.violation,
        optimality=verdict.residuals.optimality,
        details=details | result.details,
    )
