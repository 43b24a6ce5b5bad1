"""Keeping the routine messages of PyPSA and linopy out of the user's output."""

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator

from blendjax._support.output import require


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence both libraries' logs and deprecations, and stop PyPSA's look for updates."""
    pypsa = require("pypsa", "pypsa")
    loggers = [logging.getLogger(name) for name in ("pypsa", "linopy")]
    levels = [logger.level for logger in loggers]
    # A new Network calls `logging.basicConfig`, which does nothing if there is a handler.
    handler = logging.NullHandler()
    try:
        logging.root.addHandler(handler)
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        offline = pypsa.option_context("general.allow_network_requests", False)
        with offline, warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.filterwarnings("ignore", module="(pypsa|linopy|xarray)")
            yield
    finally:
        logging.root.removeHandler(handler)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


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
