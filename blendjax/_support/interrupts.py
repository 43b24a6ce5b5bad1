"""Keeping a Ctrl-C that Python drops, as it does in `__del__` and in JAX's callbacks."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass
class _Watch:
    pressed: bool = False
    deferred: bool = False


_watches: dict[int, _Watch] = {}  # by thread; only the main thread gets signals


@contextmanager
def watching() -> Iterator[None]:
    """End the block with KeyboardInterrupt after a Ctrl-C, whatever became of the first one."""
    thread, handler, hook = (
        threading.get_ident(),
        signal.getsignal(signal.SIGINT),
        sys.unraisablehook,
    )
    is_main = threading.current_thread() is threading.main_thread()
    if thread in _watches or not is_main or not callable(handler):
        yield
        return
    watch = _Watch()
    again = threading.Timer(0.05, _thread.interrupt_main)

    def on_signal(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            watch.pressed = True
            if not watch.deferred:
                raise

    def on_dropped(dropped: Any) -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            hook(dropped)
            return
        watch.pressed = True
        if again.ident is None:  # later, since this hook would drop it too
            again.start()

    try:
        _watches[thread], sys.unraisablehook = watch, on_dropped
        signal.signal(signal.SIGINT, on_signal)
        yield
    except Exception:
        if not watch.pressed:
            raise
    finally:
        watch.deferred = True
        again.cancel()
        if again.is_alive():
            again.join()
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
        del _watches[thread]
    if watch.pressed:
        raise KeyboardInterrupt


def stop_if_interrupted() -> None:
    if _current().pressed:
        raise KeyboardInterrupt


@contextmanager
def deferred() -> Iterator[None]:
    """Within `watching`, let a Ctrl-C take effect only at `stop_if_interrupted`."""
    watch = _current()
    before, watch.deferred = watch.deferred, True
    try:
        yield
    finally:
        watch.deferred = before


def _current() -> _Watch:
    return _watches.get(threading.get_ident()) or _Watch()
