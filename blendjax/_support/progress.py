"""Timing the stages of long work, and showing on standard error that it goes on."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

QUIET_SECONDS = 2.0  # shorter work shows nothing
_LOG_SECONDS = 10.0  # between lines, if standard error is not a terminal


class Progress:
    """Adds up `seconds` by stage. Inside a `with` block it also reports, if `shown`.

    Blocks may nest. One is silent while another within it reports, as that knows more.
    """

    _open: ClassVar[list[Progress]] = []  # those that are shown, the outermost first
    _width: ClassVar[int] = 0  # of the line that stands on the terminal

    def __init__(self, shown: bool) -> None:
        self.seconds: dict[str, float] = {}
        self.context = ""
        self._stage, self._detail = "starting", ""
        self._done, self._has_reported = threading.Event(), False
        # A thread, because a compiled kernel does not return to Python until it ends.
        self._thread = threading.Thread(target=self._report, daemon=True) if shown else None

    def __enter__(self) -> Progress:
        if self._thread:
            Progress._open.append(self)
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._thread:
            self._thread.join()
            Progress._open.remove(self)

    def doing(self, name: str) -> None:
        """Name the work that follows, without timing it."""
        self._stage, self._detail = name, ""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self.doing(name)
        started = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started

    def rows(self, done: int, total: int, *, may_end_sooner: bool = False) -> None:
        self._detail = f", {done:,} of {'at most ' * may_end_sooner}{total:,}"

    def _report(self) -> None:
        started, terminal = time.perf_counter(), sys.stderr.isatty()
        wait = QUIET_SECONDS
        while not self._done.wait(wait):
            wait = 0.25 if terminal else _LOG_SECONDS
            if any(inner._has_reported for inner in self._open[self._open.index(self) + 1 :]):
                continue
            self._has_reported = True
            elapsed = time.perf_counter() - started
            line = f"[{elapsed:.0f} s] {self.context}{self._stage}{self._detail}"
            sys.stderr.write(f"\r{line:{Progress._width}}" if terminal else f"{line}\n")
            sys.stderr.flush()
            Progress._width = len(line) if terminal else 0
        if self._has_reported:
            _clear_line()


def print_note(text: object) -> None:
    """Print a note on standard error, on a line of its own."""
    _clear_line()
    print(f"note: {text}", file=sys.stderr)


def _clear_line() -> None:
    if width := Progress._width:
        Progress._width = 0
        sys.stderr.write(f"\r{'':{width}}\r")
