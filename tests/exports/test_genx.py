import shutil

import numpy as np
import pandas as pd
import pytest

from blendjax import Reduction, from_genx, to_genx
from blendjax._cli.command import main

pytestmark = pytest.mark.filterwarnings("ignore:without a GenX")

DEMAND = """\
Voll,Demand_Segment,Cost_of_Demand_Curtailment_per_MW,Max_Demand_Curtailment,$/MWh,\
Rep_Periods,Timesteps_per_Rep_Period,Sub_Weights,Time_Index,Demand_MW_z1
9000,1,1,1,2000,1,6,8760,1,10
,2,0.9,0.04,1800,,,,2,20
,,,,,,,,3,20
,,,,,,,,4,30
,,,,,,,,5,30
,,,,,,,,6,40
"""


@pytest.fixture
def case(tmp_path):
    system = tmp_path / "case" / "system"
    system.mkdir(parents=True)
    (system / "Demand_data.csv").write_text(DEMAND, encoding="utf-8-sig")
    steps = "".join(f"{step},0.{step},1\n" for step in range(1, 7))
    (system / "Generators_variability.csv").write_text(f"Time_Index,a/b,gas\n{steps}")
    (system / "Fuels_data.csv").write_text(f"Time_Index,NG,None\n0,0.053,0\n{steps}")
    return system.parent


def of_case(case, weights):
    return Reduction.from_weights(from_genx(case), weights, indices=[2, 0], period=2)


def test_a_case_comes_back_complete(case):
    out = case / "TDR_results"
    to_genx(of_case(case, [1, 0, 0]), out, case=case)
    assert (out / "Demand_data.csv").read_text().splitlines() == [
        DEMAND.splitlines()[0],
        "9000,1,1,1,2000,2,2,5840.0,1,30.0",
        ",2,0.9,0.04,1800,,,2920.0,2,40.0",
        ",,,,,,,,3,10.0",
        ",,,,,,,,4,20.0",
    ]
    assert pd.read_csv(out / "Generators_variability.csv").to_dict("list") == {
        "Time_Index": [1, 2, 3, 4],
        "a/b": [0.5, 0.6, 0.1, 0.2],
        "gas": [1, 1, 1, 1],
    }
    fuels = pd.read_csv(out / "Fuels_data.csv")
    assert fuels["Time_Index"].tolist() == [0, 1, 2, 3, 4]
    assert fuels["NG"].tolist() == [0.053, 0.5, 0.6, 0.1, 0.2]
    assert (out / "Period_map.csv").read_text().splitlines() == [
        "Period_Index,Rep_Period,Rep_Period_Index",
        "1,1,2",
        "2,3,1",
        "3,3,1",
    ]


def test_blends_give_fractional_totals_and_no_rounded_map(case):
    with pytest.warns(UserWarning, match="no Period_map.csv.*cannot take blends"):
        tables = to_genx(of_case(case, [[0, 1], [0.4, 0.6], [1, 0]]), case=case)
    assert "Period_map" not in tables
    np.testing.assert_allclose(tables["Demand_data"]["Sub_Weights"][:2], [4088, 4672])


def test_neither_the_full_series_nor_an_old_map_is_put_at_risk(case):
    with pytest.raises(ValueError, match="holds the case's full series; write to its TDR_results"):
        to_genx(of_case(case, [1, 0, 0]), case / "system", case=case)
    to_genx(of_case(case, [1, 0, 0]), case / "out", case=case)
    with pytest.warns(UserWarning, match="no Period_map.csv"):
        to_genx(of_case(case, BLENDS), case / "out", case=case)
    assert not (case / "out" / "Period_map.csv").exists()
    (case / "out" / "Period_map.csv").write_text("by GenX")
    before = (case / "out" / "Demand_data.csv").read_text()
    with pytest.raises(ValueError, match="belongs to another reduction"):
        to_genx(of_case(case, [[0, 1], [0.4, 0.6], [1, 0]]), case / "out", case=case)
    assert (case / "out" / "Demand_data.csv").read_text() == before


def test_every_average_is_tied_to_a_period_that_maps_to_it(days):
    means = np.array([[[11, 0], [21, 0.4]], [[29, 0.8], [39, 0]]])
    reduction = Reduction.from_weights(days, [0, 1, 1, 0], representatives=means, period=2)
    assert to_genx(reduction)["Period_map"]["Rep_Period"].tolist() == [1, 3, 3, 1]


