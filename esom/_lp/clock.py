"""A time limit and a stop signal, shared by every solver of one call."""

import math
import threading
import time

from esom._lp.errors import TimeLimitError


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = time_limit
        self._started = time.perf_counter()
        self._stopped = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        if self.stopped:
            return 0.0
        return math.inf if self.time_limit is None else max(self.time_limit - self.elapsed, 0.0)

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    def stop(self) -> None:
        """End every solver that runs on this clock, as after Ctrl-C."""
        self._stopped.set()

    def check(self) -> None:
        if self.remaining == 0:
            raise self.timed_out()

    def timed_out(self) -> TimeLimitError:
        return TimeLimitError(
            f"timed out after {self.elapsed:.1f} s, before there was a feasible solution with a "
            "lower bound; raise the time limit"
        )
