"""A method as a batch names it: `al-ls:steering=off:preset=paper:label=BAL-LS`.

An option with several values gives a variant for each, and so does each of several seeds.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Integral
from typing import Any

import cutest_runs.peers.registry  # noqa: F401 (it registers the peers)
from cutesolve.errors import InputError
from cutesolve.methods.registry import MethodLike, find_entry, name_of
from cutest_runs.batch.rows import as_assignments

Named = MethodLike | tuple[MethodLike, Mapping[str, Any]]
Choices = dict[str, list[str]]  # by option, its values


@dataclass(frozen=True)
class Variant:
    label: str
    solver: str  # a method's name, or a function's module and name
    preset: str
    options: dict[str, str]
    function: dict[str, Any] | None = field(default=None, repr=False)  # as `packing` packs it
    group: str = ""  # for one of several seeds, the label under which reports sum them up

    @property
    def digest(self) -> str:
        """Of a user's function."""
        return self.function["digest"] if self.function else ""


def parse_variants(
    methods: Named | Iterable[Named],
    preset: str,
    options: Mapping[str, Any],
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
) -> list[Variant]:
    """A method's own preset and options win over those of the batch, and show in its label."""
    if not isinstance(grid, Mapping | None):
        raise InputError(f"grid must map options to lists of values, not {grid!r}")
    shared = {"preset": preset} | {name: str(value) for name, value in options.items()}
    variants: dict[str, Variant] = {}
    for method, own in _listed(methods):
        for variant in _expanded(method, _choices(grid or {}) | own, shared):
            if variants.setdefault(variant.label, variant) != variant:
                raise InputError(
                    f"two different methods have the label {variant.label!r}; "
                    "give one of them the option label"
                )
    if not variants:
        raise InputError("no method is given")
    if seeds is None:
        return list(variants.values())
    return [each for variant in variants.values() for each in _seeded(variant, seeds)]


def _listed(methods: Any) -> Iterator[tuple[MethodLike, Choices]]:
    match methods:
        case str():
            yield from (_split(text) for text in methods.split(",") if text.strip())
        case (method, Mapping() as options):
            yield from ((each, own | _choices(options)) for each, own in _listed(method))
        case _ if callable(methods):
            yield methods, {}
        case _ if isinstance(methods, Iterable) and not isinstance(methods, Mapping | bytes):
            for each in methods:
                yield from _listed(each)
        case _:
            raise InputError(
                f"a method is a name, a function or a (method, options) pair, not {methods!r}"
            )


def _split(text: str) -> tuple[str, Choices]:
    solver, *assignments = (part.strip() for part in text.split(":"))
    if "=" in solver:
        raise InputError(f"an option follows its method after a colon, as in slcp:{text.strip()}")
    own: Choices = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not name or not value:
            raise InputError(f"method {text!r}: an option is NAME=VALUE, not {assignment!r}")
        own.setdefault(name, []).append(value)
    return solver if "." in solver else solver.lower(), own


def _choices(options: Mapping[str, Any]) -> Choices:
    choices = {}
    for name, given in options.items():
        several = isinstance(given, Iterable) and not isinstance(given, str | os.PathLike)
        choices[name] = list(map(str, given if several else [given]))
        if not choices[name]:
            raise InputError(f"option {name} is given no value")
    return choices


def _expanded(method: MethodLike, choices: Choices, shared: dict[str, str]) -> Iterator[Variant]:
    solver, function = _solver(method)
    varied = {name for name, values in choices.items() if len(set(values)) > 1}
    for values in product(*choices.values()):
        own = dict(zip(choices, values, strict=True))
        options = shared | own
        stem = options.pop("label", None)
        shown = {name: own[name] for name in (varied - {"label"} if stem else own)}
        label = ":".join([stem or name_of(method), *as_assignments(shown).split()])
        yield Variant(label, solver, options.pop("preset"), options, function)


def _solver(method: MethodLike) -> tuple[str, dict[str, Any] | None]:
    if isinstance(method, str) and "." not in method:
        find_entry(method)
        return method, None
    from cutesolve.methods.foreign import imported_function
    from cutest_runs.batch.packing import pack

    if isinstance(method, str):
        return method, pack(imported_function(method))
    return f"{_home(method)}.{name_of(method)}", pack(method)


def _home(function: Callable[..., Any]) -> str:
    return str(getattr(getattr(function, "func", function), "__module__", "__main__"))


def _seeded(variant: Variant, seeds: int) -> Iterator[Variant]:
    if isinstance(seeds, bool) or not (isinstance(seeds, Integral) and seeds >= 1):
        raise InputError(f"seeds must be a whole number of at least 1, not {seeds!r}")
    if "start_seed" in variant.options:
        raise InputError(f"method {variant.label}: give either seeds or the option start_seed")
    for seed in range(1, seeds + 1):
        label, options = f"{variant.label}:start_seed={seed}", {"start_seed": str(seed)}
        yield replace(variant, label=label, options=variant.options | options, group=variant.label)
