"""One row of the table: when it applies, what it runs, from which point, and within what limits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cutesolve.supervisor.history import History

RESTORATION = "least-violation"  # in place of a method's name


class Origin(Enum):
    START = "the start"
    PERTURBED = "a perturbed start"
    CENTRE = "the middle of the bounds"
    DRAWN = "a start that is drawn from the bounds"
    BEST = "the best point so far"
    LAST = "the last point"
    BETTER = "the verdict's better point"
    SERIES = "where the series began, or was last restored"


CHOSEN = (Origin.PERTURBED, Origin.CENTRE, Origin.DRAWN)  # by the supervisor, and new to the solve


@dataclass(frozen=True, eq=False)
class Row:
    """A row either opens a series of attempts with its method, or goes on with the last series."""

    purpose: str
    applies: Callable[["History"], bool] = lambda history: True
    method: str = ""  # that of the series, unless it is given
    options: Mapping[str, Any] = field(default_factory=dict)
    origin: Origin = Origin.START
    opens: bool = True
    most: int = 1  # uses: from one start if it opens a series, and else within one series
    most_iterations: int | None = None
    brief: bool = False  # it soon gives up by itself, so the next series gets the first share
    rescaled: bool = False  # every variable and function is scaled to about 1 at the origin
    presolved: bool = True
    setback: bool = False  # the method is told to keep closer to the constraints
    differenced_hessian: bool = False  # where the problem offers none


def follow_up(
    purpose: str, applies: Callable[["History"], bool], origin: Origin, **more: Any
) -> Row:
    return Row(purpose, applies, origin=origin, opens=False, **more)
