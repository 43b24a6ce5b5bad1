"""Feed the readers damaged files, under caps on memory and time (Linux and macOS).

    python scripts/fuzz_readers.py [READER ...] [--seconds 30] [--seed 0] [--out build/fuzz]

An input must give a usable result or a ValueError. One example of each other outcome is kept in
OUT, and the exit status is then 1.
"""

import argparse
import json
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import blendjax
import esom
from esom._model.horizon import full_horizon
from esom._model.system import System
from esom._studies.study import read_study

TESTS = Path(__file__).resolve().parents[1] / "tests"
CASE = TESTS / "model" / "stored" / "case-v1"
MOST_BYTES, MOST_SECONDS = 6 * 2**30, 10
CELLS = (
    *("", " ", "-1", "0", "-0", "1e308", "1e999", "1e-320", "nan", "inf", "9" * 30, "1,5", "0x1"),
    *(
        '"',
        "\0",
        "\n",
        "\r",
        ";",
        "\t",
        "é",
        "\ufeff",
        "=1+1",
        "true",
        "x" * 5000,
        "٣",
        "²",
        "99999999",
    ),
    *("9999-12-31", "0001-01-01", "2030-02-30", "24:00", "+25:00", "Z"),
)
VALUES = (None, True, -1, 0, 3, 10**30, 0.5, "", "x", [], [[]], [1, "x"], {}, {"x": 1})
TOML_VALUES = (
    *(
        "true",
        "-1",
        "0",
        "1" + "0" * 400,
        "0.5",
        "nan",
        "inf",
        '""',
        '"x"',
        "[]",
        "[[]]",
        '[1, "x"]',
    ),
    *("{}", "{x = 1}", "[{}]", "2030-01-01", '"\\u0000"', '"~nobody-here"', f'"{"x" * 5000}"'),
)
HOURS = [f"{hour:02}:00" for hour in range(8)]
SERIES = (
    "time,load,wind\n" + "".join(f"2030-01-01 {h},{i}.5,0.{i}\n" for i, h in enumerate(HOURS)),
    "Datum;Zeit;Last\n" + "".join(f"13.01.2030;{h};1.20{i},5\n" for i, h in enumerate(HOURS)),
    "time,load\n" + "".join(f"2030-03-31T{h}+01:00,{i}\n" for i, h in enumerate(HOURS)),
    "year,timestep,profile_name,value\n"
    + "".join(f"2030,{step},{name},0.{step}\n" for name in "ab" for step in range(1, 5)),
    "year,month,day,hour,load\n" + "".join(f"2030,1,1,{hour},{hour}.5\n" for hour in range(8)),
)
STUDY = f"""cases = [{json.dumps(str(CASE))}]
methods = ["hull", "mine", "steered"]
weights = ["convex"]
k = [1]
seeds = [0]
hours = 24
period = 2
out = "results"
budget = 10
gap = 0.001
time_limit = 5
solver = "HIGHS"
solver_options = {{solver = "ipm"}}
[define.mine]
use = "kmeans"
weights = ["dirac"]
scale = "all"
segments = 2
min_weight = 0.1
[define.steered]
use = "guided"
evaluations = 2
"""