def test_plain_columns_are_sorted_into_files_and_the_user_is_told(days, tmp_path):
    frame = days.rename(columns={"wind": "=cmd()"}).assign(price=np.arange(8.0))
    with pytest.warns(UserWarning) as caught:
        to_genx(Reduction.from_weights(frame, [0] * 4, indices=[0], period=2), tmp_path)
    told = " ".join(str(warning.message) for warning in caught)
    for words in ("from zone 1 on, is 'load'", "[0, 1]: 'price'"):
        assert words in told
    assert (
        pd.read_csv(tmp_path / "Demand_data.csv")["Demand_MW_z1"].tolist() == [10] * 12 + [20] * 12
    )
    assert list(pd.read_csv(tmp_path / "Generators_variability.csv")) == ["Time_Index", "'=cmd()"]
    assert list(pd.read_csv(tmp_path / "Other_series.csv")) == ["Time_Index", "price"]


@pytest.mark.parametrize(("days", "hours"), [(730, 8760), (366, 8784), (14, 8760)])
def test_a_plain_table_gives_the_hours_of_one_year(days, hours):
    times = pd.date_range("2032", periods=48 * days, freq="30min")
    frame = pd.DataFrame({"load": np.tile(np.arange(48.0), days)}, times)
    demand = to_genx(Reduction.from_weights(frame, [0] * days, indices=[0]))["Demand_data"]
    assert demand["Sub_Weights"].sum() == pytest.approx(hours)
    assert demand["Timesteps_per_Rep_Period"][0] == 24
    assert demand["Demand_MW_z1"].tolist() == [2 * hour + 0.5 for hour in range(24)]


def test_zones_follow_the_option_or_their_own_numbers(days, assigned):
    demand = to_genx(assigned, demand=["wind", "load"])["Demand_data"]
    assert demand["Demand_MW_z2"][::12].tolist() == [30, 40, 10, 20]
    numbered = assigned.apply(days.set_axis(["Demand_MW_z2", "Demand_MW_z1"], axis=1))
    assert to_genx(numbered)["Demand_data"]["Demand_MW_z2"][::12].tolist() == [30, 40, 10, 20]
    with pytest.raises(ValueError, match="no demand column 'lod'"):
        to_genx(assigned, demand=["lod"])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("Demand_data", ",4,30", ",4,x", "line 5: 'Demand_MW_z1' should be a number, not 'x'"),
        ("Demand_data", "1800,,,", "1800,,,4380", "already reduced"),
        ("Demand_data", "Sub_Weights", "Weights", "lacks the column 'Sub_Weights'"),
        ("Fuels_data", "6,0.6,1\n", "", "Fuels_data.csv has 5 steps"),
    ],
)
def test_errors_in_a_case_are_named(case, file, old, new, message):
    path = case / "system" / f"{file}.csv"
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(ValueError, match=message):
        from_genx(case)


def test_a_total_is_not_taken_for_a_zone():
    frame = pd.DataFrame({"load N": [1.0, 2.0], "load S": [3.0, 5.0], "load all": [4.0, 7.0]})
    reduction = Reduction.from_weights(frame, [0, 0], indices=[0], period=1)
    with pytest.raises(ValueError, match="'load all' is the sum of the other demand columns"):
        to_genx(reduction)


BLENDS = [[0, 1], [0.4, 0.6], [1, 0]]


def add_demand_column(case, name, cells):
    path = case / "system" / "Demand_data.csv"
    table = pd.read_csv(path, dtype=str)
    table.assign(**{name: pd.Series(cells, dtype=object)}).to_csv(path, index=False)


def test_an_unknown_series_of_the_demand_file_is_reduced(case):
    add_demand_column(case, "Heat_MW_z1", [1, 2, 3, 4, 5, 6])
    with pytest.warns(UserWarning, match="'Heat_MW_z1' has a number in each step"):
        demand = to_genx(of_case(case, [1, 0, 0]), case=case)["Demand_data"]
    assert demand["Heat_MW_z1"].tolist() == [5, 6, 1, 2]
    assert demand["$/MWh"].dropna().tolist() == ["2000", "1800"]


@pytest.mark.parametrize("cells", [list("abcdef"), [1, 2, 3, None, 5, 6]])
def test_a_column_that_cannot_be_reduced_is_left_out_by_name(case, cells):
    reduction = of_case(case, [1, 0, 0])
    add_demand_column(case, "label", cells)
    with pytest.warns(UserWarning, match="left out 'label'"):
        demand = to_genx(reduction, case=case)["Demand_data"]
    assert "label" not in demand
    assert len(demand) == 4


