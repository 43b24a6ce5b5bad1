import json
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import yaml

from blendjax import Reduction, to_calliope

MODEL = """\
import: [cluster_days.yaml]
config.build.backend: highs
techs:
  gas:
    base_tech: supply
    carrier_out: power
    cost_flow_out: {data: 3, index: monetary, dims: costs}
  battery:
    base_tech: storage
    carrier_in: power
    carrier_out: power
    flow_cap_max: 0
    storage_cap_max: 1
  town: {base_tech: demand, carrier_in: power}
nodes.here.techs: {gas: , battery: , town: }
data_definitions.objective_cost_weights: {data: 1, index: monetary, dims: costs}
data_tables.load:
  table: load.csv
  rows: timesteps
  add_dims: {inputs: sink_use_equals, techs: town, nodes: here}
"""
SOLVE = """\
import json, calliope
model = calliope.read_yaml("model.yaml", scenario="representative_days")
model.build()
model.solve()
weights, cost = model.inputs.timestep_weights.values.tolist(), float(model.results.cost.sum())
print(json.dumps([weights, cost, "storage_inter_cluster" in model.results]))
"""


def hourly(start, hours, **options):
    index = pd.date_range(start, periods=hours, freq="h", **options)
    return pd.DataFrame({"load": np.arange(hours, dtype=float)}, index)


def first_day_for_all(frame, **options):
    count = -(-len(frame) // options.get("period", 24))
    return Reduction.from_weights(frame, [0] * count, indices=[0], **options)


def test_each_date_gets_the_date_of_its_representative(assigned, tmp_path):
    to_calliope(assigned, tmp_path)
    assert (tmp_path / "cluster_days.csv").read_text().split() == [
        "datesteps,cluster",
        "2030-01-01,2030-01-01",
        "2030-01-02,2030-01-03",
        "2030-01-03,2030-01-03",
        "2030-01-04,2030-01-01",
    ]


@pytest.mark.parametrize(
    ("stamps", "dates", "options"),
    [
        ("ISO8601", "ISO8601", {}),
        ("%d/%m/%Y %H:%M", "%d/%m/%Y", {}),
        ("%Y%m%d%H", "%d.%m.%Y", {"date_format": "%d.%m.%Y"}),
    ],
)
def test_calliope_loads_and_solves_the_export(days, assigned, tmp_path, stamps, dates, options):
    python = os.environ.get("CALLIOPE_PYTHON") or (find_spec("calliope") and sys.executable)
    if not python:
        pytest.skip("Calliope 0.7 needs Python 3.12: set CALLIOPE_PYTHON to a Python that has it")
    to_calliope(assigned, tmp_path, **options)
    written = None if stamps == "ISO8601" else stamps
    days["load"].rename_axis("timesteps").to_csv(tmp_path / "load.csv", date_format=written)
    formats = f"config.init: {{datetime_format: '{stamps}', date_format: '{dates}'}}\n"
    (tmp_path / "model.yaml").write_text(MODEL + formats)
    run = subprocess.run([python, "-c", SOLVE], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    weights, cost, linked = json.loads(run.stdout.splitlines()[-1])
    assert weights == [2, 2, 2, 2]
    assert cost == pytest.approx(3 * 2 * (10 + 20 + 30 + 40))
    assert linked


def test_the_override_says_how_its_dates_are_read(assigned, tmp_path):
    table = to_calliope(assigned, tmp_path, date_format="%d/%m/%Y")
    assert table["cluster"].tolist() == ["01/01/2030", "03/01/2030", "03/01/2030", "01/01/2030"]
    override = yaml.safe_load((tmp_path / "cluster_days.yaml").read_text())["overrides"]
    config = override["representative_days"]["config.init"]
    assert config["date_format"] == "%d/%m/%Y"
    math = yaml.safe_load((tmp_path / config["math_paths.cluster_days"]).read_text())
    assert math["lookups"][config["time_cluster"]]["dtype"] == "date"
    with pytest.raises(ValueError, match="must hold the year"):
        to_calliope(assigned, date_format="%d/%m")


def test_blends_are_refused_and_nothing_is_written(blended, tmp_path):
    with pytest.raises(ValueError, match=r"cannot take blends.*dirac"):
        to_calliope(blended, tmp_path / "out")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("indices", "message"), [(None, "real days, not averages"), ([0], "as they are")]
)
def test_changed_days_are_refused(days, indices, message):
    changed = Reduction.from_weights(
        days, [0] * 4, indices=indices, representatives=np.ones((1, 2, 2)), period=2
    )
    with pytest.raises(ValueError, match=message):
        to_calliope(changed)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (hourly("2030", 48).reset_index(drop=True), {}, "add time stamps"),
        (hourly("2030", 96), {"period": 48}, "last 48 h"),
        (hourly("2030-01-01 06:00", 48), {}, "--start"),
    ],
)
def test_periods_must_be_calendar_days(frame, options, message):
    with pytest.raises(ValueError, match=message):
        to_calliope(first_day_for_all(frame, **options))


@pytest.mark.parametrize(("first", "offset"), [("2030-03-30", "0100"), ("2030-10-26", "0200")])
def test_days_keep_the_first_clock_when_it_changes(first, offset):
    with pytest.warns(UserWarning, match=rf"UTC\+{offset} all year"):
        table = to_calliope(first_day_for_all(hourly(first, 96, tz="Europe/Berlin")))
    assert list(table["datesteps"]) == list(pd.date_range(first, periods=4).strftime("%Y-%m-%d"))


def test_an_incomplete_day_is_reported():
    with pytest.warns(UserWarning, match="incomplete 2030-01-03 as a whole day"):
        assert len(to_calliope(first_day_for_all(hourly("2030", 60)))) == 3
