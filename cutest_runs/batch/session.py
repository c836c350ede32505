"""What a worker does with a request: describe methods, or warm up, load and solve."""

import errno
import gc
import logging
import math
import traceback
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from cutesolve.context import monitor
from cutesolve.errors import InputError
from cutesolve.methods.foreign.function import BadAnswer
from cutesolve.problem.base import Problem
from cutesolve.result import Result
from cutesolve.sources.load import load
from cutesolve_linalg.compiled.caching.kernels import LOGGER
from cutesolve_linalg.compiled.decorators import compilation_seconds
from cutest_runs.batch import meters
from cutest_runs.batch.instances import Instance
from cutest_runs.batch.packing import is_users_file
from cutest_runs.batch.provenance import code_digest, machine, versions
from cutest_runs.batch.recipe import Recipe, build_recipe
from cutest_runs.batch.rows import ERROR, MEMORY_LIMIT, REFUSED
from cutest_runs.batch.tasks import FSQP_GUIDE, PREPARATION_SECONDS, Settings
from cutest_runs.batch.variants import Variant
from cutest_runs.batch.warm_up import warm_up

# A worker that keeps this much after a run is replaced, since it would count against the next.
RETAINED_BYTES = 128 * 2**20
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _Notes(logging.Handler):
    """Nobody sees what a worker prints, so its supervisor says it instead."""

    def __init__(self, send: Callable[..., None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        self._send(note=record.getMessage())


class Session:
    def __init__(self, send: Callable[..., None]) -> None:
        self._send = send
        LOGGER.addHandler(_Notes(send))
        self._clocks = meters.Clocks(self._pause, self._resume)
        self._warm: dict[str, Recipe] = {}
        self._warm_bytes = 0
        self._solution_header: Mapping[str, Any] | None = None
        self._keeps_history = False
        self._phase, self._deadline = "preparing", math.inf
        self._clock = self._clocks.wall
        # The monitor takes compilation off its clock, as wall time. Ours has left it out already.
        monitor.clock = lambda: self._clock() + compilation_seconds()

    def answer(self, request: Mapping[str, Any]) -> None:
        """`fatal` stops the batch: it is a fault that no row should be blamed for."""
        settings = Settings(**request["settings"])
        variants = [Variant(**each) for each in request["variants"]]
        self._clock = getattr(self._clocks, settings.clock)
        self._enter("preparing", PREPARATION_SECONDS)
        try:
            if "instance" in request:
                self._solution_header = request.get("solution_header")
                self._keeps_history = request["history"]
                self._run(Instance(**request["instance"]), variants[0], settings)
            else:
                _check_source(settings.source)
                described = {each.label: _definition(each, settings) for each in variants}
                self._send(done=True, facts={"described": described})
        except (InputError, OSError) as error:
            self._send(done=True, fatal=str(error))

    def _run(self, instance: Instance, variant: Variant, settings: Settings) -> None:
        recipe = self._warmed(variant, settings)
        self._send(facts=_describe(recipe, settings))
        metered = meters.reset_peak_memory()
        try:
            facts = self._load_and_solve(instance, recipe, settings)
        except BadAnswer as error:
            facts = {"status": ERROR, "message": str(error)}
        except InputError as error:
            facts = {"status": REFUSED, "message": str(error)}
        except MemoryError as error:
            facts = {"status": MEMORY_LIMIT, "message": f"out of memory: {error}"}
        except SystemExit as error:
            facts = {"status": ERROR, "message": f"the method called exit({error.code!r})"}
        except BaseException as error:
            if isinstance(error, OSError) and error.errno in _DISK_FULL:
                raise
            facts = {"status": ERROR, "message": _explained(error, variant)}
        peak = meters.peak_memory() if metered else 0
        self._enter("tidying", PREPARATION_SECONDS)
        meters.release_memory()
        spent = _resident_bytes() > self._warm_bytes + RETAINED_BYTES
        self._send(done=True, facts=facts, peak=peak, spent=spent)

    def _warmed(self, variant: Variant, settings: Settings) -> Recipe:
        if variant.label not in self._warm:
            _import_source(settings.source)
            self._warm[variant.label] = build_recipe(variant)
            warm_up(self._warm[variant.label])
            meters.release_memory()
            gc.freeze()  # later collections skip the libraries' objects, and take no time
            self._warm_bytes = _resident_bytes()
        return self._warm[variant.label]

    def _load_and_solve(
        self, instance: Instance, recipe: Recipe, settings: Settings
    ) -> dict[str, Any]:
        self._enter("loading", settings.hard_load_limit)
        began = self._clock()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            clock = self._clock if self._keeps_history else None
            problem, solve = _loaded(instance, recipe, settings.source, clock)
        doubts = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
        loaded = {"n": problem.n, "m": problem.m, "load_seconds": self._clock() - began}
        self._enter("solving", settings.hard_time_limit, facts=loaded)
        began = self._clocks.cpu()
        result = solve(problem, settings.time_limit)
        facts: dict[str, Any] = _facts(result) | {"cpu_seconds": self._clocks.cpu() - began}
        if self._solution_header is not None:
            from cutest_runs.solution_file import as_json

            self._enter("tidying", PREPARATION_SECONDS, facts=facts)
            facts["solution"] = as_json(problem, result, self._solution_header)
        if doubts:
            facts["details"]["warnings"] = "\n".join(doubts)
        return facts

    def _enter(self, phase: str, allowed: float, **more: Any) -> None:
        self._phase, self._deadline = phase, self._clock() + allowed
        self._send(phase=phase, allowed=allowed, **more)

    def _pause(self) -> None:
        if self._phase in ("loading", "solving"):
            self._send(phase="compiling", allowed=PREPARATION_SECONDS)

    def _resume(self) -> None:
        if self._phase in ("loading", "solving"):
            self._send(phase=self._phase, allowed=max(self._deadline - self._clock(), 0.0))


def _loaded(
    instance: Instance, recipe: Recipe, source: str, clock: Callable[[], float] | None
) -> tuple[Problem, Callable[[Problem, float], Result]]:
    if source == FSQP_GUIDE:
        from cutest_runs.published.fsqp_runs import guide_case

        case = guide_case(instance.name, recipe.variant.solver)
        return case.problem(), case.solve
    problem = load(instance.path or instance.name, instance.parameters, source)
    return problem, partial(recipe.solve, clock=clock)


def _explained(error: BaseException, variant: Variant) -> str:
    """For a user's function, with the last line of their own code that the exception passed."""
    message = f"{type(error).__name__}: {error}"
    if not variant.function:
        return message
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if is_users_file(each.filename)]
    return f"{message} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else message


def _import_source(source: str) -> None:
    native = source in ("sif", FSQP_GUIDE)
    import_module("cutesolve.sif.reader" if native else f"cutesolve.sources.{source}")


def _check_source(source: str) -> None:
    """Otherwise a missing installation would fill the store with refused runs."""
    _import_source(source)
    if source == "pycutest":
        from cutesolve.sources.pycutest_build import missing

        if causes := missing():
            raise InputError(f"the pycutest source is not ready: {'; '.join(causes)}")


def _resident_bytes() -> int:
    return psutil.Process().memory_info().rss


def _describe(recipe: Recipe, settings: Settings) -> dict[str, Any]:
    return {
        "options": _scalars(recipe.in_force),
        "code": code_digest(),
        "machine": machine(),
        "versions": versions(recipe.variant.solver, settings.source),
    }


def _definition(variant: Variant, settings: Settings) -> dict[str, Any]:
    """With the options given, in their checked form."""
    recipe = build_recipe(variant)
    given = {name: recipe.checked.get(name) for name in variant.options}
    return _describe(recipe, settings) | {"given": given}


def _facts(result: Result) -> dict[str, Any]:
    details = _scalars(result.details)
    return {
        "status": str(result.status),
        "message": result.message,
        "first_order": bool(result.first_order),
        "second_order": result.second_order,
        "claim": details.pop("claim", None),
        "paper_outcome": result.paper_outcome,
        "objective": float(result.objective),
        "violation": float(result.violation),
        "optimality": float(result.optimality),
        "iterations": int(result.iterations),
        "evaluations": _scalars(result.evaluations),
        "seconds": result.seconds,
        "details": details,
        "history": result.details.get("history", {}),
    }


def _scalars(values: Mapping[str, Any]) -> dict[str, Any]:
    plain = {
        str(name): value.item() if isinstance(value, np.generic) else value
        for name, value in values.items()
    }
    return {name: value for name, value in plain.items() if isinstance(value, str | int | float)}
