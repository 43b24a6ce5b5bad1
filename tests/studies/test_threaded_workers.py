"""Runs that overlap on one Dask worker keep their own warnings and processor time."""

import os

import pytest

import esom

distributed = pytest.importorskip("distributed")

# Both runs begin. The one with k = 1 then solves and sleeps, while the other burns two seconds.
OVERLAPPING = """

def overlapping(series, k, *, period, folder):
    import warnings

    from esom._regret import solving

    def wait_for(name):
        for _ in range(2400):
            if Path(folder, name).exists():
                return
            time.sleep(0.05)

    def waiting(*arguments, solve=solving.solve_reduced):
        solving.solve_reduced = solve
        Path(folder, "solving").touch()
        wait_for("burnt")
        return solve(*arguments)

    if k == 3:
        os._exit(1)
    print("chatter")
    Path(folder, f"began-{k}").write_text(str(os.getpid()))
    wait_for(f"began-{3 - k}")
    warnings.warn(f"from {k}")
    if k == 1:
        solving.solve_reduced = waiting
    else:
        wait_for("solving")
        until = time.thread_time() + 2
        while time.thread_time() < until:
            pass
        Path(folder, "burnt").touch()
    return first(series, k, period=period)
"""


@pytest.mark.slow
def test_overlapping_runs_do_not_mix(desk, town_costs):
    psutil = pytest.importorskip("psutil")
    with open(desk.folder / "own.py", "a") as file:
        file.write(OVERLAPPING)
    desk.write(k=[1, 2, 3])
    desk.file.write_text(desk.file.read_text().replace("own.py:logged", "own.py:overlapping"))
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        local_directory=desk.folder / "dask",
    )
    with cluster:
        worker = cluster.workers[0].pid
        table = esom.run_study(desk.file, scheduler=cluster).table
        processes = {int((desk.folder / f"began-{k}").read_text()) for k in (1, 2)}
        assert len(processes - {worker, os.getpid()}) == 2
        assert not psutil.Process(worker).children()
    assert table["warnings"].tolist() == ["from 1", "from 2", ""]
    assert table["cost"][:2].tolist() == pytest.approx(town_costs[:2])
    assert 0 < table["solve_cpu_seconds"][0] < 2 <= table["solve_seconds"][0]
    assert "worker died" in table["reason"][2]
