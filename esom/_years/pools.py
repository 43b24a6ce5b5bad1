"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import errno
import os
import pickle
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Protocol

import cloudpickle
import loky

from blendjax._support.checks import check_whole
from blendjax._support.output import require
from esom._adapters.adapter import Adapter
from esom._years import isolation
from esom._years.isolation import WorkerDied

Job = Callable[[Adapter], Any]

# Variables and not XLA_FLAGS: XLA aborts on a flag that it lacks, but ignores a variable.
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC")
_SHARE_THE_GPU = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
_ENVIRONMENT = dict.fromkeys(_ONE_THREAD, "1") | {
    **_SHARE_THE_GPU,
    # loky takes growth after the first task for a leak, but here tasks just differ in size.
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize),
}
_CONNECT_SECONDS = 20


class NotLoaded(ValueError):
    """A worker cannot unpickle its task, as when it lacks a package."""


class Subject(Protocol):
    """What a job works on."""

    @property
    def model(self) -> Adapter: ...

    @property
    def key(self) -> str:
        """A cluster is sent the model once for each key."""


class Pool(Protocol):
    def slots(self) -> int:
        """How many tasks can run at once. On a cluster this changes over time."""

    def submit(self, job: Job, subject: Subject) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any:
        """What a finished job returned, or `WorkerDied` or `NotLoaded`."""

    def close(self) -> None:
        """Drop what is still running."""


class InProcess:
    def slots(self) -> int:
        return 1

    def submit(self, job: Job, subject: Subject) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(job(subject.model))
        return future

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def close(self) -> None:
        pass


class Processes:
    """Local workers, each in an executor of its own, so that a crash loses only one task."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def slots(self) -> int:
        return self._count

    def submit(self, job: Job, subject: Subject) -> Future[Any]:
        packed = pack(job)
        while True:
            executor = self._idle.pop() if self._idle else self._start()
            try:
                future = executor.submit(_unpack_and_run, packed, pack(subject.model))
            except loky.BrokenProcessPool:  # it died while idle
                continue
            self._busy[future] = executor
            return future

    def _start(self) -> Any:
        return loky.ProcessPoolExecutor(
            1, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ENVIRONMENT
        )

    def result(self, future: Future[Any]) -> Any:
        executor = self._busy.pop(future)
        if isinstance(future.exception(), loky.BrokenProcessPool):
            executor.shutdown(kill_workers=True)
            raise WorkerDied
        self._idle.append(executor)
        return _loaded(future.result())

    def close(self) -> None:
        for executor in [*self._idle, *self._busy.values()]:
            executor.shutdown(kill_workers=True)


class Cluster:
    """Dask workers. Cases, methods and records are sent over the network, not through files."""

    def __init__(self, scheduler: Any, if_lost: str = "") -> None:
        self._if_lost = if_lost  # the end of that message
        self._distributed = require("distributed", "dask")
        self._is_own = not isinstance(scheduler, self._distributed.Client)
        where = getattr(scheduler, "scheduler_address", scheduler)  # a cluster has one
        if self._is_own and not isinstance(where, str | os.PathLike):
            raise ValueError(
                "scheduler must be an address, a scheduler file, or a Dask client or cluster, "
                f"not {type(scheduler).__name__}"
            )
        self._client = self._connect(os.fspath(where)) if self._is_own else scheduler
        self._executor = self._client.get_executor(pure=False)
        self._cases: dict[str, Any] = {}
        self._study = uuid.uuid4().hex

    def _connect(self, address: str) -> Any:
        is_file = address.endswith(".json")
        if is_file and not os.path.isfile(address):
            raise ValueError(f"the scheduler file {address} does not exist")
        where = {"scheduler_file" if is_file else "address": address}
        try:
            return self._distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            message = f"no Dask scheduler answers at {address}: {error}"
            raise ConnectionError(errno.ECONNREFUSED, message) from error

    def slots(self) -> int:
        with self._connected():
            return max(1, sum(self._client.nthreads().values()))

    def submit(self, job: Job, subject: Subject) -> Future[Any]:
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if subject.key not in self._cases:
                # As a task and not scattered, so that the scheduler can give it to new workers.
                packed = pack(subject.model)
                self._cases[subject.key] = self._client.submit(bytes, packed, pure=False)
            case = self._cases[subject.key]
            return self._executor.submit(_run_on_dask, self._study, pack(job), case)

    def result(self, future: Future[Any]) -> Any:
        if not future.cancelled() and isinstance(
            future.exception(), (self._distributed.KilledWorker, WorkerDied)
        ):
            raise WorkerDied
        with self._connected():
            result = future.result()
        return _loaded(result)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a lost scheduler shows in many ways
            raise ConnectionError(
                errno.ECONNABORTED,
                f"the Dask cluster failed ({type(error).__name__}: {error}){self._if_lost}",
            ) from error

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._executor.shutdown(wait=False)
        with contextlib.suppress(Exception):
            self._client.run(
                isolation.release, self._study, on_error="ignore", callback_timeout=_CONNECT_SECONDS
            )
        if self._is_own:
            self._client.close()


def check_workers(workers: int | None, scheduler: Any) -> None:
    if workers is not None:
        check_whole("workers", workers, 1)
        if scheduler is not None:
            raise ValueError("give workers or scheduler, not both: a cluster has its own workers")


def local_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    return loky.cpu_count()


def pack(job: Any) -> bytes:
    """Pickle a job or a model with the user's code in it, whose file a worker may not see."""
    method = getattr(job, "keywords", {}).get("method")
    owners = [method.function] if method else []
    if isinstance(job, Adapter):
        owners = [type(job.source), getattr(job, "extra_functionality", None)]
    modules = list(dict.fromkeys(module for one in owners for module in _modules_beside(one)))
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(job)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _modules_beside(function: Any) -> list[Any]:
    """The function's module and those in the same folder, unless they are installed."""
    name = getattr(getattr(function, "func", function), "__module__", None) or ""
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or name.partition(".")[0] in ("blendjax", "esom"):
        return []
    if {"site-packages", "dist-packages"} & set(Path(file).parts):
        return []
    folder, registered = os.path.dirname(file), cloudpickle.list_registry_pickle_by_value()
    return [
        module
        for key, module in list(sys.modules.items())
        if type(module) is type(sys) and module.__name__ == key and key not in registered
        if os.path.dirname(vars(module).get("__file__") or "?/?") == folder
    ]


def _unpack_and_run(packed: bytes, model: bytes) -> Any:
    try:
        job, loaded = pickle.loads(packed), pickle.loads(model)
    except Exception as error:  # such as a package that the worker lacks
        return NotLoaded(f"the worker cannot load the task: {type(error).__name__}: {error}")
    return job(loaded)


def _loaded(result: Any) -> Any:
    if isinstance(result, NotLoaded):
        raise result
    return result


def _run_on_dask(study: str, packed: bytes, model: bytes) -> Any:
    worker = require("distributed", "dask").get_worker()
    # Only under a nanny is a worker sure to have its process to itself.
    if worker.nanny and worker.state.nthreads == 1:
        # JAX reads this when it first uses the GPU. Else each worker takes three quarters of it.
        for name, value in _SHARE_THE_GPU.items():
            os.environ.setdefault(name, value)
        return _unpack_and_run(packed, model)
    return isolation.call(study, _ENVIRONMENT, _unpack_and_run, packed, model)


def _prepare_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    os.dup2(2, 1)  # standard output is the parent's
    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()
