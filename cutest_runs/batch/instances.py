"""Turns what the user listed into problems that exist, before anything runs."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cutesolve.errors import InputError
from cutesolve.sif.header import read_header
from cutesolve.sources.formats import Params, format_of_file, recognize
from cutesolve.sources.load import (
    UnreachableSize,
    check_name,
    checked_size,
    size_parameters,
    sized_params,
)
from cutesolve.sources.names import (
    UnknownProblem,
    available,
    files_in,
    locate,
    missing_collection,
    problem_name,
)
from cutest_runs.batch.lines import combinations, split_pairs
from cutest_runs.batch.rows import instance_title

Listed = str | os.PathLike[str] | tuple[str | os.PathLike[str], Mapping[str, Any]]
FAULTS_EXPLAINED = 8
NAMES_SHOWN = 3


@dataclass(frozen=True)
class Instance:
    """A problem at one size. `path` and `digest` are empty where the problem has no file."""

    name: str
    parameters: dict[str, int | float | str]
    path: str = ""
    digest: str = ""

    @property
    def title(self) -> str:
        return instance_title(self.name, self.parameters)


def resolve(
    problems: Iterable[Listed], source: str, size: int | Iterable[int] | None = None
) -> list[Instance]:
    """Each problem once, in the order given. One error names everything that is wrong."""
    several = isinstance(size, Iterable) and not isinstance(size, str)
    sizes = [] if size is None else list(map(checked_size, size if several else [size]))  # type: ignore[arg-type]
    collection = {} if source == "s2mpj" else _named_files()
    found: list[Instance] = []
    faults: dict[str, InputError] = {}
    for name, parameters in (each for listed in problems for each in _split(listed)):
        try:
            for chosen in at_sizes(name, parameters, source, sizes):
                found.append(_instance(name, chosen, source, collection))
        except InputError as error:
            faults[instance_title(name, parameters)] = error
    instances: dict[str, Instance] = {}
    for instance in _told_apart(found):
        first = instances.setdefault(instance.title, instance)
        if first.digest != instance.digest:
            clash = f"{first.path} and {instance.path} differ but have one name"
            faults[instance.path] = InputError(clash)
    if faults:
        raise InputError(_summary(faults))
    if not instances:
        raise InputError("no problem is given or selected")
    return list(instances.values())


def at_sizes(name: str, given: Params, source: str, sizes: list[int]) -> list[Params]:
    """A problem that has its own value of the parameter that sets its size keeps it."""
    if not sizes or (given and _sets_size(name, given, source)):
        return [given]
    return [sized_params(name, given, source, size) for size in sizes]


def _sets_size(name: str, given: Params, source: str) -> bool:
    return any(each.upper() in map(str.upper, given) for each in size_parameters(name, source)[:1])


def _told_apart(instances: list[Instance]) -> list[Instance]:
    """Unlike CUTEst's problems, models often share a file name. Their folders then join it."""
    namesakes: dict[str, dict[str, str]] = {}
    for each in instances:
        if format_of_file(each.name):
            namesakes.setdefault(each.name, {})[each.path] = each.digest
    names: dict[str, str] = {}
    for name, digests in namesakes.items():
        if len(set(digests.values())) > 1:
            root = os.path.commonpath([os.path.dirname(path) for path in digests])
            folders = {path: Path(path).parent.relative_to(root) for path in digests}
            names |= {path: (folder / name).as_posix() for path, folder in folders.items()}
    return [replace(each, name=names.get(each.path, each.name)) for each in instances]


def _named_files() -> dict[str, Path]:
    """The collection, listed once, less the names that the working directory shadows."""
    shadowing = files_in(Path())
    return {name: path for name, path in available().items() if name not in shadowing}


def _split(listed: Listed) -> list[tuple[str, Mapping[str, Any]]]:
    match listed:
        case str():
            name, pairs = split_pairs(listed)
            return [(name, each) for each in combinations(pairs)]
        case os.PathLike():
            return [(os.fspath(listed), {})]
        case (str() | os.PathLike() as path, Mapping() as parameters):
            return [(os.fspath(path), parameters)]
    raise InputError(f"a problem is a name, a path or a (name, parameters) pair, not {listed!r}")


def _instance(
    name: str, given: Mapping[str, Any], source: str, collection: Mapping[str, Path]
) -> Instance:
    if found := recognize(name, source):
        chosen = found.format.reader.checked_params(given)
        if found.path is None:
            return Instance(found.name, chosen)
        return Instance(found.name, chosen, os.path.abspath(found.path), _digest(found.path))
    parameters: dict[str, int | float | str] = {
        key.upper(): _number(name, key, value) for key, value in given.items()
    }
    if source == "s2mpj":
        check_name(problem_name(name), source)
        return Instance(problem_name(name), parameters)
    known = None if os.path.isfile(name) else collection.get(problem_name(name))
    path = known or locate(name)
    if parameters:
        offered = [each.name.upper() for each in read_header(path).parameters]
        if unknown := [key for key in parameters if key not in offered]:
            valid = ", ".join(offered) or "none"
            raise InputError(f"{name} has no parameter {unknown[0]}. It has: {valid}")
    return Instance(problem_name(path.name), parameters, os.path.abspath(path), _digest(path))


def _digest(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()[:12]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _number(problem: str, name: str, value: Any) -> int | float:
    """One spelling for each value, so that NH=400 and nh=4.0D2 are one run."""
    try:
        number = float(str(value).upper().replace("D", "E"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{problem}: parameter {name} must be a number, not {value!r}")
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _summary(faults: dict[str, InputError]) -> str:
    """Without a collection, all the unknown names have one cause, and share one line."""
    unknown = [title for title, error in faults.items() if isinstance(error, UnknownProblem)]
    lines = {title: str(error) for title, error in faults.items()}
    if len(unknown) > 1 and (advice := missing_collection()):
        named = ", ".join(unknown[:NAMES_SHOWN]) + ", ..." * (len(unknown) > NAMES_SHOWN)
        rest = {title: line for title, line in lines.items() if title not in unknown}
        lines = {unknown[0]: f"{len(unknown):,} problems were not found ({named}). {advice}"} | rest
    shown = list(lines.values())[:FAULTS_EXPLAINED]
    if more := list(lines)[FAULTS_EXPLAINED:]:
        shown.append(f"likewise: {', '.join(more)}")
    if len(lines) > 1:
        shown.insert(0, f"{len(faults):,} problems cannot be run:")
    if unknown:
        shown.append("`cutesolve batch --skip-missing` leaves out what is not found.")
    if any(isinstance(error, UnreachableSize) for error in faults.values()):
        shown.append("`cutesolve batch --skip-missing` leaves out what cannot have that size.")
    return "\n  ".join(shown)
