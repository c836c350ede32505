"""Show a problem's sizes, classification, and parameters with their suggested values."""

import argparse
import json
from typing import TYPE_CHECKING, Any

import cutesolve
from cutesolve.sources.classification import in_words
from cutesolve.sources.formats import recognize
from cutesolve.sources.load import check_name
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
    facts = _facts(cutesolve.load(name, params, args.source), name, args.source)
    if args.json:
        print(json.dumps(facts, indent=2))
    else:
        _print(facts)
    return 0


def _facts(problem: "Problem", name: str, source: str) -> dict[str, Any]:
    from cutesolve.sif.header import read_header

    path = check_name(name, source)
    is_sif = source != "s2mpj" and not recognize(name, source)
    suggested = {
        parameter.name: list(dict.fromkeys(each.value for each in parameter.suggestions))
        for parameter in (read_header(path).parameters if is_sif else ())
    }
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
        "parameters": {
            key: {"value": value, "suggested": suggested.get(key, [])}
            for key, value in getattr(problem, "params", {}).items()
        },
    }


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
        }
    )
    if facts["parameters"]:
        rows = [
            (name, str(each["value"]), ", ".join(map(str, each["suggested"])))
            for name, each in facts["parameters"].items()
        ]
        print()
        print_table([("parameter", "value", "suggested"), *rows])


def _counted(total: int, kinds: dict[str, int]) -> str:
    parts = [f"{count:,} {kind.replace('_', '-')}" for kind, count in kinds.items() if count]
    return f"{total:,}: {', '.join(parts)}" if total else "0"
