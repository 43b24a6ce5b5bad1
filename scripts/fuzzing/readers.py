"""For each reader, a function that damages a good input in `folder`, reads it and checks that."""

import contextlib
import functools
import gzip
import json
import random
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import blendjax
import esom
from esom._adapters.choosing import as_model
from esom._model.horizon import full_horizon
from esom._model.system import System
from esom._studies.study import read_study
from esom._years.splitting import split
from fuzzing.damage import CELLS, TOML_VALUES, VALUES, damage, damage_array, damage_dataset

TESTS = Path(__file__).resolve().parents[2] / "tests"
CASE, INPUTS = TESTS / "model" / "stored" / "case-v1", TESTS / "reading" / "inputs"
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
by_year = true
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


@contextlib.contextmanager
def must_work() -> Iterator[None]:
    """What was read without an error may not be refused later."""
    try:
        yield
    except ValueError as error:
        raise AssertionError("it is read, but cannot be used") from error


def finite(*tables: object) -> None:
    assert all(np.isfinite(np.asarray(one, float)).all() for one in tables if one is not None)


def check_series(frame: pd.DataFrame) -> None:
    finite(frame)
    assert frame.size and frame.index.is_unique and frame.columns.is_unique


def series(folder: Path, rng: random.Random) -> None:
    (path := folder / "series.csv").write_text(rng.choice(SERIES))
    damage(path, rng)
    check_series(blendjax.read_series(path))


def weather(folder: Path, rng: random.Random) -> None:
    """EPW, and the layouts of public weather and market files; some compressed."""
    source = rng.choice([*sorted(INPUTS.iterdir()), *[INPUTS / "weather.epw"] * 5])
    lines = source.read_bytes().splitlines(keepends=True)
    path = folder / source.name
    path.write_bytes(b"".join(lines[: rng.choice([12, 32, None])]))  # so that headers get hit
    if rng.random() < 0.1:
        (path := folder / "packed.gz").write_bytes(gzip.compress(source.read_bytes()))
    damage(path, rng)
    options = [{}, {"fill": "linear"}, {"year_columns": True}, {"timezone": "America/Chicago"}]
    check_series(blendjax.read_series(path, **rng.choice(options)))


def genx(folder: Path, rng: random.Random) -> None:
    for stage in ("inputs_p1", "inputs_p2"):
        (system := folder / "inputs" / stage / "system").mkdir(parents=True)
        for source, name, rows in (("demand", "Demand", 5), ("fuels", "Fuels", 6)):
            lines = (INPUTS / f"genx-{source}.csv").read_text().splitlines(keepends=True)
            (system / f"{name}_data.csv").write_text("".join(lines[:rows]).replace(",240", ",4"))
        (system / "Generators_variability.csv").write_text("Time_Index,pv\n1,0\n2,1\n3,1\n4,0\n")
    damage(rng.choice(sorted(folder.rglob("*.csv"))), rng)
    check_series(blendjax.from_genx(folder))


def dataset(rng: random.Random, time: Any) -> xr.Dataset:
    values = np.arange(16.0).reshape(8, 2)
    variables = {"load": (("time", "bus"), values), "wind": ("time", values[:, 0] / 20)}
    data = xr.Dataset(variables, {"time": time, "bus": ["north", "south"]})
    return damage_dataset(damage_dataset(data, rng) if rng.random() < 0.5 else data, rng)


def xarray(_: Path, rng: random.Random) -> None:
    data = dataset(rng, pd.date_range("2030", periods=8, freq="h"))
    frame = blendjax.read_series(data["load"] if "load" in data and rng.random() < 0.4 else data)
    check_series(frame)
    with must_work():
        whole = blendjax.Reduction.from_weights(frame, [0], indices=[0], period=len(frame))
        whole.expand(whole.to_xarray())


def netcdf(folder: Path, rng: random.Random) -> None:
    data = dataset(rng, ("time", np.arange(8), {"units": "hours since 2030-01-01"}))
    form = rng.choice(["NETCDF4", "NETCDF3_CLASSIC"])
    with contextlib.suppress(ValueError, RuntimeError):  # netCDF 3 cannot hold everything
        data.to_netcdf(folder / "series.nc", format=form, engine="netcdf4")
    (path := folder / "series.nc").touch()
    if rng.random() < 0.4:
        damage(path, rng)
    check_series(blendjax.read_series(path))


