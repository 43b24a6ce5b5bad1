"""The reader's error and warning, and the phrases that its messages share."""

from collections.abc import Iterable


class ReadError(ValueError):
    """The input cannot be read, or can be read in more than one way."""


class ReadWarning(UserWarning):
    """The reader filled, dropped or assumed something."""


def option(name: str, value: object) -> str:
    """Spell an option both as a flag and as a keyword."""
    shown = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    if not shown or any(mark in shown for mark in " ;|%"):
        shown = f"'{shown}'"
    return f"--{name.replace('_', '-')} {shown} ({name}={value!r})"


def quote(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[object], most: int = 6) -> str:
    shown = [quote(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
