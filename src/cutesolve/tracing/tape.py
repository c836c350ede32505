"""The record of one trace, and the error for what cannot be recorded."""

import linecache
import sys
import traceback
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

from cutesolve.errors import InputError
from cutesolve.expressions.builder import Builder
from cutesolve.tracing.norms import Norms
from cutesolve_linalg.arrays import Indices

Frames = list[tuple[FrameType, int]]  # each with its line, from the innermost on
Site = tuple[str, int, int]  # a file, a line, and the instruction on it
_LIBRARIES = ("cutesolve.", "numpy.", "scipy.", "numba.", "contextlib.", "functools.")
WITHOUT_TRACING = "write it with operations that can be traced, or give this function's derivatives"
_WITHOUT_OBJECTS = (
    "if np.array or np.asarray made this an array of objects, give them like=x or use np.stack"
)
_REMEDIES = {
    "logsumexp": "use np.logaddexp.reduce(x)",
    "softmax": "use np.exp(x - np.logaddexp.reduce(x))",
    "log_softmax": "use x - np.logaddexp.reduce(x)",
    "softplus": "use np.logaddexp(0, x)",
    "norm": "use np.linalg.norm on the traced array",
    "cdf": "use scipy.special.ndtr for the normal distribution",
    "ppf": "use scipy.special.ndtri for the normal distribution",
}


class Update(NamedTuple):
    """A `+=` or the like on a plain array. Its name then leads to a traced one, but no other."""

    place: str
    made_at: Site | None


class Tape(Builder):
    def __init__(self, n: int, lifted: Collection[Site | None] = ()) -> None:
        super().__init__(n)
        self.norms = Norms(self)
        self.lifted = lifted  # where a new plain array is made a traced one instead
        self.origins: dict[int, Site] = {}  # where each plain array was made, by identity
        self.updates: dict[tuple[Site, Site | None], Update] = {}
        self.data: dict[int, tuple[Any, Indices]] = {}  # each Parameter and its nodes, by identity
        self.function = "the function"
        self.made_objects = False
        self.refused: InputError | None = None

    @contextmanager
    def recording(self, function: str) -> Iterator[None]:
        """Whatever goes wrong inside is blamed on the user's line, even if their code caught it."""
        self.function, token = function, ACTIVE.set(self)
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            if self.refused is None:
                frames = list(traceback.walk_tb(error.__traceback__))[::-1]
                cause = f"it fails on a traced array ({type(error).__name__}: {error})"
                raise _error(self, frames, cause, WITHOUT_TRACING) from error
        finally:
            ACTIVE.reset(token)
        if self.refused is not None:
            raise self.refused from None

    def note_update(self, plain: Any, frame: FrameType) -> None:
        key = site_of(frame), self.origins.get(id(plain))
        if key not in self.updates:
            self.updates[key] = Update(_place(frame, frame.f_lineno), key[1])

    def advice_on_updates(self) -> str:
        """For a trace that differs from its function. Empty if no plain array was updated."""
        if not self.updates:
            return ""
        places = ", and".join(dict.fromkeys(each.place for each in self.updates.values()))
        return (
            f"It updates a plain array in place{places}, and a trace cannot follow a second name "
            "or a view of that array; make it with np.zeros_like(x) or np.array(values, like=x)"
        )


def site_of(frame: FrameType) -> Site:
    return frame.f_code.co_filename, frame.f_lineno, frame.f_lasti


ACTIVE: ContextVar[Tape | None] = ContextVar("tape", default=None)


def call(function: Callable[[Any], Any], x: Any) -> Any:
    """The user's frames are those inside this one."""
    return function(x)


def refusal(cause: str, remedy: str = WITHOUT_TRACING) -> InputError:
    tape = ACTIVE.get()
    frames = list(traceback.walk_stack(sys._getframe()))
    error = _error(tape, frames, cause, remedy)
    if tape and tape.refused is None:
        tape.refused = error
    return error


def _error(tape: Tape | None, frames: Frames, cause: str, remedy: str) -> InputError:
    ends = (k for k, (frame, _) in enumerate(frames) if frame.f_code is call.__code__)
    inside = frames[: next(ends, len(frames))]
    # A compiled function has no line of its own, so the one that asked for the trace is named.
    blamed = _users(inside) or _users(list(traceback.walk_stack(sys._getframe())))
    place = _place(*blamed) if blamed else ""
    called = inside[: inside.index(blamed)] if blamed in inside else inside
    if of_scipy := [frame for frame, _ in called if _module(frame).startswith("scipy.")]:
        name = of_scipy[-1].f_code.co_name
        cause, remedy = f"SciPy's {name} needs plain numbers", _REMEDIES.get(name, WITHOUT_TRACING)
    elif tape and tape.made_objects:
        remedy += f"; {_WITHOUT_OBJECTS}"
    function = tape.function if tape else "the function"
    return InputError(f"cannot trace {function}{place}: {cause}; {remedy}")


def _place(frame: FrameType, line: int) -> str:
    text = linecache.getline(frame.f_code.co_filename, line, frame.f_globals).strip()
    return f" at {frame.f_code.co_filename}, line {line}" + (f" (`{text}`)" if text else "")


def _module(frame: FrameType) -> str:
    return f"{frame.f_globals.get('__name__')}."


def _users(frames: Frames) -> tuple[FrameType, int] | None:
    """The innermost frame of the user's own files, or failing that, of a package of theirs."""
    others = [
        (frame, line)
        for frame, line in frames
        if not _module(frame).startswith(_LIBRARIES) or ".tests." in _module(frame)
    ]
    own = [each for each in others if "-packages" not in each[0].f_code.co_filename]
    return next(iter(own or others), None)
