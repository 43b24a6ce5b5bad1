import functools
import json

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator

import blendjax
import esom
from blendjax._kernels.compiling import quick_compilation
from blendjax._support.progress import Progress
from esom._adapters.case import CaseAdapter
from esom._cli import main
from esom._studies.instances import Instance
from esom._studies.progress import TimeEstimate
from esom._studies.task_queue import Task
from esom._studies.worker import _overlap


def first(series, k, period=2):
    labels = np.arange(len(series) // period) % k
    return blendjax.Reduction.from_weights(series, labels, indices=np.arange(k), period=period)


def run(folder, case, methods, k, **keys):
    study = {"cases": [case], "methods": methods, "k": k, "period": 2, "out": folder}
    return esom.run_study(study | keys, workers=1)


def test_rows_match_the_hand_solution(desk, town, town_costs):
    results = desk.run()
    table = results.table
    assert list(table["cost"]) == pytest.approx(town_costs)
    assert list(table["optimum"]) == pytest.approx([86] * 4)
    for column in ("regret_percent", "regret_low", "regret_high"):
        assert list(table[column]) == pytest.approx([100 * (c - 86) / 86 for c in town_costs])
    assert list(table["unserved_energy"]) == pytest.approx([12, 6, 2, 0])
    assert table.at[0, "reduced_cost"] == pytest.approx(20 + 4 * 6)
    assert table.at[0, "mean_squared_distance"] == pytest.approx((0.04 + 0.16 + 0.36) / 4)
    assert (table.at[2, "indices"], table.at[2, "weights"]) == ([0, 1, 2], "dirac")
    assert "highspy" in table.at[0, "versions"]
    assert results.decisions(1).units["gas"] == pytest.approx(6)
    assert pd.read_csv(desk.out / "results.csv")["cost"].tolist() == pytest.approx(town_costs)


def test_one_greedy_run_serves_every_k_seed_and_kind_with_its_hull(tmp_path, valley, monkeypatch):
    asked, select = [], blendjax._kernels.select_hull

    def counted(points, k, *arguments, **options):
        asked.append(k)
        return select(points, k, *arguments, **options)

    monkeypatch.setattr(blendjax._kernels, "select_hull", counted)
    grid = {"weights": ["dirac", "convex"], "seeds": [0, 1]}
    table = run(tmp_path, valley, ["hull"], [2, 3], **grid).table
    assert asked == [3]
    assert len(table) == 8
    assert len(list(tmp_path.glob("store/*/run/*.json"))) == 4
    assert table["compile_seconds"].max() > 0
    stages = table[["select_seconds", "fit_seconds", "solve_seconds"]].sum(axis=1)
    assert list(table["total_seconds"]) == pytest.approx(list(stages))
    for row in table[table["seed"] == 1].itertuples():
        with quick_compilation():
            alone = blendjax.reduce(valley.profiles, row.k, 2, weights=row.weights)
        assert row.indices == list(alone.indices)
        assert row.regret_percent == pytest.approx(esom.regret(valley, alone).percent, abs=1e-6)


def test_equal_decisions_share_an_evaluation_and_cheap_runs_go_first(tmp_path, town, solves):
    calls = []

    def seeded(series, k, *, seed, weights, case):
        calls.append((k, seed, weights, case.name))
        return first(series, k)

    table = run(tmp_path, town, [seeded], [3, 1], seeds=[5, 6], weights=["conic"]).table
    assert calls == [(k, seed, "conic", "town") for k in (1, 3) for seed in (5, 6)]
    assert [solves.count(f"solve_{one}") for one in ("full", "reduced", "fixed")] == [1, 4, 2]
    assert (table["status"] == "optimal").all()


def test_a_bad_run_is_a_row_with_its_reason(tmp_path):
    case = build_case(generator("gas", cost=1, invest=5), demand([2, 4, 2, 6, 2, 8, 2, 10]))

    def moody(series, k):
        if k == 1:
            raise RuntimeError("not today")
        return "nothing" if k == 2 else first(series, k)

    table = run(tmp_path, case, [moody], [1, 2, 3, 4]).table
    assert list(table["status"]) == ["failed", "failed", "infeasible", "optimal"]
    place = f"test_running.py, line {moody.__code__.co_firstlineno + 2}"
    assert table.at[0, "reason"] == f"method: RuntimeError: not today ({place})"
    assert "returned str, not a Reduction" in table.at[1, "reason"]
    assert table.at[2, "reason"].startswith("evaluation: ")
    assert table["regret_percent"].isna().tolist() == [True, True, True, False]


def test_a_method_must_keep_to_k_and_the_period(tmp_path, town):
    methods = {"long": functools.partial(first, period=4), "many": lambda s, k: first(s, k + 1)}
    define = {name: {"use": function} for name, function in methods.items()}
    table = run(tmp_path, town, list(methods), [1], define=define).table
    assert "periods of 4 steps" in table.at[0, "reason"]
    assert "2 representatives for k = 1" in table.at[1, "reason"]


def test_timed_out_runs_are_rows_and_are_redone_with_more_time(tmp_path, town, solves):
    table = run(tmp_path, town, [first], [1], time_limit=1e-9).table
    assert table.at[0, "status"] == "time_limit"
    assert table.at[0, "reason"].startswith("reduced model: ")
    solves.clear()
    run(tmp_path, town, [first], [1], time_limit=1e-9)
    assert solves == []
    assert run(tmp_path, town, [first], [1]).table.at[0, "status"] == "optimal"


def test_failed_runs_are_tried_again_only_on_request(tmp_path, town):
    outcomes = iter([None, first])
    study = {"cases": [town], "methods": [lambda s, k: next(outcomes)(s, k)], "k": 1, "period": 2}
    statuses = [
        esom.run_study(study, out=tmp_path, workers=1, retry=retry).table.at[0, "status"]
        for retry in (False, False, True)
    ]
    assert statuses == ["failed", "failed", "optimal"]


def test_a_budget_leaves_rows_pending(desk):
    assert set(desk.run(budget=1e-9).table["status"]) == {"pending"}
    assert set(desk.run().table["status"]) == {"optimal"}


def test_tsam_joins_with_its_own_reconstruction(tmp_path, valley):
    tsam = pytest.importorskip("tsam")
    table = run(tmp_path, valley, ["tsam"], [3], weights=["dirac", "convex"]).table
    dated = valley.profiles.set_axis(pd.date_range("2030", periods=12, freq="h"))
    theirs = tsam.aggregate(dated, 3, period_duration=2).reconstructed
    assert table[["weights", "status"]].to_numpy().tolist() == [["dirac", "optimal"]]
    assert table.at[0, "rmse"] == pytest.approx(np.sqrt(((theirs - dated) ** 2).to_numpy().mean()))


def test_the_command_lists_work_and_prints_only_json(desk, capsys, town_costs):
    def command(*flags):
        assert main(["study", str(desk.file), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    assert [task["task"] for task in command("--dry-run")["tasks"]] == ["optimum"] + ["run"] * 4
    assert not desk.out.exists()
    runs = command("--workers", "1", "--no-report")["runs"]
    assert [one["cost"] for one in runs] == pytest.approx(town_costs)
    assert set(runs[0]["seconds"]) == {"select", "fit", "compile", "solve", "evaluate"}
    assert command("--dry-run")["tasks"] == []
    (desk.folder / "own.py").unlink()
    assert command("--redraw", "--no-report")["runs"] == runs


def test_nested_compilations_count_once():
    assert _overlap([(2, 3), (1, 4), (6, 9)], 0, 7) == 4


def test_the_time_left_follows_from_finished_tasks(town):
    instance, estimate = Instance("town", CaseAdapter(town), 2, "key"), TimeEstimate()
    small, large = (Task("run", instance, "", "", k) for k in (1, 4))
    estimate.learn(small, 2)
    assert estimate.left([(large, 0)], 1) is None
    estimate.learn(Task("evaluation", instance, "", "", 4), 10)
    assert estimate.left([(small, 1), (large, 0)], 2) == pytest.approx((1 + 16 + 2 * 10) / 2)


def test_progress_counts_the_tasks(desk, monkeypatch):
    lines = []

    class Recorded(Progress):
        def rows(self, done, total, seconds_left):
            lines.append((done, total, seconds_left))

    monkeypatch.setattr("esom._studies.running.Progress", Recorded)
    desk.write(k=[1])
    desk.run(progress=True)
    assert (1, 3, float("inf")) in lines
    assert lines[-1] == (3, 3, 0)


def test_decisions_are_found_by_row_or_by_label(tmp_path, town):
    results = run(tmp_path, town, [first], [1, 4])
    best = results.table.sort_values("regret_percent").iloc[0]
    assert results.decisions(best).units["gas"] == pytest.approx(10)
    assert results.decisions(0).units["gas"] == pytest.approx(4)
    with pytest.raises(ValueError, match="label from 0 to 1, not 2"):
        results.decisions(2)
