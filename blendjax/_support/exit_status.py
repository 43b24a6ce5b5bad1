"""How both commands end: with a status and a message, never with a traceback."""

import io
import os
import sys
from collections.abc import Callable

from blendjax._support import guard, interrupts


class Unmet(Exception):
    """The result is printed and saved, but it is not what was asked for."""


def run_command(
    name: str,
    work: Callable[[], None],
    *,
    when_out_of_memory: str,
    expected: tuple[type[Exception], ...] = (),
) -> int:
    """Do `work` and return the exit status. `expected` errors are shown as they are."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interrupts.watching(), guard.own_inputs():
            work()
        sys.stdout.flush()
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return 130
    except Unmet as unmet:
        print(f"{name}: error: {unmet}", file=sys.stderr)
        return 3
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("BLENDJAX_TRACEBACK"):
            raise
        if isinstance(error, OSError) and error.strerror:
            message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
        elif isinstance(error, (ValueError, ImportError, *expected)):
            message = str(error)
        elif isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error):
            message = f"out of memory; {when_out_of_memory}"
        else:
            kind = type(error).__name__
            message = f"{kind}: {error}\nThis is a bug; BLENDJAX_TRACEBACK=1 shows where."
        print(f"{name}: error: {message}", file=sys.stderr)
        return 1
    return 0
