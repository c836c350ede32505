"""Show a problem's sizes, classification, and parameters with their suggested values."""

import argparse
import json
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cutesolve
from cutesolve.sources.classification import in_words
from cutesolve.sources.load import check_name, sif_file
from cutest_runs.cli import arguments
from cutest_runs.cli.text import print_fields, print_table

if TYPE_CHECKING:
    from cutesolve import Problem
    from cutesolve_linalg.arrays import Vector


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_problem(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    name, params = arguments.problem(args)
    facts = _facts(cutesolve.load(name, params, args.source), name, params, args.source)
    if args.json:
        print(json.dumps(facts, indent=2))
    else:
        _print(facts)
    return 0


def _facts(problem: "Problem", name: str, params: dict[str, str], source: str) -> dict[str, Any]:
    path = check_name(name, source)
    sized_by, suggested = _suggestions(sif_file(name, source), params)
    return {
        "name": problem.name,
        "path": str(path),
        "classification": getattr(problem, "classification", ""),
        "maximize": problem.maximize,
        "n": problem.n,
        "m": problem.m,
        "variables": _kinds(problem.xl, problem.xu, "fixed", "two_sided", "one_sided"),
        "constraints": _kinds(problem.cl, problem.cu, "equality", "range", "inequality"),
        "linear": int(problem.linear.sum()),
        "sized_by": list(sized_by),
        "parameters": {
            key: {"value": value} | suggested.get(key, {"suggested": [], "sizes": []})
            for key, value in getattr(problem, "params", {}).items()
        },
    }


def _suggestions(
    path: Path | None, params: dict[str, str]
) -> tuple[tuple[str, ...], dict[str, dict[str, list[Any]]]]:
    """The parameters that set the size, and all suggested values with the n that they give."""
    from cutesolve.sif.header import checked_overrides, parse_header
    from cutesolve.sif.sizing import Sizing
    from cutesolve.sif.text import read_text

    if path is None:
        return (), {}
    text = read_text(path)
    header = parse_header(text)
    names, given = Sizing(text).names, checked_overrides(header, params)
    sizing = Sizing(text, {key: value for key, value in given.items() if key not in names})
    found: dict[str, dict[str, list[Any]]] = {}
    for parameter in header.parameters:
        values = list(dict.fromkeys(each.value for each in parameter.suggestions))
        counts = parameter.kind == "integer" and parameter.name not in names[1:]
        sizes = [sizing.size_with(parameter.name, value) for value in values] if counts else []
        differ = len(set(sizes)) > 1 or parameter.name in names
        found[parameter.name] = {"suggested": values, "sizes": sizes if differ else []}
    return names, found


def _kinds(lower: "Vector", upper: "Vector", equal: str, both: str, one: str) -> dict[str, int]:
    below, above = lower > -float("inf"), upper < float("inf")
    masks = {
        equal: lower == upper,
        both: below & above & (lower != upper),
        one: below ^ above,
        "free": ~below & ~above,
    }
    return {kind: int(mask.sum()) for kind, mask in masks.items()}


def _print(facts: dict[str, Any]) -> None:
    kind = facts["classification"]
    linear = f"; {facts['linear']:,} linear" if facts["m"] else ""
    print_fields(
        {
            "name": facts["name"],
            "file": facts["path"],
            "classification": f"{kind}: {in_words(kind)}" if kind else "none given",
            **({"objective": "maximized"} if facts["maximize"] else {}),
            "variables": _counted(facts["n"], facts["variables"]),
            "constraints": _counted(facts["m"], facts["constraints"]) + linear,
            **({"sized by": " ".join(facts["sized_by"])} if facts["sized_by"] else {}),
        }
    )
    if facts["parameters"]:
        rows = [
            (name, str(each["value"]), ", ".join(_with_sizes(each)))
            for name, each in facts["parameters"].items()
        ]
        print()
        print_table([("parameter", "value", "suggested"), *rows])


def _with_sizes(parameter: dict[str, Any]) -> Iterator[str]:
    for value, n in zip_longest(parameter["suggested"], parameter["sizes"]):
        yield str(value) if n is None else f"{value} (n={n})"


def _counted(total: int, kinds: dict[str, int]) -> str:
    parts = [f"{count:,} {kind.replace('_', '-')}" for kind, count in kinds.items() if count]
    return f"{total:,}: {', '.join(parts)}" if total else "0"
