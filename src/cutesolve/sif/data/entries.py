"""Runs a script, and holds the entries that it emits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cutesolve.sif import limits
from cutesolve.sif.data import machine
from cutesolve.sif.data.forecast import forecast
from cutesolve.sif.data.script import DEFAULT, INTEGER_MARK, Kind, Script
from cutesolve.sif.text import CASE_HINT, SifError
from cutesolve_linalg.arrays import Indices, Mask, Vector

_CHUNK = 2**18
# A script that has run this many cards is worth counting ahead.
_STEPS_BEFORE_FORECAST = 2**20
_FAULTS = {
    machine.NOT_A_NUMBER: "the result is undefined: an argument is outside its function's domain",
    machine.OVERFLOW: "an integer is divided by zero or passes the limit of 2**53",
    machine.LONG_NAME: f"a name expands beyond the limit of {limits.NAME_LENGTH} characters",
    machine.ZERO_STEP: "the loop's step is zero",
    machine.LONG_LOOP: f"the loop passes the limit of {limits.LOOP_PASSES:,} repetitions",
    machine.LONG_NEST: f"the nested loops pass the limit of {limits.NEST_PASSES:,} repetitions",
    machine.LONG_RUN: f"the loops pass the limit of {limits.CARDS_RUN:,} cards in all",
}


@dataclass(frozen=True)
class Tables:
    """The name of each cell, and the line, kind and label of each instruction."""

    names: NDArray[np.bytes_]
    default_cell: int
    lines: Indices
    kinds: Indices
    labels: Indices
    label_names: list[str]

    def name(self, cell: int) -> str:
        return str(self.names[cell].decode("latin-1"))


@dataclass(frozen=True)
class Entries:
    """Emitted entries in the file's order. `owner` and `item` are cells; see Kind."""

    tables: Tables
    instruction: Indices
    owner: Indices
    item: Indices
    value: Vector

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Mask | Indices | slice) -> Entries:
        instruction, owner, item = self.instruction[rows], self.owner[rows], self.item[rows]
        return Entries(self.tables, instruction, owner, item, self.value[rows])

    def of(self, *kinds: Kind) -> Entries:
        wanted = np.zeros(len(Kind) + 1, bool)
        wanted[list(kinds)] = True
        chosen = wanted[self.tables.kinds]
        if not chosen.any():
            return self[:0]
        rows = np.flatnonzero(chosen[self.instruction])
        contiguous = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
        return self[rows[0] : rows[-1] + 1] if contiguous else self[rows]

    @property
    def label(self) -> Indices:
        return self.tables.labels[self.instruction]

    def labelled(self, *labels: str) -> Mask:
        return np.array([name in labels for name in self.tables.label_names])[self.label]

    def swapped(self) -> Entries:
        return replace(self, owner=self.item, item=self.owner)

    def line(self, row: int) -> int:
        return int(self.tables.lines[self.instruction[row]])

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Blame the first faulty entry. `cause` may mention {owner}, {item} and {label}."""
        if faulty.any():
            row, tables = int(np.argmax(faulty)), self.tables
            owner, item = tables.name(self.owner[row]), tables.name(self.item[row])
            label = tables.label_names[self.label[row]]
            raise SifError(self.line(row), cause.format(owner=owner, item=item, label=label))


class Numbering:
    """Numbers the variables, the groups or the elements in order of first appearance."""

    def __init__(self, noun: str, tables: Tables) -> None:
        self.noun = noun
        self.index = np.full(len(tables.names), -1, np.int32)
        self.cells: Indices = np.zeros(0, np.int32)

    def __len__(self) -> int:
        return len(self.cells)

    def declare(self, entries: Entries) -> Entries:
        """Number the new owners, and return the entries in which they first appear."""
        rows = np.arange(len(entries), dtype=np.int32)
        first = np.empty(len(self.index), np.int32)
        first[entries.owner[::-1]] = rows[::-1]
        new = entries[(first[entries.owner] == rows) & (self.index[entries.owner] < 0)]
        self.index[new.owner] = np.arange(len(self), len(self) + len(new))
        self.cells = np.concatenate([self.cells, new.owner])
        return new

    def owners(self, entries: Entries) -> Indices:
        found = self.index[entries.owner]
        if (found < 0).any():
            name = entries.tables.name(entries.owner[np.argmax(found < 0)])
            known = np.strings.upper(entries.tables.names[self.cells])
            alike = name.upper().encode("latin-1", "replace") in known
            hint = CASE_HINT if alike or (name[0] == "'" and not name.isupper()) else ""
            entries.refuse(found < 0, f"unknown {self.noun} {{owner!r}}{hint}")
        return found

    def items(self, entries: Entries) -> Indices:
        return self.owners(entries.swapped())


class _Names:
    """The machine's growing table of names."""

    def __init__(self, initial: list[str]) -> None:
        encoded = [name.encode("latin-1", "replace") for name in initial]
        self.text = np.array(encoded, f"S{limits.NAME_LENGTH}")
        self.cells = np.full(len(initial), np.nan)
        self.grow(len(initial))

    def grow(self, count: int) -> None:
        capacity = max(1024, 1 << (count + 4).bit_length())
        text, cells = np.zeros(capacity, self.text.dtype), np.full(capacity, np.nan)
        text[:count], cells[:count] = self.text[:count], self.cells[:count]
        self.text, self.cells = text, cells
        self.letters = text.view(np.uint8).reshape(capacity, -1)
        self.words = text.view(np.int64).reshape(capacity, -1)
        self.table = np.full(2 * capacity, -1, np.int32)
        machine.fill_table(self.words, self.table, count)


