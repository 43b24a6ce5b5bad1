"""Tasks of a Dask worker with several threads, each in a process to itself.

Warning filters and processor time belong to a process, and a solve works on more threads than the
one that calls it, so tasks that share a process cannot be told apart. These are plain subprocesses
because a Dask worker is a daemon, to which `multiprocessing` and loky allow no children.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "import os; replies = os.dup(1); os.dup2(2, 1); "  # what a task prints is no reply
    f"from {__name__} import serve; serve(replies)"
)

_lock = threading.Lock()
_children: dict["subprocess.Popen[bytes]", str | None] = {}  # the study that each is busy for


class WorkerDied(Exception):
    """The process that had the task is gone, perhaps because of the task."""


def call(
    study: str, environment: Mapping[str, str], function: Callable[..., Any], *arguments: Any
) -> Any:
    """Call the function in an idle subprocess, or in a new one with this environment."""
    request = pickle.dumps((function, arguments))
    child = _claim(study, environment)
    assert child.stdin and child.stdout
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        result = pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        with _lock:
            _end(child)
        raise WorkerDied from None
    with _lock:
        _children[child] = None
    return result


def release(study: str) -> None:
    """End the subprocesses that are idle or still at work for this study."""
    with _lock:
        for child, owner in list(_children.items()):
            if owner is None:
                _end(child)
            elif owner == study:
                child.kill()  # the thread that waits for it cleans up


def serve(descriptor: int) -> None:
    """The subprocess: answer requests, and leave as soon as the worker closes the pipe or dies."""
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the worker's to handle
    threading.Thread(target=listen, daemon=True).start()
    try:
        with open(descriptor, "wb") as replies:
            while True:
                function, arguments = pickle.loads(requests.get())
                replies.write(pickle.dumps(function(*arguments)))
                replies.flush()
    except BaseException as error:
        sys.excepthook(type(error), error, error.__traceback__)
        os._exit(1)  # an orderly exit would wait for the lock on standard input


def _claim(study: str, environment: Mapping[str, str]) -> "subprocess.Popen[bytes]":
    with _lock:
        for child in [child for child, owner in _children.items() if owner is None]:
            if child.poll() is None:
                break
            _end(child)
        else:
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **environment},
            )
            assert child.stdin
            pickle.dump(sys.path, child.stdin)
        _children[child] = study
        return child


def _end(child: "subprocess.Popen[bytes]") -> None:
    _children.pop(child, None)
    child.kill()
    child.wait()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
