"""Timing the stages of long work, and showing on standard error that it goes on."""

from __future__ import annotations

import math
import shutil
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 2.0  # shorter work shows nothing
_LOG_SECONDS = 10.0  # between lines, if standard error is not a terminal
_RECENT_GAPS = 10  # the reports from which the gap's pace is taken

_lock = threading.RLock()  # over `_display` and what it writes
_display: _Display | None = None


class Progress:
    """Adds up `seconds` by stage. Inside a `with` block it also reports, if `shown`.

    Blocks may nest. They share one line and one clock, and the innermost speaks.
    `target_gap` is the relative gap at which a solve will stop, if that is known.
    """

    def __init__(self, shown: bool, target_gap: float = 0.0) -> None:
        self.seconds: dict[str, float] = {}
        self.context = ""
        self._shown, self._target_gap = shown, target_gap
        self.doing("starting")

    def __enter__(self) -> Progress:
        global _display
        if self._shown:
            with _lock:
                _display = _display or _Display()
                _display.open.append(self)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        global _display
        if not self._shown:
            return
        with _lock:
            assert _display
            _display.open.remove(self)
            if error and self._bounds and _display.seconds >= QUIET_SECONDS:
                _print(_display.line(self, running=False))
            if not _display.open:
                ended, _display = _display, None
                ended.close()

    def doing(self, name: str) -> None:
        """Name the work that follows, without timing it."""
        self._stage, self._detail, self._bounds, self._end = name, "", "", math.nan
        self._gaps: deque[tuple[float, float]] = deque(maxlen=_RECENT_GAPS)  # time, log of gap
        self._first_rows = (0.0, math.inf)  # time, rows done
        self._last_rows = math.inf

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self.doing(name)
        started = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started

    def rows(
        self, done: int, total: int, *, may_end_sooner: bool = False, seconds_left: float = math.nan
    ) -> None:
        """Show a count. Without `seconds_left`, its pace gives the time left."""
        now = time.perf_counter()
        if done < self._last_rows:  # another pass over the rows
            self._first_rows = now, done
        self._last_rows = done
        if math.isnan(seconds_left):
            seconds_left = _seconds_to(total, self._first_rows, (now, done))
        self._detail = f", {done:,} of {'at most ' * may_end_sooner}{total:,}"
        self._end = now + seconds_left

    def bounds(self, cost: float, lower_bound: float, seconds_left: float = math.nan) -> None:
        """Show the bounds on an optimum, which may be infinite, and their gap.

        Without `seconds_left`, the gap is taken to shrink to `target_gap` by the same factor a
        second as it lately has. Failing that, the estimate from `rows` stands.
        """
        now, cost, lower_bound = time.perf_counter(), float(cost), float(lower_bound)
        known = {"at least": lower_bound, "at most": cost}
        self._bounds = "".join(
            f", {name} {_money(value)}" for name, value in known.items() if math.isfinite(value)
        )
        gap = max(cost - lower_bound, 0.0) / abs(cost) if cost else math.nan
        if math.isfinite(gap):
            self._detail = f": gap {100 * gap:,.3f} %"
        if 0 < gap < math.inf and self._target_gap > 0:
            self._gaps.append((now, -math.log(gap)))
            if math.isnan(seconds_left):
                target = -math.log(self._target_gap)
                seconds_left = _seconds_to(target, self._gaps[0], self._gaps[-1])
        if not math.isnan(seconds_left):
            self._end = now + float(seconds_left)


def print_note(text: object) -> None:
    """Print a note on standard error, on a line of its own."""
    _print(f"note: {text}")


class _Display:
    """The one line and the one clock of all open blocks."""

    def __init__(self) -> None:
        self.open: list[Progress] = []
        self.bar: Any = None
        self._started, self._closed = time.perf_counter(), threading.Event()
        # A thread, because a compiled kernel does not return to Python until it ends.
        threading.Thread(target=self._report, daemon=True).start()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def line(self, work: Progress, running: bool = True) -> str:
        from tqdm import tqdm  # takes 0.1 s, which short work is spared

        clock, left = tqdm.format_interval, work._end - time.perf_counter()
        estimate = (
            f", about {clock(math.ceil(left))} left" if running and 0 < left < math.inf else ""
        )
        doing = f"{work.context}{work._stage}{work._detail}"
        return f"[{clock(self.seconds)}] {doing}{estimate}{work._bounds}"

    def close(self) -> None:
        self._closed.set()
        if self.bar is not None:
            self.bar.close()

    def _report(self) -> None:
        wait, terminal = QUIET_SECONDS, sys.stderr.isatty()
        while not self._closed.wait(wait):
            wait = 0.25 if terminal else _LOG_SECONDS
            with _lock:
                if self.open:
                    (self._redraw if terminal else _print)(self.line(self.open[-1]))

    def _redraw(self, line: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        if self.bar is None:
            from tqdm import tqdm

            class Line(tqdm):  # tqdm's own monitor and lock would start a thread and a process
                monitor_interval = 0

            Line.set_lock(_lock)
            self.bar = Line(bar_format="{desc}", leave=False, position=0, ncols=width, nrows=2)
        self.bar.ncols = width
        self.bar.set_description_str(line)


def _print(line: str) -> None:
    with _lock:
        if _display and _display.bar is not None:
            _display.bar.clear()
        print(line, file=sys.stderr, flush=True)


def _seconds_to(target: float, first: tuple[float, float], last: tuple[float, float]) -> float:
    """At the pace between two (time, amount). NaN if the amount has not grown."""
    seconds, gained = last[0] - first[0], last[1] - first[1]
    return (target - last[1]) * seconds / gained if gained > 0 else math.nan


def _money(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