def _arrays(script: Script) -> tuple[NDArray, ...]:
    """The code and the templates, and each instruction's line, literal, kind and label."""
    code = np.array(script.code, np.int32).reshape(-1, 6)
    templates = np.array(script.templates, np.int32).reshape(-1, 5)
    return code, templates, *np.array(script.notes, float).reshape(-1, 4).T.copy()


def foresee(script: Script, refusing: bool = False) -> tuple[float, ...]:
    """At least so many names, entries and cards run. `refusing` holds them to the limits."""
    code, templates, lines, literals, kinds, _ = _arrays(script)
    if not len(code):
        return 0.0, 0.0, 0.0
    totals = forecast(code, literals, templates, kinds, len(script.cells))
    if refusing:
        _refuse_excess(totals, lines)
    return tuple(float(total[-1]) for total in totals)


def expand(script: Script) -> Entries:
    code, templates, lines, literals, kinds, labels = _arrays(script)
    names = _Names(list(script.cells))
    loops, state = np.ones((limits.LOOP_DEPTH + 1, 4)), np.zeros(6, np.int64)
    state[machine.NAMES] = len(script.cells)
    entries, values = np.empty((3, _CHUNK), np.int32), np.empty(_CHUNK)
    columns: list[list[NDArray]] = [[], [], [], []]
    total, outcome, foreseen = 0, machine.PAUSED, False
    while outcome != machine.FINISHED:
        tables = (names.letters, names.words, names.table, names.cells)
        outcome = machine.run(code, literals, templates, *tables, loops, state, entries, values)
        count, emitted = int(state[machine.NAMES]), int(state[machine.EMITTED])
        state[machine.EMITTED], total = 0, total + emitted
        if outcome != machine.FINISHED:
            culprit = names.text[max(state[machine.CULPRIT], 0)].decode("latin-1")
            if cause := _fault(outcome, culprit, count, total):
                raise SifError(lines[state[machine.POSITION]], cause)
            if state[machine.STEPS] > _STEPS_BEFORE_FORECAST and not foreseen:
                foresee(script, refusing=True)
                foreseen = True
        for column, chunk in zip(columns, (*entries, values), strict=True):
            column.append(chunk[:emitted].copy())
        if count + 4 > len(names.cells):
            names.grow(count)
    found = Tables(
        names.text[:count],
        script.cells[DEFAULT],
        lines.astype(np.int32),
        kinds.astype(np.uint8),
        labels.astype(np.int32),
        list(script.labels),
    )
    return Entries(found, *(np.concatenate(columns.pop(0)) for _ in range(4)))


def _refuse_excess(totals: tuple[Vector, Vector, Vector], lines: Vector) -> None:
    most = {"names": limits.NAMES, "entries": limits.ENTRIES, "cards run": limits.CARDS_RUN}
    for (noun, limit), total in zip(most.items(), totals, strict=True):
        if total[-1] > limit:
            cause = f"the problem passes the limit of {limit:,} {noun}, with {total[-1]:,.0f}"
            raise SifError(lines[np.argmax(total > limit)], f"{cause} or more")


def _fault(outcome: int, culprit: str, names: int, entries: int) -> str | None:
    if outcome == machine.UNDEFINED:
        kind = "integer" if culprit.startswith(INTEGER_MARK) else "real"
        return f"the {kind} parameter {culprit.removeprefix(INTEGER_MARK)!r} has no value"
    if names > limits.NAMES:
        return f"the problem passes the limit of {limits.NAMES:,} names"
    if entries > limits.ENTRIES:
        return f"the problem passes the limit of {limits.ENTRIES:,} entries"
    return _FAULTS.get(outcome)
