import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest
from builders import build_case, demand, generator, seasonal_store

import esom

# Each call leaves a line in a log. While a file `hold` exists, the call with k = 3 waits.
METHODS = """
import os
import time
from pathlib import Path

import numpy as np

from blendjax import Reduction


def first(series, k, *, period):
    labels = np.arange(len(series) // period) % k
    return Reduction.from_weights(series, labels, indices=np.arange(k), period=period)


def logged(series, k, *, period, folder):
    print("chatter")
    with open(Path(folder, "calls"), "a") as log:
        log.write(f"{k} {os.getpid()}\\n")
    while k == 3 and Path(folder, "hold").exists():
        time.sleep(0.05)
    return first(series, k, period=period)


def deadly(series, k, *, period):
    return os._exit(1) if k == 2 else first(series, k, period=period)
"""


@pytest.fixture
def town():
    """Peaks of 4, 6, 8 and 10 MW. Gas costs 5 a MW and 1 a MWh; a MWh unserved costs 100.

    The optimum builds 10 MW and burns 36 MWh: 86. From the first k periods one builds 2 + 2k MW.
    """
    return build_case(
        generator("gas", cost=1, invest=5),
        generator("ENS", capacity=100, cost=100),
        demand([2, 4, 2, 6, 2, 8, 2, 10]),
        name="town",
    )


@pytest.fixture
def town_costs():
    """By k: building, burning, and what is not served."""
    return [20 + 24 + 1200, 30 + 30 + 600, 40 + 34 + 200, 50 + 36]


@pytest.fixture
def valley():
    rng = np.random.default_rng(0)
    return build_case(
        generator("gas", capacity=4, cost=1),
        generator("ENS", capacity=100, cost=100),
        seasonal_store("lake", 5, 40, initial=20, inflow=rng.uniform(0, 4, 12)),
        seasonal_store("pond", 1, 5, initial=2, inflow=rng.uniform(0, 1, 12)),
        demand(rng.uniform(3, 9, 12)),
        name="valley",
    )


class Desk:
    """A folder with the town, the methods above, and a study file."""

    def __init__(self, folder, case):
        self.folder, self.file, self.out = folder, folder / "study.toml", folder / "results"
        esom.write_case(case, folder / "town")
        (folder / "own.py").write_text(METHODS)
        self.write()

    def write(self, k=(1, 2, 3, 4), methods=("logged",), more=""):
        text = f"""
            cases = ["town"]
            methods = {list(methods)}
            k = {list(k)}
            period = 2
            out = "results"
            {more}
            [define.logged]
            use = "own.py:logged"
            folder = '{self.folder}'
        """
        self.file.write_text(textwrap.dedent(text))

    def run(self, **options):
        return esom.run_study(self.file, **{"workers": 1} | options)

    def start(self, *flags):
        command = [sys.executable, "-m", "esom", "study", self.file, "--no-report", *flags]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def calls(self):
        """The k and the process of each call so far."""
        log = self.folder / "calls"
        lines = log.read_text().splitlines() if log.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def ks(self):
        return [k for k, _ in self.calls()]

    @staticmethod
    def wait_for(condition):
        for _ in range(2400):
            if condition():
                return
            time.sleep(0.05)
        pytest.fail("waited in vain")


@pytest.fixture
def desk(tmp_path, town):
    return Desk(tmp_path, town)


@pytest.fixture
def solves(monkeypatch):
    """The names of the solves that this process does."""
    from esom._regret import solving

    done = []
    for name in ("solve_full", "solve_reduced", "solve_fixed"):

        def counted(*arguments, name=name, solve=getattr(solving, name)):  # noqa: B008
            done.append(name)
            return solve(*arguments)

        monkeypatch.setattr(solving, name, counted)
    return done
