"""The tasks that a study still needs, in the order to run them."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from esom._adapters.adapter import Adapter
from esom._studies import grid, worker
from esom._studies.fingerprint import decisions_digest
from esom._studies.grid import Run
from esom._studies.instances import Instance
from esom._studies.store import Record, Store, load_decisions
from esom._studies.study import Study

# Evaluations go first, to complete the rows already begun; then the optimum, which all rows need.
_ORDER = ("evaluation", "optimum", "picks", "run")


@dataclass(frozen=True, eq=False)
class Task:
    """One piece of work, whose result is one stored record.

    Attributes:
        kind: "optimum" solves the full model, "picks" makes a greedy selection that runs share,
            "run" reduces and solves, and "evaluation" costs a run's decisions in the full model.
        instance: The case that it belongs to.
        key: The name of its record.
        label: What `--dry-run` shows.
        periods: How many periods its model has.
        run: The run, or for "picks" the run with the largest k.
    """

    kind: str
    instance: Instance
    key: str
    label: str
    periods: int
    run: Run | None = None

    @property
    def size(self) -> float:
        """A guess at its cost, good for comparing tasks of a kind."""
        parts = sum(self.instance.model.parts.values()) or 1
        return parts * self.instance.period * self.periods**1.5


class TaskQueue:
    """Hands out tasks, stores their records, and adds the tasks that follow from them."""

    def __init__(self, study: Study, store: Store, retry: bool) -> None:
        self.study, self.store, self.retry = study, store, retry
        self._ready: list[tuple[int, float, int, Task]] = []
        self._waiting: dict[tuple[str, str], list[Task]] = defaultdict(list)  # by their picks
        self._seen: set[tuple[str, str, str]] = set()
        self._count = itertools.count()
        for instance in study.instances:
            self._plan(instance)

    def __len__(self) -> int:
        return len(self._ready) + sum(map(len, self._waiting.values()))

    def tasks(self) -> list[Task]:
        """The known tasks that are not yet handed out. Each run may still add an evaluation."""
        known = [entry[-1] for entry in sorted(self._ready)]
        return sorted(itertools.chain(known, *self._waiting.values()), key=_rank)

    def take(self, only_evaluations: bool = False) -> Task | None:
        if not self._ready or (only_evaluations and self._ready[0][-1].kind != "evaluation"):
            return None
        return heapq.heappop(self._ready)[-1]

    def job(self, task: Task) -> Callable[[Adapter], Record]:
        """The task as a function that needs nothing but the model."""
        instance, settings, run = task.instance, self.study.settings, task.run
        if task.kind == "optimum":
            return partial(worker.optimum, period=instance.period, settings=settings)
        if run is None:
            decisions = load_decisions(self.store.decisions_path(instance.key, task.key))
            evaluate = worker.evaluation_by_year if instance.by_year else worker.evaluation
            return partial(evaluate, decisions=decisions, period=instance.period, settings=settings)
        arguments = {"period": instance.period, "weights": run.weights, "seed": run.seed}
        common: dict[str, Any] = {"method": run.method, "k": run.k, "arguments": arguments}
        if task.kind == "picks":
            return partial(worker.picks, **common, settings=settings)
        return partial(worker.run, **common, shared=self._picks(run), settings=settings)

    def finish(self, task: Task, record: Record) -> None:
        """Store a task's record, and queue the tasks that were waiting for it."""
        case = task.instance.key
        if "decisions" in record:
            record = record | {"decisions": self.store.put_decisions(case, record["decisions"])}
        # Where shared picks fail, each run tries for itself and keeps its own reason.
        if task.kind != "picks" or "indices" in record:
            self.store.put(case, task.kind, task.key, record)
        if task.kind == "picks":
            for waiting in self._waiting.pop((case, task.key)):
                self._push(waiting)
        elif task.kind == "run" and "decisions" in record:
            self._evaluate(task.instance, record["decisions"], task.label)

    def _plan(self, instance: Instance) -> None:
        """Queue what the store lacks for one case."""
        wanted = not instance.by_year and self._is_new(instance, "optimum", "full")
        if wanted and not self._done(instance, "optimum", "full"):
            self._push(Task("optimum", instance, "full", "the full model", instance.periods))
        runs = [run for run, _ in grid.rows(self.study, instance)]
        needing_picks: dict[str, list[Run]] = defaultdict(list)
        for run in runs:
            if not self._is_new(instance, "run", run.key):
                continue
            record = self._done(instance, "run", run.key)
            if record and "decisions" not in record:
                continue
            if record and self._has_decisions(instance, record["decisions"]):
                self._evaluate(instance, record["decisions"], run.label)
                continue
            task = Task("run", instance, run.key, run.label, run.k, run)
            if (picks_key := run.picks_key) and not self._picks(run):
                needing_picks[picks_key].append(run)
                self._waiting[instance.key, picks_key].append(task)
            else:
                self._push(task)
        for key, sharing in needing_picks.items():
            run = max(sharing, key=lambda one: one.k)
            label = f"{run.method.name}, {run.method.hull_for(str(run.weights))} hull, k ≤ {run.k}"
            self._push(Task("picks", instance, key, label, 1, run))

    def _has_decisions(self, instance: Instance, key: str) -> bool:
        path = self.store.decisions_path(instance.key, key)
        if self._done(instance, "evaluation", key):
            return path.exists()
        try:
            return decisions_digest(load_decisions(path)) == key
        except (OSError, ValueError):
            return False

    def _evaluate(self, instance: Instance, key: str, label: str) -> None:
        if self._is_new(instance, "evaluation", key) and not self._done(
            instance, "evaluation", key
        ):
            self._push(Task("evaluation", instance, key, label, instance.periods))

    def _picks(self, run: Run) -> Record | None:
        """The stored greedy selection, if it is long enough for this run."""
        key = run.picks_key
        record = self.store.get(run.instance.key, "picks", key) if key else None
        return record if record and len(record["indices"]) >= run.k else None

    def _is_new(self, instance: Instance, kind: str, key: str) -> bool:
        known = (instance.key, kind, key) in self._seen
        self._seen.add((instance.key, kind, key))
        return not known

    def _done(self, instance: Instance, kind: str, key: str) -> Record | None:
        """The stored record, unless it is to be tried again."""
        record = self.store.get(instance.key, kind, key)
        if record is None or (self.retry and record["status"] in ("failed", "time_limit")):
            return None
        if record["status"] == "time_limit":
            allowed = self.study.settings.time_limit or math.inf
            return None if allowed > (record["time_limit"] or math.inf) else record
        return record

    def _push(self, task: Task) -> None:
        heapq.heappush(self._ready, (*_rank(task), next(self._count), task))


def _rank(task: Task) -> tuple[int, float]:
    return _ORDER.index(task.kind), task.size
