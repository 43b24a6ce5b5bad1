"""Work on each weather year of a model: in this process, in local ones, or on a Dask cluster."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

from esom._adapters.adapter import Adapter
from esom._lp.errors import SolveError
from esom._years import pools

Outcome = tuple[Any, Exception | None, list[str]]  # a job's result or error, and its warnings


@dataclass(frozen=True, eq=False)
class _Year:
    """Its model is cut out only when a worker is free for it, so that few exist at a time."""

    whole: Adapter
    year: int
    key: str

    @property
    def model(self) -> Adapter:
        return self.whole.of_years([self.year])


class YearPool:
    """Workers that stay from one `map` to the next. Use it with `contextlib.closing`."""

    def __init__(self, model: Adapter, workers: int | None = None, scheduler: Any = None) -> None:
        pools.check_workers(workers, scheduler)
        self.model, self._key = model, uuid.uuid4().hex
        count = min(workers or pools.local_cores(), len(model.calendar.years))
        self.is_local = scheduler is None and count == 1  # then a solve may use every core
        self._pool: pools.Pool = pools.InProcess()
        if not self.is_local:
            first = model.of_years(model.calendar.years[:1])
            try:
                pools.pack(first)
            except Exception as error:  # pickling runs the user's code
                raise ValueError(
                    f"{model.name} cannot be sent to a worker ({error}); "
                    "with one worker it runs in this process"
                ) from error
            self._pool = pools.Processes(count) if scheduler is None else pools.Cluster(scheduler)

    def map(self, jobs: Mapping[int, Callable[[Adapter], Any]]) -> Iterator[tuple[int, Any]]:
        """Call each year's job on the model of that year alone. Yield the results as they come.

        A job's errors and warnings are raised here, as if it had run in this process.
        """
        waiting, crashed, warned = list(jobs), set[int](), set[str]()
        running: dict[Future[Any], int] = {}
        while waiting or running:
            while waiting and len(running) < self._pool.slots():
                year = waiting.pop(0)
                task = _Year(self.model, year, f"{self._key}-{year}")
                running[self._pool.submit(partial(_outcome, jobs[year]), task)] = year
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                year = running.pop(future)
                try:
                    result, error, messages = self._pool.result(future)
                except pools.WorkerDied:
                    if year in crashed:
                        raise SolveError(
                            f"the worker for year {year} died twice; is memory short? "
                            "Try fewer workers"
                        ) from None
                    crashed.add(year)
                    waiting.append(year)
                    continue
                for message in messages:
                    if message not in warned:
                        warned.add(message)
                        warnings.warn(message, stacklevel=2)
                if error is not None:
                    raise error
                yield year, result

    def close(self) -> None:
        self._pool.close()


def _outcome(job: Callable[[Adapter], Any], model: Adapter) -> Outcome:
    result = error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = job(model)
        except Exception as raised:  # a pool would take it for a failure of its own
            error = raised
    return result, error, [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
