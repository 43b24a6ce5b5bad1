"""Running a study."""

import math
import os
import time
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from functools import partial
from typing import Any

from blendjax._support.checks import check_whole
from esom._solvers.settings import check_number
from esom._studies import grid, pools, worker
from esom._studies.progress import Estimate, Meter
from esom._studies.results import StudyResults, collect, write_table
from esom._studies.store import Record, Store
from esom._studies.study import Study, read_study
from esom._studies.study_file import Source
from esom._studies.task_queue import Agenda, Task


def run_study(
    study: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    budget: float | None = None,
    retry: bool = False,
    progress: bool = False,
) -> StudyResults:
    """Run what the study's folder still lacks, and return the study's rows.

    Args:
        study: A TOML file, or a dict with its keys. In a dict, a case may be a `Case` and a method
            a function from series and k to a `Reduction`.
        out: The folder of the results, in place of the study's own.
        workers: How many local processes; by default one for each core. With 1, all work is done
            in this process.
        scheduler: The address of a Dask scheduler, its .json file, a `Client` or a cluster.
        budget: Seconds after which no further run begins. The rest stay `pending`.
        retry: Try failed and timed-out runs again.
        progress: Show on standard error how far the study is.

    Raises:
        ValueError: The study has mistakes, all of which are listed, or more than 100,000 runs.
            No work was done.
        OSError: A result cannot be written, or the cluster is lost. Finished runs are kept.
    """
    if workers is not None:
        check_whole("workers", workers, 1)
        if scheduler is not None:
            raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    if budget is not None:
        check_number("budget", budget, above=0)
    checked = read_study(study, out)
    store, own = Store(checked.out), grid.index_of(checked)
    index = merged_index(store, own)
    agenda = Agenda(checked, store, retry)
    with closing(_pool(checked, len(agenda), workers, scheduler)) as pool:
        store.save_cases(index)
        with closing(Meter(progress and len(agenda) > 0)) as meter:
            _work(agenda, pool, meter, budget or checked.budget or math.inf)
    write_table(collect(store, index))
    return collect(store, own)


def merged_index(store: Store, own: dict[str, Record]) -> dict[str, Record]:
    """The folder's index with this study's rows. Warns of the cases and methods that changed."""
    index, changes = grid.merge(store.cases(), own)
    for change in changes:
        warnings.warn(change, stacklevel=3)
    return index


def _pool(study: Study, tasks: int, workers: int | None, scheduler: Any) -> pools.Pool:
    count = workers or pools.local_cores()
    if not tasks or (scheduler is None and count == 1):
        return pools.InProcess()
    for method in study.methods:
        try:
            pools.pack(partial(worker.run, method=method))
        except Exception as error:  # pickling runs the user's code
            raise ValueError(
                f"methods: {method.name} cannot be sent to a worker ({error}); "
                "with one worker it runs in this process"
            ) from error
    return pools.Processes(count) if scheduler is None else pools.Cluster(scheduler)


def _work(agenda: Agenda, pool: pools.Pool, meter: Meter, budget: float) -> None:
    deadline, estimate, done = time.monotonic() + budget, Estimate(), 0
    running: dict[Future[Record], tuple[Task, float]] = {}
    crashed: set[Task] = set()

    def start(task: Task) -> None:
        started = time.monotonic()
        running[pool.submit(agenda.job(task), task.subject)] = task, started

    while True:
        slots = pool.slots()
        while len(running) < slots and (task := agenda.take(time.monotonic() > deadline)):
            start(task)
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            task, _ = running.pop(future)
            try:
                record = pool.result(future)
            except pools.WorkerDied:
                if task not in crashed:
                    crashed.add(task)
                    start(task)
                    continue
                record = worker.failure("its worker died each time it was tried; is memory short?")
            agenda.finish(task, record)
            done += 1
            if record["status"] == "optimal":
                estimate.learn(task, _busy_seconds(record))
        now = time.monotonic()
        open_tasks = [(task, now - started) for task, started in running.values()]
        open_tasks += [(task, 0.0) for task in agenda.tasks()]
        total = done + sum(2 if task.kind == "run" else 1 for task, _ in open_tasks)
        left = estimate.left(open_tasks, slots)
        meter.show(done, total, left and min(left, max(deadline - now, 0.0)))


def _busy_seconds(record: Record) -> float:
    """Without compilation, which later tasks seldom repeat."""
    return sum(seconds for stage, seconds in record["seconds"].items() if stage != "compile")
