"""Checking the values in a study file, and collecting their errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from esom._studies.study_file import distinct


class StudyErrors(list[str]):
    """Collects the errors of a study file, each under its key, to report them together."""

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.append(f"{key}: {error}")
        except OSError as error:  # such as a name that is too long for a file
            self.append(f"{key}: {error.filename}: {error.strerror}")

    def each(self, key: str, values: Any, check: Callable[[Any], Any]) -> list[Any]:
        """The checked items of a list, each once. A lone value stands for a list of one."""
        items = distinct(values)
        if not items:
            self.append(f"{key}: the list is empty")
        good = []
        for item in items:
            with self.under(key):
                good.append(check(item))
        return good


def whole_number(value: Any, least: int, most: int = 2**63) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    try:
        hint = f"; the nearest valid is {min(max(round(float(value)), least), most)}"
    except (TypeError, ValueError, OverflowError):
        hint = ""
    too_large = isinstance(value, int | float) and value > most
    limit = f"at most {most}" if too_large else f"at least {least}"
    raise ValueError(f"{value!r} is not a whole number of {limit}{hint}")


def repeated(names: list[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if names.count(name) > 1]