def damage_text(text: str, rng: random.Random) -> str:
    lines, parts = text.splitlines(keepends=True) or [""], re.split(r"([,;\n])", text)
    line, part = rng.randrange(len(lines)), 2 * rng.randrange(len(parts) // 2 + 1)
    match rng.randrange(8):
        case 0:
            lines[line : line + 1] = [lines[line]] * rng.choice([0, 2])
            return "".join(lines)
        case 1:
            return "".join(lines[:line])
        case 2:
            parts[part] = rng.choice(parts[::2])
        case 3:
            parts[part] += rng.choice(CELLS)
        case _:
            parts[part] = rng.choice(CELLS)
    return "".join(parts)


def damage_json(value: object, rng: random.Random) -> object:
    if not (isinstance(value, dict | list) and value) or rng.random() < 0.15:
        return rng.choice(VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = damage_json(value[key], rng)
    return value


def damage(path: Path, rng: random.Random) -> None:
    data = bytearray(path.read_bytes())
    if path.suffix in (".npy", ".npz") or rng.random() < 0.15:
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.choice([0, 1, 1, len(data)])] = rng.randbytes(
            rng.choice([0, 1, 1])
        )
        path.write_bytes(data)
        return
    text = data.decode(errors="replace")
    if path.suffix == ".json":
        text = json.dumps(damage_json(json.loads(text), rng))
    elif path.suffix == ".toml":
        line = rng.choice([line for line in text.splitlines() if " = " in line])
        text = text.replace(line, f"{line.partition(' = ')[0]} = {rng.choice(TOML_VALUES)}", 1)
    else:
        for _ in range(rng.randint(1, 3)):
            text = damage_text(text, rng)
    path.write_text(text, encoding="utf-8")


def finite(*tables: object) -> None:
    assert all(np.isfinite(np.asarray(one, float)).all() for one in tables if one is not None)


def series(folder: Path, rng: random.Random) -> None:
    (path := folder / "series.csv").write_text(rng.choice(SERIES))
    damage(path, rng)
    frame = blendjax.read_series(path)
    finite(frame)
    assert frame.size and frame.index.is_unique


def case(folder: Path, rng: random.Random) -> None:
    shutil.copytree(CASE, folder, dirs_exist_ok=True)
    damage(rng.choice(sorted(folder.iterdir())), rng)
    system = System(esom.read_case(folder))
    rows = full_horizon(system, 2).series
    finite(rows["load"], rows["availability"], rows["inflow"], system.assets["capacity"])


def decisions(folder: Path, rng: random.Random) -> None:
    source = rng.choice(sorted((CASE.parent / "decisions-v1").iterdir()))
    damage(path := Path(shutil.copy(source, folder)), rng)
    found = esom.read_decisions(path)
    finite(found.units, found.energy)


def reduction(folder: Path, rng: random.Random) -> None:
    source = rng.choice([TESTS / "tables" / "version-1", TESTS / "stored" / "reduction-v1-kmeans"])
    shutil.copytree(source, folder, dirs_exist_ok=True)
    damage(folder / rng.choice(["reduction.json"] * 3 + ["reduction.npz", "original.npy"]), rng)
    found = blendjax.load_reduction(folder)
    try:
        finite(found.reconstruct(), found.totals, found.rmse, found.original, found.curve)
        assert len(found.periods) == len(found.weights), repr(found)
        assert found.step_hours is None or found.step_hours > 0
    except ValueError as error:
        raise AssertionError("it loads, but cannot be used") from error


def study(folder: Path, rng: random.Random) -> None:
    (path := folder / "study.toml").write_text(STUDY)
    damage(path, rng)
    assert read_study(path).subjects


READERS = {one.__name__: one for one in (series, case, decisions, reduction, study)}


class TooSlow(BaseException):
    """No reader's `except` catches it."""


def too_slow(*_: object) -> None:
    raise TooSlow


def outcome(name: str, folder: Path, seed: str) -> str:
    signal.alarm(MOST_SECONDS)
    try:
        READERS[name](folder, random.Random(seed))
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [one for one in frames if re.search(r"[/\\](blendjax|esom)[/\\]_", one.filename)]
        # A ValueError from within a library does not name the file.
        if isinstance(error, ValueError) and frames[-1] in own and "raise" in str(frames[-1].line):
            return "refused"
        place = (own or frames)[-1]
        (folder / "traceback.txt").write_text(traceback.format_exc(), errors="replace")
        return f"{type(error).__name__} at {Path(place.filename).name} {place.lineno}"
    finally:
        signal.alarm(0)
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("readers", nargs="*", metavar="READER", help=", ".join(READERS))
    parser.add_argument("--seconds", type=float, default=30, help="for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=TESTS.parent / "build" / "fuzz")
    args = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGALRM, too_slow)
    warnings.simplefilter("ignore")
    failed = False
    for name in args.readers or READERS:
        counts, end = Counter[str](), time.monotonic() + args.seconds
        while time.monotonic() < end:
            with tempfile.TemporaryDirectory() as folder:
                found = outcome(name, Path(folder), f"{args.seed} {counts.total()}")
                if found not in ("read", "refused", *counts):
                    shutil.copytree(folder, args.out / f"{name} {found}", dirs_exist_ok=True)
                    failed = True
            counts[found] += 1
        print(f"{name}: {counts.total()} inputs: {dict(counts)}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
