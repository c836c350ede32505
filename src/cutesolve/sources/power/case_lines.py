"""The lines and statements of a MATLAB file, and the error for a fault at one of them."""

import re
from pathlib import Path

from cutesolve.errors import InputError

STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_CODE = re.compile(rf"""(?:[^%#'".]+|\.(?!\.\.)|{STRING}|['"])*+""")
# A string, the quote that transposes, a bracket or a word.
_PIECE = re.compile(rf"""[\w.]+'*|[)\]}}]'*|{STRING}|[(\[{{]""")
_OPENING = ("if", "for", "parfor", "while", "switch", "try")
_CLOSING = re.compile(r"end(?:if|for|parfor|while|switch|_try_catch)?")


class CaseError(Exception):
    """A fault at a line of the case file; line 0 stands for the whole file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line, self.cause = int(line), cause

    def in_file(self, path: Path) -> InputError:
        place = f"{path}, line {self.line}" if self.line else path
        return InputError(f"{place}: {self.cause}")


class Lines:
    """The file's lines without comments, with continued lines joined. `rest` is still unread."""

    def __init__(self, text: str) -> None:
        self._lines = enumerate(text.split("\n"), start=1)
        self.number = 0
        self.rest = ""

    def next_line(self) -> str | None:
        start, parts, open_comments = 0, [], 0
        for number, line in self._lines:
            line = line.strip()
            if line in ("%{", "#{") or open_comments:
                open_comments += (line in ("%{", "#{")) - (line in ("%}", "#}"))
                continue
            marked = "%" in line or "#" in line or "..." in line
            end = matched(_CODE, line) if marked else len(line)
            start = start or number
            parts.append(line[:end])
            if not line.startswith("...", end):
                break
        self.number = start or self.number
        return " ".join(parts) if parts else None

    def next_statement(self) -> str | None:
        code: str | None = self.rest
        while code is not None and not (code := code.lstrip(" \t;,").rstrip()):
            code = self.next_line()
        self.rest = ""
        return code

    def pass_branch(self, line: int) -> str:
        """Passes a branch of the `if` at this line. Gives its last word: else, elseif or end."""
        blocks = brackets = 0
        while (code := self.next_statement()) is not None:
            for piece in _PIECE.finditer(code):
                word = piece[0]
                brackets += (word[0] in "([{") - (word[0] in ")]}")
                if brackets:  # there `end` is a subscript
                    continue
                closes = bool(_CLOSING.fullmatch(word))
                if not blocks and (closes or word in ("else", "elseif")):
                    self.rest = code[piece.end() :]
                    return "end" if closes else word
                blocks += (word in _OPENING) - closes
        raise CaseError(line, "this `if` has no `end`")


def matched(pattern: re.Pattern[str], text: str) -> int:
    found = pattern.match(text)
    return found.end() if found else 0
