import runpy
from pathlib import Path

import pytest

import esom
from esom._studies import grid
from esom._studies.study import read_study

PAPER = Path(__file__).parents[2] / "scripts" / "paper"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seed": [0]}, "seed: unknown key; did you mean 'seeds'"),
        ({"methods": ["kmedoid"]}, "methods: .*did you mean 'kmedoids'"),
        ({"methods": [3]}, "methods: 3 is neither"),
        ({"methods": [lambda series: 0]}, "must take the series, k"),
        ({"methods": ["absent.py:f"]}, "absent.py cannot be loaded"),
        ({"methods": ["statistics:meen"]}, "did you mean 'mean'"),
        ({"methods": [lambda s, k: 0, lambda s, k: 1]}, "two are called '<lambda>'"),
        ({"weights": ["convx"]}, "weights: .*did you mean 'convex'"),
        ({"weights": []}, "weights: the list is empty"),
        ({"k": None}, "k: missing"),
        ({"k": [0]}, "k: .*nearest valid is 1"),
        ({"k": [2.2]}, "k: .*nearest valid is 2"),
        ({"k": [True]}, "k: True is not a whole number"),
        ({"k": [9]}, "k: 9 .*nearest valid is 4"),
        ({"seeds": [-3]}, "seeds: .*nearest valid is 0"),
        ({"cases": ["expansoin"]}, "cases: .*did you mean 'expansion'"),
        ({"hours": 9}, "hours .*only 8 hours"),
        ({"period": 0}, "period: .*nearest valid is 1"),
        *(
            ({key: 10**400}, f"\n  {key}")
            for key in ("k", "seeds", "hours", "budget", "time_limit")
        ),
        ({"cases": ["~nobody-here"]}, "cases: there is no folder ~nobody-here"),
        ({"cases": ["x" * 5000]}, "cases: (.*too long|there is no folder x)"),  # by Python version
        ({"gap": 2}, "gap: gap is a share"),
        ({"gap": "tight"}, "gap: 'tight' is not like"),
        ({"period": "soon"}, "period .*'soon'"),
        ({"workers": 2}, "workers: unknown key; .* as --workers"),
        ({"keep_means": True}, "keep_means: unknown key; .* option of a method"),
        ({"budget": "1h"}, "budget: the number of seconds .*'1h'"),
        ({"solver_options": 3}, "solver_options: must be a table"),
        ({"define": {"hull": {"cache": "paper"}}}, "define.hull needs the key 'use'"),
        ({"define": {"hull": {"use": "hull", "cach": 1}}}, "define.hull: .*did you mean 'cache'"),
        ({"define": {"hull": {"use": "hull", "cache": "papr"}}}, "did you mean 'paper'"),
        ({"define": {"hull": {"use": "kmeans", "hull": "conic"}}}, "has no meaning"),
        ({"define": {"hull": {"use": "hull", "weights": ["dirak"]}}}, "did you mean 'dirac'"),
    ],
)
def test_an_error_is_named_before_any_work(tmp_path, town, keys, message):
    with pytest.raises(ValueError, match=message):
        esom.run_study({"cases": [town], "k": [1], "period": 2} | keys, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_all_errors_come_at_once(desk):
    desk.write(k=[0], methods=["hul"], more="hour = 4")
    with pytest.raises(ValueError, match=r"study\.toml cannot be run") as caught:
        desk.run()
    keys = [line.split(":")[0].strip() for line in str(caught.value).splitlines()[1:]]
    assert keys == ["hour", "k", "methods"]


def test_broken_toml_names_its_line(desk):
    desk.file.write_text("k = [1]\nmethods = [hull]\n")
    with pytest.raises(ValueError, match=r"study\.toml is not a TOML file.*line 2"):
        desk.run()


def test_the_papers_parts_are_rows_of_its_whole_grid(tmp_path):
    grids = runpy.run_path(str(PAPER / "run.py"))["grids"]

    def runs(whole):
        studies = [read_study(one, tmp_path) for one in grids("expansion", "hydrogen", whole)]
        return {
            (instance.name, run.method.name, run.key, seed)
            for study in studies
            for instance in study.instances
            for run, seed in grid.rows(study, instance)
        }

    assert len(runs(whole=True)) == 2 * 3 * 4 * 5 * 5 + 4
    assert runs(whole=False) < runs(whole=True)


def test_a_period_and_a_gap_as_the_command_takes_them(town, tmp_path):
    study = read_study({"cases": [town], "k": [1], "period": "4h", "gap": "0.5%"}, tmp_path)
    assert (study.instances[0].period, study.settings.gap) == (4, 0.005)


def test_a_defined_method_that_never_runs_is_named(town, tmp_path):
    study = {"cases": [town], "k": [1], "period": 2, "define": {"mine": {"use": "hull"}}}
    with pytest.warns(UserWarning, match="define.mine does not run"):
        read_study(study, tmp_path)
