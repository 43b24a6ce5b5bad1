"""Estimating the time that a study has left."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from esom._studies.task_queue import Task


class TimeEstimate:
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
        """Seconds to finish `tasks`, each given with its time so far. None until it is known."""
        total = 0.0
        for task, spent in tasks:
            seconds = self.seconds(task)
            if task.kind == "run":
                after = self.seconds(
                    replace(task, kind="evaluation", periods=task.instance.periods)
                )
                if seconds is None or after is None:
                    return None
                seconds += after
            total += max((seconds or 0.0) - spent, 0.0)
        return total / slots


def _groups(task: Task) -> list[tuple[str, ...]]:
    return [(task.kind, task.instance.key), (task.kind,)]
