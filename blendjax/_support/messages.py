"""Phrases that messages share."""

import difflib
from collections.abc import Iterable

_LONGEST_QUOTE = 80


def listing(items: Iterable[object], most: int = 6) -> str:
    shown = [quote(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quote(text: object) -> str:
    """A user's text, safe to print and of bounded length."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def closest(word: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """The known name of which `word` looks like a misspelling."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:_LONGEST_QUOTE], by_folded, 1, cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" hint to append to a message, or "" if no name is close."""
    match = closest(word, known)
    return "" if match is None else f"; did you mean {quote(match)}?"
