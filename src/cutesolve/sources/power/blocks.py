"""Named blocks of variables and of constraints, and their places in one vector."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Vector


@dataclass(frozen=True)
class Block:
    """An entry for each of the numbered buses, generators or branches, between bounds.

    `value` is the start of variables, or the expression of constraints.
    """

    numbers: Indices
    value: Vector | float
    lower: Vector | float = -np.inf
    upper: Vector | float = np.inf


Blocks = dict[str, Block]
Values = dict[str, Vector]


@dataclass(frozen=True)
class Form:
    variables: Blocks
    constraints: Callable[[Values], Blocks]


class Layout:
    """Blocks end to end. With `only_bounded`, an entry without any bound is left out."""

    def __init__(self, blocks: Blocks, only_bounded: bool = False) -> None:
        self._names = list(blocks)
        self._sizes = [len(block.numbers) for block in blocks.values()]
        self._ends = np.cumsum(self._sizes)
        self._numbers = np.concatenate([block.numbers for block in blocks.values()])
        lower, upper = self._joined(blocks, "lower"), self._joined(blocks, "upper")
        kept: Mask = np.isfinite(lower) | np.isfinite(upper) | (not only_bounded)
        self._kept = np.flatnonzero(kept)
        self.lower, self.upper = lower[kept], upper[kept]

    def _joined(self, blocks: Blocks, part: str) -> Vector:
        parts = (getattr(block, part) for block in blocks.values())
        return np.concatenate(
            [each + np.zeros(size) for each, size in zip(parts, self._sizes, strict=True)]
        )

    def values(self, blocks: Blocks) -> Vector:
        return self._joined(blocks, "value")[self._kept]

    def split(self, x: Vector) -> Values:
        places = zip(self._names, self._sizes, self._ends, strict=True)
        return {name: x[end - size : end] for name, size, end in places}

    def name(self, index: int) -> str:
        """Such as vm[7], at bus 7."""
        entry = self._kept[index]
        block = self._names[np.searchsorted(self._ends, entry, side="right")]
        return f"{block}[{self._numbers[entry]}]"
