import json
import os
from pathlib import Path

import pytest
from quick_runs import full_compilation, little_optimisation, pytest_collection_finish

__all__ = ["full_compilation", "little_optimisation", "pytest_collection_finish"]


def pytest_addoption(parser):
    text = "compile tests/kernels without XLA's optimisation too, and not as for users"
    parser.addoption("--quick", action="store_true", help=text)


def pytest_configure(config):
    if getattr(config.option, "dist", None) == "load":  # the default of xdist, if it is installed
        config.option.dist = "worksteal"


def data_folder(*needed):
    """Return the folder of the data that is not shipped, or skip unless it has what is needed."""
    folder = os.environ.get("BLENDJAX_DATA")
    if not folder:
        pytest.skip("needs data that is not shipped: set BLENDJAX_DATA to its folder")
    if missing := [name for name in needed if not Path(folder, name).exists()]:
        pytest.skip(f"BLENDJAX_DATA is {folder}, which lacks {', '.join(missing)}")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def shared():
    """The folder with the European cases."""
    return data_folder("cases/gep", "cases/p2x")


@pytest.fixture(scope="session")
def reference():
    """The reference answers for the European cases."""
    return json.loads((data_folder("reference/values.json") / "reference/values.json").read_text())


@pytest.fixture
def reference_file():
    """Find a file that lies beside the reference answers."""
    return lambda name: data_folder(f"reference/{name}") / "reference" / name


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the user's cache folder out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BLENDJAX_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cut_small_models(monkeypatch):
    """Treat every model as too large for one LP."""
    monkeypatch.setattr("esom._lp.decomposition.EXACT_COLUMNS", 0)
    monkeypatch.setattr("esom._solvers.strategy.GUESS_COLUMNS", 0)


@pytest.fixture
def cluster(tmp_path):
    """A Dask cluster of one worker, in this process and on the loopback address."""
    with pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
    ) as started:
        yield started