def force(_: Path, rng: random.Random) -> None:
    frame = pd.DataFrame(np.arange(12.0).reshape(4, 3) % 5, columns=["load", "wind", "wind-2"])
    frame.index = pd.date_range("2030", periods=4, freq="h")
    signs = ["+", "-", "*", "/", "0.5", "1e308", "("]
    words = [rng.choice([*frame, *frame, *signs, rng.choice(CELLS)]) for _ in range(5)]
    start = rng.choice(["max:", "min:load-", "min-sum:2*", "max-mean:wind*", "", "2030-01-01 "])
    rule = start + "".join(words[: rng.choice([1, 1, 2, 3, 5])])
    item = rule if rng.random() < 0.9 else rng.choice(VALUES)
    finite(blendjax.reduce(frame, 1, period=2, weights="dirac", force=[item]).totals)


def case(folder: Path, rng: random.Random) -> None:
    shutil.copytree(CASE, folder, dirs_exist_ok=True)
    damage(rng.choice(sorted(folder.iterdir())), rng)
    system = System(esom.read_case(folder))
    rows = full_horizon(system, 2).series
    finite(rows["load"], rows["availability"], rows["inflow"], system.assets["capacity"])


def dated_case(folder: Path, rng: random.Random) -> None:
    shutil.copytree(CASE, folder, dirs_exist_ok=True)
    table = pd.read_csv(path := folder / "profiles.csv")
    dates = pd.date_range("2030-12-31", periods=len(table), freq="6h")
    form = rng.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M+01:00"])
    texts = list(dates.strftime(form))
    for row in rng.sample(range(len(texts)), rng.randint(1, 2)):
        year = rng.choice(["0001", "1600", "2029", "9999"])
        others = [rng.choice(CELLS), texts[row] + rng.choice(CELLS), rng.choice(texts)]
        texts[row] = rng.choice([*others, *[texts[row].replace("2030", year)] * 2])
    table.assign(time=texts).to_csv(path, index=False)
    found = esom.read_case(folder)
    with must_work():
        years = as_model(found).calendar.years
        assert sum(esom.select_years(found, year).steps for year in years) == found.steps
        assert esom.Case.from_tables(found.to_tables()).steps == found.steps


@functools.cache
def three_years() -> Any:
    return as_model(esom.synthetic_case(years=3))


def year_list(_: Path, rng: random.Random) -> None:
    def years() -> Any:
        words = ["1", "2", "3", "1-2", "-", ",", ",3", "1-", rng.choice(CELLS)]
        text = "".join(rng.choices(words, k=rng.randint(1, 3)))
        return rng.choice([text, text, text, None, rng.choice(VALUES)])

    train, test = split(three_years(), years(), years())
    assert train and set(train).isdisjoint(test) and {*train, *test} <= {1, 2, 3}


def decisions(folder: Path, rng: random.Random) -> None:
    """Both versions, and those in a stored regret and in stored weather years."""
    sources = [*CASE.parent.glob("decisions-v*/*"), *TESTS.glob("stored/**/decisions.csv")]
    damage(path := Path(shutil.copy(rng.choice(sorted(sources)), folder)), rng)
    found = esom.read_decisions(path)
    finite(found.units, found.energy)
    found.save(folder / "again.csv")  # refuses a missing level, as `evaluate` does
    with must_work():
        assert esom.read_decisions(folder / "again.csv").starts == found.starts


def reduction(folder: Path, rng: random.Random) -> None:
    """Both versions, and those in a stored regret."""
    sources = [*TESTS.glob("**/reduction.json"), *[TESTS / "tables/version-2/reduction.json"] * 3]
    shutil.copytree(rng.choice(sorted(sources)).parent, folder, dirs_exist_ok=True)
    if rng.random() < 0.3:  # most damage to its bytes only breaks a checksum
        arrays = dict(np.load(folder / "reduction.npz"))
        name = rng.choice(sorted(arrays))
        np.savez(folder / "reduction.npz", **arrays | {name: damage_array(arrays[name], rng)})
    else:
        damage(folder / rng.choice(["reduction.json"] * 4 + ["reduction.npz", "original.npy"]), rng)
    found = blendjax.load_reduction(folder)
    with must_work():
        finite(found.reconstruct(), found.totals, found.rmse, found.original, found.curve)
        assert len(found.periods) == len(found.weights), repr(found)
        assert found.step_hours is None or found.step_hours > 0
        found.expand(found.to_xarray())


def study(folder: Path, rng: random.Random) -> None:
    (path := folder / "study.toml").write_text(STUDY)
    if rng.random() < 0.3:
        key = rng.choice(["train_years", "test_years", "extra_functionality", "unserved_cost"])
        path.write_text(f"{key} = {rng.choice(TOML_VALUES)}\n{STUDY}")
    else:
        damage(path, rng)
    assert read_study(path).instances
