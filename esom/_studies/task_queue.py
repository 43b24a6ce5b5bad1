"""The work that a study still lacks, in the order to do it."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from esom._case.case import Case
from esom._studies import grid, worker
from esom._studies.fingerprint import decisions_digest
from esom._studies.grid import Run
from esom._studies.store import Record, Store, load_decisions
from esom._studies.study import Study, Subject

# No row has a regret without the optimum, and a begun row is finished before the next begins.
_ORDER = ("evaluation", "optimum", "picks", "run")


@dataclass(frozen=True, eq=False)
class Task:
    kind: str
    subject: Subject
    key: str
    label: str
    periods: int
    """How many periods its model has."""
    run: Run | None = None

    @property
    def size(self) -> float:
        """A guess at its cost, good for comparing tasks of a kind."""
        case = self.subject.case
        return (len(case.assets) + len(case.lines)) * self.subject.period * self.periods**1.5


class Agenda:
    """Hands out tasks, stores their records, and adds the tasks that follow from them."""

    def __init__(self, study: Study, store: Store, retry: bool) -> None:
        self.study, self.store, self.retry = study, store, retry
        self._ready: list[tuple[int, float, int, Task]] = []
        self._waiting: dict[tuple[str, str], list[Task]] = defaultdict(list)  # by their picks
        self._seen: set[tuple[str, str, str]] = set()
        self._count = itertools.count()
        for subject in study.subjects:
            self._plan(subject)

    def __len__(self) -> int:
        return len(self._ready) + sum(map(len, self._waiting.values()))

    def tasks(self) -> list[Task]:
        """All that are known and not yet handed out. Each run may add an evaluation."""
        known = [entry[-1] for entry in sorted(self._ready)]
        return sorted(itertools.chain(known, *self._waiting.values()), key=_rank)

    def take(self, only_begun: bool = False) -> Task | None:
        if not self._ready or (only_begun and self._ready[0][-1].kind != "evaluation"):
            return None
        return heapq.heappop(self._ready)[-1]

    def job(self, task: Task) -> Callable[[Case], Record]:
        """The task as a function that needs nothing but the case."""
        subject, settings, run = task.subject, self.study.settings, task.run
        if task.kind == "optimum":
            return partial(worker.optimum, period=subject.period, settings=settings)
        if run is None:
            decisions = load_decisions(self.store.decisions_path(subject.key, task.key))
            period = subject.period
            return partial(worker.evaluation, decisions=decisions, period=period, settings=settings)
        arguments = {"period": subject.period, "weights": run.weights, "seed": run.seed}
        common: dict[str, Any] = {"method": run.method, "k": run.k, "arguments": arguments}
        if task.kind == "picks":
            return partial(worker.picks, **common, settings=settings)
        return partial(worker.run, **common, shared=self._picks(run), settings=settings)

    def finish(self, task: Task, record: Record) -> None:
        case = task.subject.key
        if "decisions" in record:
            record = record | {"decisions": self.store.put_decisions(case, record["decisions"])}
        # Where shared picks fail, each run tries for itself and keeps its own reason.
        if task.kind != "picks" or "indices" in record:
            self.store.put(case, task.kind, task.key, record)
        if task.kind == "picks":
            for waiting in self._waiting.pop((case, task.key)):
                self._push(waiting)
        elif task.kind == "run" and "decisions" in record:
            self._evaluate(task.subject, record["decisions"], task.label)

    def _plan(self, subject: Subject) -> None:
        if self._is_new(subject, "optimum", "full") and not self._done(subject, "optimum", "full"):
            self._push(Task("optimum", subject, "full", "the full model", subject.periods))
        runs = [run for run, _ in grid.rows(self.study, subject)]
        unpicked: dict[str, list[Run]] = defaultdict(list)
        for run in runs:
            if not self._is_new(subject, "run", run.key):
                continue
            record = self._done(subject, "run", run.key)
            if record and "decisions" not in record:
                continue
            if record and self._has_decisions(subject, record["decisions"]):
                self._evaluate(subject, record["decisions"], run.label)
                continue
            task = Task("run", subject, run.key, run.label, run.k, run)
            if (picks_key := run.picks_key) and not self._picks(run):
                unpicked[picks_key].append(run)
                self._waiting[subject.key, picks_key].append(task)
            else:
                self._push(task)
        for key, served in unpicked.items():
            run = max(served, key=lambda one: one.k)
            label = f"{run.method.name}, {run.method.hull_for(str(run.weights))} hull, k ≤ {run.k}"
            self._push(Task("picks", subject, key, label, 1, run))

    def _has_decisions(self, subject: Subject, key: str) -> bool:
        path = self.store.decisions_path(subject.key, key)
        if self._done(subject, "evaluation", key):
            return path.exists()
        try:
            return decisions_digest(load_decisions(path)) == key
        except (OSError, ValueError):
            return False

    def _evaluate(self, subject: Subject, key: str, label: str) -> None:
        if self._is_new(subject, "evaluation", key) and not self._done(subject, "evaluation", key):
            self._push(Task("evaluation", subject, key, label, subject.periods))

    def _picks(self, run: Run) -> Record | None:
        key = run.picks_key
        record = self.store.get(run.subject.key, "picks", key) if key else None
        return record if record and len(record["indices"]) >= run.k else None

    def _is_new(self, subject: Subject, kind: str, key: str) -> bool:
        known = (subject.key, kind, key) in self._seen
        self._seen.add((subject.key, kind, key))
        return not known

    def _done(self, subject: Subject, kind: str, key: str) -> Record | None:
        """The stored record, unless it is to be tried again."""
        record = self.store.get(subject.key, kind, key)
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
