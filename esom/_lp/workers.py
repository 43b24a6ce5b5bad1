"""Threads for the parts of a decomposition. HiGHS releases the GIL while it solves.

Parts run in an order that does not depend on the number of threads. Ctrl-C ends them all, but
HiGHS finishes a presolve first, which on a year-long LP can take tens of seconds.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from esom._lp.clock import Clock

Task = TypeVar("Task")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    def __init__(self, count: int, clock: Clock) -> None:
        self.count, self.clock = count, clock

    def run(self, work: Callable[[Task], None], tasks: Sequence[Task]) -> None:
        """Do every task. On return no thread is left, whatever was raised.

        If several tasks fail, the error of the first in `tasks` is raised.
        """
        with ThreadPoolExecutor(self.count) as pool:
            futures = [pool.submit(work, task) for task in tasks]
            try:
                for future in futures:
                    future.result()
            except KeyboardInterrupt:
                self.clock.stop()
                raise
            finally:
                for future in futures:
                    future.cancel()
