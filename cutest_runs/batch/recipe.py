"""A variant with its method found and its options checked, ready to solve any problem."""

import math
import random
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from cutesolve.context.contract import CommonOptions, Method
from cutesolve.driver import solve
from cutesolve.errors import InputError, unknown_name
from cutesolve.methods.options import OpenOptions, build_options, converted
from cutesolve.methods.registry import MethodLike, find_method
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.hiding import first_derivatives_only, values_only
from cutesolve.problem.ranges import excess
from cutesolve.result import Result
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Vector
from cutest_runs.batch.history import Recorded
from cutest_runs.batch.noise import Noisy
from cutest_runs.batch.variants import Variant


@dataclass(frozen=True)
class Conditions:
    """Options that change what a method is given. Seed 0 keeps the problem's own start."""

    derivatives: Literal["exact", "first", "differences"] = "exact"
    start_seed: int = 0
    start_spread: float = 0.1
    noise: float = 0.0
    noise_kind: Literal["relative", "absolute"] = "relative"

    def start(self, problem: Problem) -> Vector | None:
        """The same for every method, so that they can be compared."""
        if not (self.start_seed and self.start_spread):
            return None
        x0 = np.clip(problem.x0, problem.xl, problem.xu)
        noise = np.random.default_rng(self.start_seed).uniform(-1.0, 1.0, problem.n)
        moved = x0 + self.start_spread * np.maximum(1.0, np.abs(x0)) * noise
        return np.clip(moved, problem.xl, problem.xu)

    def given(self, problem: Problem) -> Problem:
        if self.noise:
            problem = Noisy(problem, self.noise, self.noise_kind == "relative", self.start_seed)
        if self.derivatives == "exact":
            return problem
        return (first_derivatives_only if self.derivatives == "first" else values_only)(problem)


CONDITIONS = {each.name: each.type for each in fields(Conditions)}


@dataclass(frozen=True)
class Recipe:
    variant: Variant
    method: MethodLike
    options: dict[str, Any]  # as given, less the conditions
    conditions: Conditions
    checked: dict[str, Any]  # every option and condition, defaults included
    in_force: dict[str, Any]  # those of them that have an effect

    def solve(
        self, problem: Problem, time_limit: float, clock: Callable[[], float] | None = None
    ) -> Result:
        """With a clock, `details["history"]` is recorded by it."""
        problem, conditions = prepared(problem), self.conditions
        x0 = conditions.start(problem)
        recorded = clock and Recorded(problem, problem.x0 if x0 is None else x0, clock)
        given = conditions.given(recorded or problem)
        if self.variant.function:  # so that its runs do not depend on their order
            random.seed(conditions.start_seed)
            np.random.seed(conditions.start_seed % 2**32)
        observer = recorded.observe if recorded else None
        preset, options = self.variant.preset, self.options
        result = solve(
            given, self.method, x0, preset, time_limit, callback=observer, options=options
        )
        if given.derivatives.error or conditions.noise:
            result = _rejudged(result, problem, x0)
        if recorded:
            result.details["history"] = recorded.history(result)
        return result


def build_recipe(variant: Variant) -> Recipe:
    named: MethodLike = variant.solver
    options = {name: value for name, value in variant.options.items() if name not in CONDITIONS}
    try:
        conditions = _conditions(variant.options)
        if variant.function:
            from cutesolve.methods.foreign.arguments import Signature
            from cutest_runs.batch.packing import unpack

            named = unpack(variant.function)
            if conditions.start_seed and "seed" in Signature(named, variant.solver).defaults:
                options.setdefault("seed", str(conditions.start_seed))
        method = find_method(named)
        _check_names(options, method)
        built = build_options(method, variant.preset, options)
    except InputError as error:
        raise InputError(f"method {variant.label}: {error}") from error.__cause__
    checked = asdict(built) | asdict(conditions)
    checked |= checked.pop("own", {})
    idle = _idle_options(variant, method, built, conditions)
    in_force = {name: value for name, value in checked.items() if name not in idle}
    return Recipe(variant, named, options, conditions, checked, in_force)


def _conditions(options: dict[str, str]) -> Conditions:
    given = {name: value for name, value in options.items() if name in CONDITIONS}
    values = {name: converted(name, value, CONDITIONS[name]) for name, value in given.items()}
    if math.inf in values.values():
        raise InputError("options noise and start_spread must be finite")
    return Conditions(**values)


def _check_names(options: dict[str, str], method: Method) -> None:
    """The error lists the conditions too."""
    valid = [*(each.name for each in fields(method.options)), *CONDITIONS]
    for name in () if issubclass(method.options, OpenOptions) else options:
        if name not in valid:
            raise unknown_name("option", name, valid)


def _idle_options(
    variant: Variant, method: Method, options: CommonOptions, conditions: Conditions
) -> set[str]:
    idle = set()
    if method.foreign or options.published or not method.reducible:
        idle.add("presolve")
    if method.foreign:
        idle |= {"threads", "linear_solver"}
    if variant.function:
        idle.add("tol")
    if not conditions.start_seed:
        idle.add("start_spread")
    if not conditions.noise:
        idle |= {"noise", "noise_kind"}
    return idle - set(getattr(options, "own", ()))


def _rejudged(result: Result, problem: Problem, x0: Vector | None) -> Result:
    """A row's verdict rests on the exact functions and derivatives, whatever the method had."""
    with np.errstate(all="ignore"):
        verdict = Judge(problem, x0).verdict(result.x, result.y, result.status, result.message)
        violations = excess(problem.constraints(result.x), problem.cl, problem.cu)
    details = {"claim": str(result.status), "violation_sum": float(np.abs(violations).sum())}
    return replace(
        result,
        objective=0.0 - verdict.objective if problem.maximize else verdict.objective,
        z=verdict.residuals.z,
        status=verdict.status,
        message=verdict.message,
        first_order=verdict.first_order,
        second_order=verdict.second_order,
        violation=verdict.residuals.violation,
        optimality=verdict.residuals.optimality,
        details=details | result.details,
    )
