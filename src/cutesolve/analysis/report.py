"""The paragraphs of an explanation. Long lists are cut here, and whole in its attributes."""

import numpy as np

from cutesolve.analysis.conflict import Conflict
from cutesolve.analysis.constraints import Constraints
from cutesolve.problem.base import Problem
from cutesolve.problem.naming import (
    MOST_LISTED,
    joined,
    largest_first,
    listed,
    name_at,
    printable,
)
from cutesolve.result import Result
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Indices, Vector

MOST_LIMITS, MOST_SCALED = 30, 5
FEASIBLE = (
    "The model is feasible: the search for a conflict found a point that meets every constraint. "
    "Solve from the explanation's feasible_point."
)


def _block(title: str, lines: list[str], total: int) -> str:
    more = [f"and {total - len(lines):,} more"] if total > len(lines) else []
    return "\n  ".join([title, *lines, *more])


def _name(problem: Problem, place: int) -> str:
    return printable(name_at(problem, place))


def heading(problem: Problem, result: Result) -> str:
    return f"{printable(problem.name)} ended as {result.status}."


def ending(clean: list[str], unfinished: list[str], stop: str) -> list[str]:
    paragraphs = ["Checked and not found: " + "; ".join(clean) + "."] if clean else []
    if stop:
        paragraphs.append(f"This was cut short by {stop}. Unfinished: {'; '.join(unfinished)}.")
    return paragraphs


def skipped(topic: str, error: Exception) -> str:
    return f"The search for {topic} failed: {printable(str(error))}"


def conflict(constraints: Constraints, found: Conflict) -> str:
    members, lower, upper = found.members, constraints.lower, constraints.upper
    title = (
        f"{counted(len(members), 'constraint')} cannot hold together."
        if len(members) > 1
        else "1 constraint cannot hold."
    )
    if found.proved:
        title += " This is proved, since all are linear."
    else:
        title += " This is local: the violation has a positive minimum, but a remote point may do."
    if unknown := len(set(members.tolist()) - found.moves.keys()):
        title += f"\nFor {unknown:,} it is not known whether the rest conflict without them."
    elif len(members) > 1:
        title += "\nNone can be dropped."
    title += f" {'Any one of these moves' if len(members) > 1 else 'This move'} ends the conflict:"
    # Of many equations, those that need the least move for their size are shown.
    moves = np.array([found.moves.get(member, np.nan) for member in members.tolist()])
    order = np.argsort(np.abs(moves) / constraints.spans[members])
    is_equality = ((lower == upper)[members] & (members >= constraints.n))[order]
    shown = np.append(order[~is_equality][:MOST_LIMITS], order[is_equality][:MOST_LISTED])
    lines = [_move(constraints, int(members[k]), moves[k]) for k in shown]
    return _block(title, lines, len(members))


def _move(constraints: Constraints, member: int, move: float) -> str:
    name = _name(constraints.problem, member)
    lower, upper = constraints.lower[member], constraints.upper[member]
    if not np.isfinite(move):
        return f"{name}: its move is not known"
    what, bound = ("upper bound", upper) if move > 0 else ("lower bound", lower)
    if lower == upper:
        what = "fixed value" if member < constraints.n else "right side"
    return f"{name}: its {what} from {bound:.6g} to {bound + move:.6g}, by {move:+.3g}"


def undecided(constraints: Constraints) -> str:
    amounts = np.nan_to_num(np.abs(constraints.excess(constraints.x)), nan=np.inf)
    places = largest_first(amounts / constraints.units * constraints.violated(constraints.x))
    worst = f" Most violated: {listed(constraints.problem, places)}." if len(places) else ""
    return f"Neither a conflict nor a feasible point was found.{worst}"


def runaway(problem: Problem, result: Result, places: Indices) -> list[str]:
    def line(j: int) -> str:
        if result.ray is None:
            return f"{_name(problem, j)}: from {problem.x0[j]:.6g} to {result.x[j]:.6g}"
        return f"{_name(problem, j)}: {'rises' if result.ray[j] > 0 else 'falls'} without limit"

    title = "These variables run away. A bound or a constraint on them may be missing:"
    return [_block(title, [*map(line, places[:MOST_LISTED])], len(places))] if len(places) else []


def roughness(kinks: list[tuple[str, str]], edges: list[tuple[str, str]]) -> list[str]:
    titles = (
        "These functions are at a kink, as of abs, min or max. The methods need smooth ones:",
        "These functions are at or beyond the edge of their domain, as of log, sqrt or a division:",
    )
    paragraphs = []
    for title, pairs in zip(titles, (kinks, edges), strict=True):
        variables: dict[str, list[str]] = {}
        for function, variable in pairs:
            variables.setdefault(function, []).append(printable(variable))
        lines = [
            f"{printable(function)}, in {joined(names[:MOST_LISTED], len(names) - MOST_LISTED)}"
            for function, names in list(variables.items())[:MOST_LISTED]
        ]
        paragraphs += [_block(title, lines, len(variables))] if lines else []
    return paragraphs


def scaling(problem: Problem, places: Indices, sizes: Vector) -> list[str]:
    paragraphs = []
    for kind, chosen in (("rows", places >= problem.n), ("variables", places < problem.n)):
        pairs = zip(places[chosen][:MOST_SCALED], sizes[chosen], strict=False)
        if lines := [f"{_name(problem, place)}: {size:.1e}" for place, size in pairs]:
            title = f"The worst-scaled {kind}, with the largest derivative of each (1 is best):"
            paragraphs.append(_block(title, lines, int(chosen.sum())))
    return paragraphs


def structure(
    problem: Problem, over: tuple[Indices, Indices], under: tuple[Indices, Indices] | None
) -> list[str]:
    paragraphs = []
    for word, part in (("Over", over), ("Under", under)):
        if part is not None and len(part[0]) != len(part[1]):
            sizes = (
                counted(len(part[0]), "equality", "equalities"),
                counted(len(part[1]), "variable"),
            )
            named = zip(("rows", "variables"), part, strict=True)
            lines = [f"{kind}: {listed(problem, each)}" for kind, each in named if len(each)]
            paragraphs.append(_block(f"{word}-determined: {' in '.join(sizes)}.", lines, 0))
    return paragraphs


def dependence(problem: Problem, sets: list[Indices]) -> list[str]:
    title = "In each of these sets the gradients are linearly dependent at the last point:"
    lines = [listed(problem, each) + " (its gradient is zero)" * (len(each) == 1) for each in sets]
    return [_block(title, lines[:MOST_LISTED], len(sets))] if sets else []
