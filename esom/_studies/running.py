"""Running a study."""

import math
import os
import time
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from functools import partial
from typing import Any

from blendjax._support.output import check_output
from blendjax._support.progress import Progress
from blendjax._support.result_files import STUDY_TABLES
from esom._lp.settings import check_number
from esom._studies import grid, worker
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

    **The keys of a study.** Paths are relative to the file, and only `k` is required.

    | key | default | meaning |
    |---|---|---|
    | `cases` | "expansion" | Case folders, networks or built-in cases. A table names them. |
    | `methods` | "hull" | Those of `blendjax.reduce`, "guided", "tsam", variants, or your own. |
    | `weights` | "convex" | Any of "dirac", "convex", "subunit" and "conic". |
    | `k` | | Numbers of representatives. |
    | `seeds` | 0 | Each has a row. Those of a deterministic method share one run. |
    | `hours` | all | Keep the first hours of each case. |
    | `period` | one day | Steps in a period, or a duration such as "1W". |
    | `out` | NAME-results | The results folder, named after the file. A dict has no default. |
    | `budget` | none | As the argument of that name. |
    | `gap`, `solver`, `solver_options` | | As in `solve`. `gap` may be "0.1%". |
    | `time_limit` | none | Seconds for each solve. It does not stop a method. |
    | `extra_functionality` | none | For the networks among the cases: "file.py:function". |
    | `unserved_cost` | none | For those networks: the price of added load shedding. |
    | `train_years`, `test_years` | none | As in `regret`. |
    | `by_year` | false | Evaluate each weather year by itself: a mean `cost`, and no regret. |
    | `define` | none | A table for each variant of a method. |

    A study may have 100,000 runs, counted as cases × methods × weights × k × seeds, and its file
    2 MiB.

    **A variant** names the method to `use`, its options and, if they differ, its `weights`.

    - The methods of `blendjax.reduce` take `hull`, `cache`, `scale`, `distance`, `dtype`, `start`
      (in steps), `column_weights`, `force`, `segments`, `block`, `keep_duration_curves`,
      `keep_means`, `min_weight`, `demand` and `supply`.
    - "guided" takes `start`, `evaluations` and `verbatim`. Its rows are filed under the `weights`
      of the plain hull, though its own are conic as a rule.
    - "tsam" needs the extra `tsam`, and runs that package's default: medoids of Ward's clusters
      with Dirac weights, rescaled to keep each column's mean unless `preserve_column_means` is
      false.

    **Your own method** is a function from the series and k to a `Reduction`, written in a file as
    "mine.py:function" or "package.module:function". It gets those of these parameters that it
    names:

    - `period`, in steps. Without it, the function must use the study's period by itself.
    - `weights`, each kind in turn. Without it, one run is filed under the kind that it returns.
    - `seed`, each in turn. Without it, one run serves all seeds.
    - `case`, the case itself.

    **Stored results are reused**, so a stopped or enlarged study does only what is missing.

    - A case starts afresh, with a warning, if its data, `hours`, years, `period`, `gap` or solver
      changed. The earlier results stay on the disk, and count again if the change is undone.
    - So does a method whose options or code changed, or the variables and helpers that it uses from
      its own module. After a change in another module or a data file, give it a new name.
    - A new release of a package repeats nothing, unless it changes the model's equations.
    - A timed-out run is done again when `time_limit` is raised. A run whose worker dies is tried
      once more, and then becomes a "failed" row.

    Each case's full model is solved first, and once more for each `start` if it has level profiles.
    Runs follow from the smallest to the largest, each solve on one thread. One greedy selection
    serves every k, and runs with equal decisions share one evaluation.

    **On Dask**, the task of a lost worker goes to another. A worker with several threads, or
    without a nanny, gives each run a subprocess, so that its warnings and processor time are its
    own. Dask's memory limit does not see these, so for it to hold give each worker one thread.

    Args:
        study: A TOML file, or a dict with its keys. In a dict, a case may also be a `Case`, a
            `pypsa.Network` or a `Model`, and a method a function.
        out: The folder of the results, in place of the study's own.
        workers: How many local processes; by default one for each core. With 1, all work is done
            in this process.
        scheduler: The address of a Dask scheduler, its .json file, a `Client` or a cluster.
        budget: Seconds after which no further run begins. Begun runs finish, and the rest stay
            `pending`.
        retry: Try failed and timed-out runs again.
        progress: Show on standard error how far the study is.

    Returns:
        This study's rows. `load_study` also gives those of other studies in the folder.

    Raises:
        ValueError: If the study has errors, all of which are listed, or more than 100,000 runs.
            Or if its tables would replace a file that is not ours or was changed. No work was done.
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
    check_output(checked.out, STUDY_TABLES)
    queue = TaskQueue(checked, store, retry)
    with closing(_pool(checked, len(queue), workers, scheduler)) as pool:
        store.save_cases(index)
        with Progress(progress) as line:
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
        return pools.Processes(count)
    kept = ". The finished runs are kept, and the same command goes on from them"
    return pools.Cluster(scheduler, kept)


def _run_tasks(queue: TaskQueue, pool: pools.Pool, line: Progress, budget: float) -> None:
    """Keep the pool busy until the queue is empty or the budget, in seconds, is spent."""
    deadline, estimate, done = time.monotonic() + budget, TimeEstimate(), 0
    running: dict[Future[Record], tuple[Task, float]] = {}
    crashed: set[Task] = set()
    line.doing("running tasks")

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
        # Tasks differ too much in size for their count to tell the time left.
        left = math.inf if left is None else min(left, max(deadline - now, 0.0))
        line.rows(done, total, seconds_left=left)


def _busy_seconds(record: Record) -> float:
    """A task's time without compilation, which later tasks seldom repeat."""
    return sum(seconds for stage, seconds in record["seconds"].items() if stage != "compile")
