"""What is wrong with an input, and where."""

from collections.abc import Iterable
from dataclasses import dataclass

from blendjax._support.messages import counted

_MOST_SHOWN = 200


@dataclass(frozen=True)
class ErrorAt:
    """One error in an input, and its place.

    Attributes:
        file: The file or table.
        row: A line of the file, or a position in a frame. None means the whole table.
        cause: What is wrong.
    """

    file: str
    row: int | None
    cause: str

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}"


class CaseError(ValueError):
    """A case, or a set of decisions, is not valid. The message lists the errors.

    Attributes:
        subject: What was checked, such as "the case my-case".
        faults: Every error found, each with a `file`, a `row` (or None) and a `cause`.
    """

    def __init__(self, subject: str, faults: Iterable[ErrorAt]) -> None:
        self.subject = subject
        self.faults = tuple(sorted(faults, key=lambda error: (error.file, error.row or 0)))
        super().__init__(subject, self.faults)

    def __str__(self) -> str:
        lines = [f"{counted(len(self.faults), 'error')} in {self.subject}:"]
        lines += [f"  {error}" for error in self.faults[:_MOST_SHOWN]]
        if len(self.faults) > _MOST_SHOWN:
            lines.append(f"  and {len(self.faults) - _MOST_SHOWN} more")
        return "\n".join(lines)
