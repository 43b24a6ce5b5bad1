"""How far a study is, and how long the rest may take."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from tqdm import tqdm

from esom._studies.task_queue import Task

_LOG_SECONDS = 10.0  # between lines, where they cannot overwrite each other


class Estimate:
    """Seconds for a task, from its size and the finished tasks that are most like it."""

    def __init__(self) -> None:
        self._seconds: dict[tuple[str, ...], float] = defaultdict(float)
        self._sizes: dict[tuple[str, ...], float] = defaultdict(float)

    def learn(self, task: Task, seconds: float) -> None:
        for group in _groups(task):
            self._seconds[group] += seconds
            self._sizes[group] += task.size

    def seconds(self, task: Task) -> float | None:
        known = [group for group in _groups(task) if self._sizes[group]]
        return task.size * self._seconds[known[0]] / self._sizes[known[0]] if known else None

    def left(self, tasks: Iterable[tuple[Task, float]], slots: int) -> float | None:
        """For tasks with the time each has had. None until a run has been seen to its end."""
        total = 0.0
        for task, spent in tasks:
            seconds = self.seconds(task)
            if task.kind == "run":
                after = self.seconds(replace(task, kind="evaluation", periods=task.subject.periods))
                if seconds is None or after is None:
                    return None
                seconds += after
            total += max((seconds or 0.0) - spent, 0.0)
        return total / slots


def _groups(task: Task) -> list[tuple[str, ...]]:
    return [(task.kind, task.subject.key), (task.kind,)]


class Meter:
    """A line on standard error: rewritten on a terminal, and repeated now and then in a log."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._started, self._logged = shown, time.monotonic(), 0.0
        self._line = tqdm(bar_format="{desc}") if shown and sys.stderr.isatty() else None

    def show(self, done: int, total: int, left: float | None) -> None:
        elapsed = time.monotonic() - self._started
        rest = "time left unknown" if left is None else f"about {tqdm.format_interval(left)} left"
        text = f"[{tqdm.format_interval(elapsed)}] {done} of {total} tasks done, {rest}"
        if self._line is not None:
            self._line.set_description_str(text)
        elif self._shown and (elapsed - self._logged >= _LOG_SECONDS or done == total):
            self._logged = elapsed
            print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
