"""Running a study."""

import math
import os
import time
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from datetime import timedelta
from functools import partial
from typing import Any

from blendjax._support.progress import Progress
from esom._solvers.settings import check_number
from esom._studies import grid, worker
from esom._studies.internals import use_compile_cache
from esom._studies.progress import TimeEstimate
from esom._studies.results import StudyResults, collect, write_table
from esom._studies.store import Record, Store, empty_record
from esom._studies.study import Study, read_study
from esom._studies.study_file import StudySource
from esom._studies.task_queue import Task, TaskQueue
from esom._years import pools


def run_study(
    study: StudySource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    budget: float | None = None,
    retry: bool = False,
    progress: bool = False,
) -> StudyResults:
    """Measure regret over a grid of cases, methods, weights, k and seeds.

    Results that are already in the study's folder are reused, so a stopped study resumes.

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

    Returns:
        This study's rows. `load_study` also gives those of other studies in the folder.

    Raises:
        ValueError: If the study has errors, all of which are listed, or more than 100,000 runs.
            No work was done.
        OSError: If a result cannot be written, or the cluster is lost. Finished runs are kept.

    Example:
        >>> import esom
        >>> study = {"methods": ["hierarchical"], "weights": ["dirac"], "k": [2], "hours": 48}
        >>> table = esom.run_study(study, out="results", workers=1).table
        >>> bool(table.at[0, "regret_percent"] < 0.01)  # both of the two days are kept
        True
    """
    pools.check_workers(workers, scheduler)
    if budget is not None:
        check_number("budget", budget, above=0)
    checked = read_study(study, out)
    store, own = Store(checked.out), grid.index_of(checked)
    index = merged_index(store, own)
    queue = TaskQueue(checked, store, retry)
    with closing(_pool(checked, len(queue), workers, scheduler)) as pool:
        store.save_cases(index)
        with Progress(progress) as line, line.stage(""):
            line.context = "starting"
            _run_tasks(queue, pool, line, budget or checked.budget or math.inf)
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
    for instance in study.instances:
        try:
            pools.pack(instance.model)
        except Exception as error:
            raise ValueError(
                f"cases: {instance.name} cannot be sent to a worker ({error}); "
                "with one worker it runs in this process"
            ) from error
    if scheduler is None:
        return pools.Processes(count, use_compile_cache)
    kept = ". The finished runs are kept, and the same command goes on from them"
    return pools.Cluster(scheduler, kept)


def _run_tasks(queue: TaskQueue, pool: pools.Pool, line: Progress, budget: float) -> None:
    """Keep the pool busy until the queue is empty or the budget, in seconds, is spent."""
    deadline, estimate, done = time.monotonic() + budget, TimeEstimate(), 0
    running: dict[Future[Record], tuple[Task, float]] = {}
    crashed: set[Task] = set()

    def start(task: Task) -> None:
        started = time.monotonic()
        running[pool.submit(queue.job(task), task.instance)] = task, started

    while True:
        slots = pool.slots()
        while len(running) < slots and (task := queue.take(time.monotonic() > deadline)):
            start(task)
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            task, _ = running.pop(future)
            try:
                record = pool.result(future)
            except pools.NotLoaded as error:
                record = empty_record(str(error))
            except pools.WorkerDied:
                if task not in crashed:
                    crashed.add(task)
                    start(task)
                    continue
                record = empty_record("its worker died each time it was tried; is memory short?")
            queue.finish(task, record)
            done += 1
            if record["status"] == "optimal":
                estimate.learn(task, _busy_seconds(record))
        now = time.monotonic()
        open_tasks = [(task, now - started) for task, started in running.values()]
        open_tasks += [(task, 0.0) for task in queue.tasks()]
        total = done + sum(2 if task.kind == "run" else 1 for task, _ in open_tasks)
        left = estimate.left(open_tasks, slots)
        rest = "time left unknown"
        if left is not None:
            rest = f"about {timedelta(seconds=round(min(left, max(deadline - now, 0.0))))} left"
        line.context = f"{done} of {total} tasks done, {rest}"


def _busy_seconds(record: Record) -> float:
    """A task's time without compilation, which later tasks seldom repeat."""
    return sum(seconds for stage, seconds in record["seconds"].items() if stage != "compile")
