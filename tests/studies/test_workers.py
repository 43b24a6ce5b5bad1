"""Real processes, really killed."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest

import esom
from esom._years.pools import Processes

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")


def without_times(results):
    return results.table.drop(columns=results.table.filter(like="_seconds").columns)


def test_a_killed_study_goes_on_and_leaves_no_worker(desk, town_costs):
    psutil = pytest.importorskip("psutil")
    (desk.folder / "hold").touch()

    def finished():
        return (esom.load_study(desk.out).table["status"] == "optimal").sum()

    def is_gone(worker):
        try:
            return psutil.Process(worker).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with desk.start("--workers", "2") as study:
        try:
            desk.wait_for(lambda: 3 in desk.ks() and finished() == 3)
        finally:
            study.send_signal(signal.SIGKILL)
        desk.wait_for(lambda: all(is_gone(worker) for _, worker in desk.calls()))
        assert study.stdout.read() == ""
    (desk.folder / "hold").unlink()
    assert desk.run().table["cost"].tolist() == pytest.approx(town_costs)
    assert sorted(desk.ks()) == [1, 2, 3, 3, 4]


def test_a_run_that_kills_its_worker_is_a_row(desk, town_costs):
    desk.write(k=[1, 2, 3], methods=["own:deadly"])
    output, _ = desk.start("--workers", "2", "--json").communicate()
    runs = json.loads(output)["runs"]
    assert [one["status"] for one in runs] == ["optimal", "failed", "optimal"]
    assert "worker died" in runs[1]["reason"]
    assert runs[2]["cost"] == pytest.approx(town_costs[2])


def test_a_worker_that_grows_is_kept(recwarn):
    pytest.importorskip("psutil")  # without it loky does not watch memory

    def hold(size):
        os.held = b"x" * size
        time.sleep(1.1 if size else 0)  # loky looks once a second
        return os.getpid()

    with closing(Processes(1)) as pool:
        workers = {
            pool.result(pool.submit(hold, SimpleNamespace(model=size)))
            for size in (0, 350_000_000, 0)
        }
    assert len(workers) == 1
    assert not recwarn.list


def test_a_method_that_cannot_travel_is_reported_before_any_work(tmp_path, town):
    lock = threading.Lock()
    study = {"cases": [town], "methods": [lambda series, k: lock], "k": [1], "period": 2}
    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        esom.run_study(study, out=tmp_path / "out", workers=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_serial_table(desk):
    distributed = pytest.importorskip("distributed")
    desk.write(methods=["logged", "hierarchical"], more='weights = ["dirac"]')
    (desk.folder / "hold").touch()
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        local_directory=desk.folder / "dask",
    )
    with ThreadPoolExecutor(1) as background, cluster:
        running = background.submit(esom.run_study, desk.file, scheduler=cluster.scheduler_address)
        desk.wait_for(lambda: 3 in desk.ks() or running.done())
        victim = dict(desk.calls())[3]
        assert victim in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(victim, signal.SIGKILL)
        (desk.folder / "own.py").rename(desk.folder / "away")  # a new worker cannot read it
        (desk.folder / "hold").unlink()
        spread = running.result()
        with distributed.Client(cluster, set_as_default=False) as client:
            found = client.run(os.getenv, "XLA_PYTHON_CLIENT_PREALLOCATE")
        assert "false" in found.values()  # or each would take three quarters of a GPU
    assert desk.ks().count(3) == 2
    (desk.folder / "away").rename(desk.folder / "own.py")
    serial = desk.run(out=desk.folder / "serial")
    assert (serial.table["status"] == "optimal").all()
    pd.testing.assert_frame_equal(without_times(spread), without_times(serial))


@pytest.mark.slow
def test_a_cluster_or_its_client_serves_as_the_scheduler_and_stays_open(desk, cluster):
    distributed = pytest.importorskip("distributed")
    desk.write(methods=["hierarchical"], more='weights = ["dirac"]')
    serial = without_times(desk.run())
    with distributed.Client(cluster, set_as_default=False) as client:
        for name, scheduler in {"cluster": cluster, "client": client}.items():
            spread = esom.run_study(desk.file, scheduler=scheduler, out=desk.folder / name)
            pd.testing.assert_frame_equal(without_times(spread), serial)
        assert client.submit(abs, -1).result() == 1


def test_a_missing_scheduler_file_is_named(desk):
    pytest.importorskip("distributed")
    with pytest.raises(ValueError, match=r"scheduler file .*dask\.json does not exist"):
        esom.run_study(desk.file, scheduler=desk.folder / "dask.json")
