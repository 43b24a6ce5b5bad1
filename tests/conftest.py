import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder with the European cases and their reference answers."""
    if not (SHARED / "cases").is_dir() or not (SHARED / "reference").is_dir():
        pytest.skip("needs the European cases and references in ../shared, which are not shipped")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "values.json").read_text())


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the user's cache folder out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BLENDJAX_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cut_small_models(monkeypatch):
    """Treat every model as too large for one LP."""
    monkeypatch.setattr("esom._solvers.strategy.EXACT_COLUMNS", 0)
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
