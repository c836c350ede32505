"""Numbers in messages."""


def counted(number: int, noun: str, plural: str = "") -> str:
    """As in "1 variable" and "10,403 variables"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
