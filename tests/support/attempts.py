"""Replaces the supervisor's table, to test a row alone or the loop with made-up methods."""

from cutesolve.context.contract import CommonOptions, Method
from cutesolve.methods.registry import REGISTRY, SPECIAL, Entry
from cutesolve.supervisor import table
from cutesolve.supervisor.row import Row


def follow(monkeypatch, *runs):
    """Makes these functions the whole table."""
    for run in runs:
        entry = Entry(SPECIAL, lambda run=run: Method(run, CommonOptions))
        monkeypatch.setitem(REGISTRY, run.__name__, entry)
    monkeypatch.setattr(table, "AUTO", tuple(Row(r.__name__, method=r.__name__) for r in runs))


def rows(*purposes):
    return tuple(row for row in table.AUTO if row.purpose in purposes)


def without(purpose):
    return tuple(row for row in table.AUTO if row.purpose != purpose)


def purposes(result):
    return [each["purpose"] for each in result.details["attempts"]]
