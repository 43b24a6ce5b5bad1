"""What is wrong with an input, and where."""

from collections.abc import Iterable
from dataclasses import dataclass

_MOST_SHOWN = 200


@dataclass(frozen=True)
class Fault:
    """One fault. `row` is a line of the file, or a position in a frame; None means all of it."""

    file: str
    row: int | None
    cause: str

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}"


class CaseError(ValueError):
    """A case, or a set of decisions, is not valid. `faults` holds every fault found."""

    def __init__(self, subject: str, faults: Iterable[Fault]) -> None:
        self.subject = subject
        self.faults = tuple(sorted(faults, key=lambda fault: (fault.file, fault.row or 0)))
        super().__init__(subject, self.faults)

    def __str__(self) -> str:
        count = len(self.faults)
        lines = [f"{count} fault{'s' * (count != 1)} in {self.subject}:"]
        lines += [f"  {fault}" for fault in self.faults[:_MOST_SHOWN]]
        if count > _MOST_SHOWN:
            lines.append(f"  and {count - _MOST_SHOWN} more")
        return "\n".join(lines)
