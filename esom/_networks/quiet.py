"""Keeping the routine messages of PyPSA and linopy out of the user's output."""

import contextlib
import os
import sys
from collections.abc import Iterator

from blendjax._support.network_files import quietly

__all__ = ["output_to_stderr", "quietly"]


@contextlib.contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keep standard output free for results. Solvers write to the file descriptor itself."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
