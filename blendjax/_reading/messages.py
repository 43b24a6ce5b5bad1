"""The reader's error and warning, and the phrases that its messages share."""

import copy
import re
import shlex
from collections.abc import Collection, Sequence
from typing import Any

Repair = dict[str, Any]  # keywords of `read_series`
IS_NETWORK = (
    "is a PyPSA network, not a table of series. Get its input series with "
    "blendjax.from_pypsa(pypsa.Network(file))."
)
_MOST_NAMES = 500
_OFFERED = re.compile(r"--[a-z-]+[^()]*\((\w+)=")


class ReadError(ValueError):
    """The input cannot be read, or can be read in more than one way.

    Attributes:
        problems: The message without `advice`.
        cause: `problems` without its hints, for when another repair turns out to be the right one.
        repairs: Options that may get past the error, best first.
        choices: Options for readings of equal rank.
        fixes: Options with which the whole input was read.
        advice: `fixes` in words.
    """

    def __init__(
        self,
        cause: str,
        hints: str = "",
        *,
        repairs: Sequence[Repair] = (),
        choices: Sequence[Repair] = (),
        fixes: Sequence[Repair] = (),
        advice: str = "",
    ) -> None:
        self.cause, self.problems, self.advice = cause, cause + hints, advice
        super().__init__(f"{self.problems}\n{advice}" if advice else self.problems)
        self.repairs, self.choices, self.fixes = repairs, choices, fixes

    def within(self, name: str) -> "ReadError":
        """The same error, with the name of its file or sheet in front."""
        error = copy.copy(self)
        error.cause, error.problems = f"{name}: {self.cause}", f"{name}: {self.problems}"
        error.args = (f"{name}: {self}",)
        return error


class ReadWarning(UserWarning):
    """The reader filled, dropped or assumed something."""


class Info(str):
    """A note that is not also a warning, because nothing was lost."""


class Repaired(str):
    """A note on values that were filled or merged."""


class FlatFill(str):
    """A note that a gap of hours was filled without the shape of the day."""


def option(name: str, value: object) -> str:
    """Spell an option both as a flag and as a keyword."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return f"{flag} ({name}=True)"
    if isinstance(value, list) and any("," in str(entry) for entry in value):
        return f"{shlex.join(flag_words({name: value}))} ({name}={value!r})"
    shown = ",".join(map(str, value or ["none"])) if isinstance(value, list) else str(value)
    return f"{shlex.join(_with_value(flag, shown))} ({name}={value!r})"


def only_offering(text: str, options: Collection[str]) -> str:
    """A message without the sentences that advise any other option than these."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join([first, *(one for one in others if set(_OFFERED.findall(one)) <= {*options})])


def flag_words(options: Repair) -> list[str]:
    """The words of a command line that set these options."""
    words = []
    for name, value in options.items():
        if name == "day_first":
            words.append("--day-first" if value else "--month-first")
            continue
        for entry in (value or ["none"]) if isinstance(value, list) else [value]:
            words += _with_value("--" + name.replace("_", "-"), str(entry))
    return words


def _with_value(flag: str, value: str) -> list[str]:
    # Names match whatever their spaces, so a space can stand for a control character.
    value = "".join(mark if mark.isprintable() else " " for mark in value)
    return [f"{flag}={value}"] if re.match(r"-\D", value) else [flag, value]


def as_keywords(options: Repair) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def columns_named(columns: Sequence[str]) -> str:
    """Columns by their whole names, so that each can be searched for."""
    rest = f" and {len(columns) - _MOST_NAMES} more" if len(columns) > _MOST_NAMES else ""
    shown = ", ".join(repr(column[:200]) for column in columns[:_MOST_NAMES])
    return f"column{'s' * (len(columns) > 1)} {shown}{rest}"
