"""Sums of columns with factors, such as `load - 0.5*wind`. They are parsed, never evaluated."""

import re
from collections.abc import Iterable

from blendjax._support.messages import listing, quote, suggestion

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR_FIRST = re.compile(rf"({_NUMBER})\s*\*(.*)", re.DOTALL)
_FACTOR_LAST = re.compile(rf"(.*)([*/])\s*({_NUMBER})", re.DOTALL)
_FORM = "an expression adds and subtracts columns with factors, as in load-0.5*wind"
_ROOM = 64  # characters in a term besides the column's name


def parse_sum(text: str, columns: Iterable[str], argument: str) -> dict[int, float]:
    """The factor on each column that `text` names, by the column's position.

    A name may hold signs itself. From the left, the longest name wins that lets the rest be read.
    """
    names = {name: position for position, name in enumerate(columns)}
    longest = max(map(len, names)) + _ROOM
    signs = [match.start() for match in re.finditer(r"[+\-−]", text)]
    cuts = [-1, *signs, len(text)]  # a term lies between two of these
    # From the right: for each cut after which the rest can be read, its term and the next cut.
    readable: dict[int, tuple[int, float, int] | None] = {len(cuts) - 1: None}
    terms: dict[int, list[int]] = {}
    for first in reversed(range(len(cuts) - 1)):
        for end in range(first + 1, len(cuts)):
            if end > first + 1 and cuts[end] - cuts[first] > longest:
                break
            if term := _term(text[cuts[first] + 1 : cuts[end]], names):
                terms.setdefault(first, []).append(end)
                if end in readable:
                    readable[first] = (*term, end)
    at = int(0 not in readable and bool(signs) and not text[: signs[0]].strip())
    if at not in readable:
        while at in terms:
            at = terms[at][-1]
        raise ValueError(f"{argument}: {_why(text, text[cuts[at] + 1 : cuts[at + 1]], names)}")
    factors: dict[int, float] = {}
    while found := readable[at]:
        sign = -1 if at and text[cuts[at]] != "+" else 1
        position, factor, at = found
        factors[position] = factors.get(position, 0) + sign * factor
    if not any(factors.values()):
        raise ValueError(f"{argument}: {quote(text)} is 0 at every step")
    return {position: factor for position, factor in factors.items() if factor}


def _term(text: str, names: dict[str, int]) -> tuple[int, float] | None:
    """The column and the factor in `wind`, `2*wind`, `wind*2` or `wind/2`."""
    readings = [(text, 1.0), (text.strip(), 1.0)]
    if match := _FACTOR_FIRST.fullmatch(text.strip()):
        readings.append((match[2].strip(), float(match[1])))
    if match := _FACTOR_LAST.fullmatch(text.strip()):
        number = float(match[3])
        if match[2] == "*" or number:
            readings.append((match[1].strip(), number if match[2] == "*" else 1 / number))
    return next(((names[name], factor) for name, factor in readings if name in names), None)


def _why(text: str, term: str, names: dict[str, int]) -> str:
    name = match[2].strip() if (match := _FACTOR_FIRST.fullmatch(term.strip())) else term.strip()
    if not name:
        return f"a column is missing in {quote(text)}; {_FORM}"
    hint = suggestion(text, list(names)) or suggestion(name, list(names))
    if term == text and not re.search(r"[*/()]", text):
        return f"there is no column {text!r}{hint or f'; the columns are {listing(names, 8)}'}"
    hint = suggestion(name, list(names)) or hint or f"; {_FORM}, and they are {listing(names, 8)}"
    return f"there is no column {quote(name)}, in {quote(text)}{hint}"
