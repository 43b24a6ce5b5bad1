"""Measure in a new process, and print the results."""

import logging
import multiprocessing
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

BUILD = Path(__file__).resolve().parents[2] / "build"


def in_new_process(function, *arguments):
    """So that nothing is compiled or loaded yet, and the peak memory is the function's own."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, initializer=silence) as pool:
        return pool.submit(function, *arguments).result()


def silence():
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)


def peak_gigabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def print_table(frame):
    """As Markdown."""
    for cells in (frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)):
        print("| " + " | ".join(map(str, cells)) + " |")


def two_digits(number):
    return f"{number:#.2g}".rstrip(".") if abs(number) < 99.5 else f"{number:.0f}"
