"""The readers of PyPSA networks, as in `readers.py`."""

import contextlib
import copy
import functools
import random
import shutil
import tempfile
from pathlib import Path

import pypsa
import xarray as xr

import blendjax
import esom
from esom._adapters.choosing import as_model
from esom._adapters.sources import read_source
from fuzzing.damage import damage, damage_dataset, damage_json
from fuzzing.readers import TESTS, check_series, finite

pypsa.options.general.allow_network_requests = False


@functools.cache
def small_network() -> pypsa.Network:
    network = esom.synthetic_network(days=1)
    network.set_snapshots(network.snapshots[:4])
    return network


@functools.cache
def stored_folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    small_network().export_to_csv_folder(folder.name)
    return folder


@functools.cache
def stored_dataset() -> xr.Dataset:
    return small_network().export_to_netcdf()


def check_network(path: Path, rng: random.Random) -> None:
    model = as_model(read_source(path))
    check_series(model.series)
    assert model.step_hours > 0 and model.calendar.years
    if rng.random() < 0.5:  # solving takes longer than reading
        with contextlib.suppress(pypsa.consistency.ConsistencyError):  # it names the component
            finite(esom.solve(model).cost)


def network_folder(folder: Path, rng: random.Random) -> None:
    shutil.copytree(stored_folder().name, folder, dirs_exist_ok=True)
    damage(rng.choice(sorted(folder.iterdir())), rng)
    check_network(folder, rng)


def network_netcdf(folder: Path, rng: random.Random) -> None:
    damage_dataset(stored_dataset(), rng).to_netcdf(path := folder / "network.nc")
    if rng.random() < 0.2:
        damage(path, rng)
    check_network(path, rng)


@functools.cache
def solved_export() -> tuple[pypsa.Network, dict]:
    network = pypsa.Network(TESTS / "stored" / "pypsa-v1")
    network.optimize(extra_functionality=blendjax.link_storage, log_to_console=False)
    return network, network.meta["blendjax"]


def network_meta(folder: Path, rng: random.Random) -> None:
    network, stored = solved_export()
    network.meta = {"blendjax": damage_json(copy.deepcopy(stored), rng)}
    (folder / "meta.txt").write_text(repr(network.meta))
    finite(blendjax.state_of_charge(network))
    if rng.random() < 0.2:
        network.optimize.create_model()
        blendjax.link_storage(network)
