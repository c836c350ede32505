"""Finds text that lies where its card reads none, as a number does that has missed its field.

CUTEst ignores such text, and a blank number is zero. A lost value is an error, except in the ways
in which files of the collection lose one: those are read as CUTEst reads them, with a warning.
"""

import re
from collections.abc import Iterator

from cutesolve.sif.cards import Card
from cutesolve.sif.data.script import PARAMETER_CODES
from cutesolve.sif.text import EARLY_NAME, SifError

# Fields 3 to 6, the gap after field 4, and the columns after the last field.
_NAME, _NUMBER, _GAP, _SECOND_NAME, _SECOND_NUMBER, _END = _PLACES = (
    *((14, 24), (24, 36), (36, 39)),
    *((39, 49), (49, 61), (61, 80)),
)
_NUMERIC = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([DE][-+]?\d+)?", re.I | re.A)
_NAME_AND_NUMBER = re.compile(r"\S+ +[-+]?\d*\.\d*\S*")
_PAIRED = ("GROUPS", "VARIABLES", "CONSTANTS", "RANGES", "START POINT", "QUADRATIC", "INDIVIDUALS")
# In these, field 2 is the name of a vector, or is not read.
_NAMED_FREELY = ("CONSTANTS", "RANGES", "BOUNDS", "START POINT", "OBJECT BOUND", "NAME")
_VALUED_BOUNDS = ("LO", "UP", "FX", "XL", "XU", "XX")
_SAME_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)
Place = tuple[int, int]


def stray_text(cards: list[Card]) -> Iterator[SifError]:
    """Raises the errors, and yields the warnings."""
    shapes = set()
    for line, section, text in cards:
        # Long files repeat a few cards with other digits, and those need only one look.
        if (shape := (section, text.encode().translate(_SAME_DIGITS))) in shapes:
            continue
        shapes.add(shape)
        text = text.partition("$")[0]
        code = text[1:3].strip()
        found = {place: word for place in _PLACES if (word := text[slice(*place)].strip())}
        read = _places_read(section, code, found)
        if text[3:4].strip() and (code in PARAMETER_CODES or section not in _NAMED_FREELY):
            raise SifError(line, EARLY_NAME)
        if read is None:
            continue
        blank = [place for place in (_NUMBER, _SECOND_NUMBER) if place in read - found.keys()]
        for place, word in found.items():
            if place in read and not (blank and place == _NAME):
                continue
            if place in read:
                is_lost = is_stray = bool(_NAME_AND_NUMBER.fullmatch(word))
            elif place in (_GAP, _END) and text[place[0] - 1 : place[0] + 1].count(" ") == 0:
                continue  # the end of a long number
            else:
                numeric = bool(_NUMERIC.fullmatch(word.split()[-1 if place == _END else 0]))
                is_stray = numeric or (bool(blank) and code in PARAMETER_CODES)
                is_lost = numeric and place > _NUMBER and (bool(blank) or place != _END)
                # Some files number their lines there.
                is_stray &= place != _END or bool(blank) or "." in word
            if is_stray:
                cause = f"{word!r} lies where this card reads no text; {_layout(read)}"
                if is_lost:
                    raise SifError(line, cause)
                yield SifError(line, f"{cause}. It is ignored, as in CUTEst")


def _places_read(section: str, code: str, found: dict[Place, str]) -> set[Place] | None:
    """None for a card on which a stray number could change nothing."""
    if code in PARAMETER_CODES:
        if code[1] in "EASMDF":
            return {_NUMBER} if code[1] == "E" else {_NAME, _NUMBER}
        return {_NAME} if code[1] in "RI=" else {_NAME, _SECOND_NAME}
    paired = section in _PAIRED or (section.endswith("USES") and code[-1:] in ("E", "P"))
    if code in ("DO", "DI", "OD", "ND") or found.get(_NAME, "").startswith(("'MARK", "'INT")):
        return None
    if code.startswith("Z"):
        return {_NAME, _SECOND_NAME} if paired or section == "BOUNDS" else None
    if section == "BOUNDS":
        return {_NAME, _NUMBER} if code in _VALUED_BOUNDS else None
    if not paired:
        return None
    if _NAME not in found:
        return set()
    second = found.get(_SECOND_NAME, "")
    # A name may look like a number, but then it has a value, or is an element, which needs none.
    is_number = _NUMERIC.fullmatch(second) and _SECOND_NUMBER not in found
    if not second or (is_number and ("." in second or section != "GROUP USES")):
        return {_NAME, _NUMBER}
    return {_NAME, _NUMBER, _SECOND_NAME, _SECOND_NUMBER}


def _layout(read: set[Place]) -> str:
    if _SECOND_NUMBER in read:
        return "its numbers go in columns 25 to 36 and 50 to 61"
    if _NUMBER in read:
        return "its number goes in columns 25 to 36"
    return "it takes no number" if read else "a number needs a name in columns 15 to 24"
