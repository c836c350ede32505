"""What a run leaves for the next when a limit ends it."""

from dataclasses import dataclass


@dataclass
class Checkpoint:
    state: object = None  # a method's own; it checks that this belongs to its start
    underway: bool = False  # the start is an iterate, and not the solution of a nearby problem

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy starts empty, since a state refers to the run's problem and its factors."""
        return Checkpoint, ()
