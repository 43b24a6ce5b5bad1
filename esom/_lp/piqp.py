"""PIQP, in a process of its own: it can crash, and cannot be interrupted."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from esom._lp.clock import Clock
from esom._lp.presolve import Answer
from esom._lp.program import LinearProgram
from esom._lp.scaling import typical_size

_WORKER = Path(__file__).with_name("piqp_worker.py")


def solve_with_piqp(program: LinearProgram, gap: float, clock: Clock) -> Answer | None:
    """None if it fails, or the clock ends first."""
    n, matrix = program.columns, program.matrix.tocsr()
    rows = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    matrix.data /= np.repeat(rows, np.diff(matrix.indptr))
    low, high = program.lower[n:] / rows, program.upper[n:] / rows
    equal = low == high
    power = typical_size(low[equal]) or typical_size(np.append(low, high)) or 1.0
    price = typical_size(program.cost) or 1.0
    problem = {
        "c": program.cost / price,
        "A": matrix[np.flatnonzero(equal)].tocsc(),
        "b": low[equal] / power,
        "G": matrix[np.flatnonzero(~equal)].tocsc(),
        "h_l": low[~equal] / power,
        "h_u": high[~equal] / power,
        "x_l": program.lower[:n] / power,
        "x_u": program.upper[:n] / power,
    }
    try:
        # -P: the worker's own folder, which holds this file, must not hide the library.
        done = subprocess.run(
            [sys.executable, "-P", _WORKER],
            input=pickle.dumps((problem, gap)),
            capture_output=True,
            timeout=None if clock.time_limit is None else clock.remaining,
            check=True,
        )
    except (subprocess.SubprocessError, OSError):
        return None
    x, of_equal, of_others = pickle.loads(done.stdout)
    duals = np.zeros(len(rows))
    duals[equal], duals[~equal] = of_equal, of_others
    return power * x, price * duals / rows
