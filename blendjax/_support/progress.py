"""Timing the stages of long work, and showing on standard error that it goes on."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

QUIET_SECONDS = 2.0  # shorter work shows nothing
_LOG_SECONDS = 10.0  # between lines, if standard error is not a terminal


class Progress:
    """Adds up `seconds` by stage. Inside a `with` block it also reports, if `shown`."""

    def __init__(self, shown: bool) -> None:
        self.seconds: dict[str, float] = {}
        self.context = ""
        self._stage, self._detail = "starting", ""
        self._done = threading.Event()
        # A thread, because a compiled kernel does not return to Python until it ends.
        self._thread = threading.Thread(target=self._report, daemon=True) if shown else None

    def __enter__(self) -> Progress:
        if self._thread:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._thread:
            self._thread.join()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, self._detail = name, ""
        started = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started

    def rows(self, done: int, total: int) -> None:
        self._detail = f", {done:,} of {total:,}"

    def _report(self) -> None:
        started, terminal = time.perf_counter(), sys.stderr.isatty()
        wait, width = QUIET_SECONDS, 0
        while not self._done.wait(wait):
            elapsed = time.perf_counter() - started
            line = f"[{elapsed:.0f} s] {self.context}{self._stage}{self._detail}"
            sys.stderr.write(f"\r{line:{width}}" if terminal else f"{line}\n")
            sys.stderr.flush()
            wait, width = 0.25 if terminal else _LOG_SECONDS, max(width, len(line))
        if terminal and width:
            sys.stderr.write(f"\r{'':{width}}\r")
