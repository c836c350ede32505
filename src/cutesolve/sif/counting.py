"""What a file would give with other parameters, found at less cost than by decoding it."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from cutesolve.sif.cards import Card, split_parts
from cutesolve.sif.data.entries import expand, foresee
from cutesolve.sif.data.script import PARAMETER_CODES, Kind
from cutesolve.sif.data.sections import Sections
from cutesolve.sif.data.structure import Structure
from cutesolve.sif.text import SifError

Values = Mapping[str, int | float]
# Running so many cards takes a few tenths of a second. Beyond, a forecast stands in for the run.
MOST_CARDS_RUN = 3_000_000
_ARITHMETIC_AND_LOOPS = {*PARAMETER_CODES, "DO", "DI", "OD", "ND"}


class Counter:
    def __init__(self, text: str) -> None:
        self.parts = split_parts(text)
        self._declarations = _declarations(self.parts.data)

    def variables(self, values: Values) -> int | None:
        """How many the VARIABLES section declares. None if it cannot be run with these values."""
        with suppress(SifError), np.errstate(all="ignore"):
            script = Sections(self._declarations, values).script
            names, entries, cards = foresee(script)
            if cards > MOST_CARDS_RUN:
                return int(min(names, entries))
            return len(np.unique(expand(script).of(Kind.VARIABLE, Kind.VARIABLE_COEFFICIENT).owner))
        return None

    def cards(self, values: Values) -> float:
        """At least so many run in the data part. Infinite for a forecast beyond the limits."""
        try:
            return foresee(Sections(self.parts.data, values).script, refusing=True)[2]
        except SifError:
            return np.inf

    def undeclared(self, values: Values) -> int | None:
        """How many variables only the elements name. None if the data part fails."""
        with suppress(SifError), np.errstate(all="ignore"):
            named = len(Structure(Sections(self.parts.data, values)).x0)
            return named - (self.variables(values) or 0)
        return None


def _declarations(cards: list[Card]) -> list[Card]:
    """The VARIABLES section, and the arithmetic before it."""
    end = max((at + 1 for at, card in enumerate(cards) if card.section == "VARIABLES"), default=0)
    return [
        card
        for card in cards[:end]
        if card.section == "VARIABLES" or card.text[1:3].strip() in _ARITHMETIC_AND_LOOPS
    ]