def test_an_unknown_file_of_series_is_named(case):
    (case / "policies").mkdir()
    (case / "policies" / "Matching.csv").write_text("Time_Index,a\n1,2\n")
    with pytest.warns(UserWarning, match="Matching.csv has a Time_Index too"):
        from_genx(case)


def test_a_wrong_declared_length_is_noted_with_both_numbers(case):
    (case / "system" / "Demand_data.csv").write_text(DEMAND.replace(",1,6,8760", ",1,24,8760"))
    with pytest.warns(UserWarning, match="declares 24 steps .* but has 6"):
        assert "declares 24" in of_case(case, [1, 0, 0]).original.attrs["notes"][0]


@pytest.mark.parametrize("place", ["system", "TDR_results"])
def test_the_map_that_genx_would_fall_back_on_is_named(case, place):
    (case / place).mkdir(exist_ok=True)
    (case / place / "Period_map.csv").write_text("Period_Index,Rep_Period,Rep_Period_Index\n")
    with pytest.raises(ValueError, match=f"GenX would read .*{place}.Period_map.csv"):
        to_genx(of_case(case, BLENDS), case / "out", case=case)


@pytest.fixture
def stages(case):
    """Stage n has n times the demand, and a fuel of its own."""
    for number in (1, 2, 10):
        system = case.parent / "stages" / "inputs" / f"inputs_p{number}" / "system"
        shutil.copytree(case / "system", system)
        demand = pd.read_csv(system / "Demand_data.csv")
        demand["Demand_MW_z1"] *= number
        demand.to_csv(system / "Demand_data.csv", index=False)
        fuels = system / "Fuels_data.csv"
        fuels.write_text(fuels.read_text().replace("NG", f"NG{number}"))
    return case.parent / "stages"


def test_each_stage_is_exported_with_its_own_values(stages):
    assert list(from_genx(stages).filter(like="Demand_MW")) == [
        f"inputs_p{number}/Demand_data:Demand_MW_z1" for number in (1, 2, 10)
    ]
    to_genx(of_case(stages, [1, 0, 0]), stages, case=stages)
    for number in (1, 2, 10):
        out = stages / "inputs" / f"inputs_p{number}" / "TDR_results"
        demand = pd.read_csv(out / "Demand_data.csv")
        assert (demand["Demand_MW_z1"] / number).tolist() == [30, 40, 10, 20]
        assert demand["Sub_Weights"].dropna().tolist() == [5840, 2920]
        assert pd.read_csv(out / "Fuels_data.csv")[f"NG{number}"][:2].tolist() == [0.053, 0.5]
        assert pd.read_csv(out / "Period_map.csv")["Rep_Period"].tolist() == [1, 3, 3]


def test_the_command_exports_stages_and_leaves_no_stale_map(stages, tmp_path):
    out = tmp_path / "out"
    command = ["reduce", str(stages), "-k", "2", "--period", "2", "--export", "genx"]
    assert main([*command, "--out", str(out), "--weights", "dirac"]) == 0
    assert len(list(out.glob("genx/inputs/inputs_p*/TDR_results/*.csv"))) == 12
    assert main([*command, "--out", str(out)]) == 0
    assert len(list(out.glob("genx/inputs/inputs_p*/TDR_results/*.csv"))) == 9
    assert not list(out.rglob("Period_map.csv"))


def test_a_broken_stage_is_named(stages):
    system = stages / "inputs" / "inputs_p2" / "system"
    for path in system.iterdir():
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:-2]))
    with pytest.raises(ValueError, match="inputs_p1 has 6 steps, inputs/inputs_p2 has 4"):
        from_genx(stages)
    (system / "Demand_data.csv").unlink()
    with pytest.raises(ValueError, match=r"inputs_p2.system lacks Demand_data"):
        from_genx(stages)


def test_custom_representatives_are_kept_and_other_series_reduced(case, stages):
    load = pd.DataFrame({"load": [10.0, 20, 20, 30, 30, 40]})
    halved = np.array([[[15], [20]], [[5], [10]]])
    custom = Reduction.from_weights(
        load, [1, 0, 0], indices=[2, 0], representatives=halved, period=2
    )
    tables = to_genx(custom, case=case)
    assert tables["Demand_data"]["Demand_MW_z1"].tolist() == [15, 20, 5, 10]
    assert tables["Generators_variability"]["a/b"].tolist() == [0.5, 0.6, 0.1, 0.2]
    tables = to_genx(custom, case=stages)
    for number, expected in ((1, [15, 20, 5, 10]), (2, [60, 80, 20, 40])):
        demand = tables[f"inputs/inputs_p{number}/TDR_results/Demand_data"]
        assert demand["Demand_MW_z1"].tolist() == expected
