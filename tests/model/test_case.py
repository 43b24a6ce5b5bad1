"""A valid case: reading it, deriving others from it, and writing it."""

import dataclasses
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import build_case, build_tables, demand, generator, line

from esom._case.case import Case
from esom._case.errors import CaseError
from esom._case.folders import read_case, write_case
from esom._case.schema import DECISIONS, SCALARS, STEMS, TABLES

STORED = Path(__file__).parent / "stored" / "case-v1"


@pytest.fixture(scope="module")
def case():
    return read_case(STORED)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


def test_the_stored_case_keeps_its_meaning(case):
    assert (case.name, case.steps, case.step_hours, case.operations_weight) == (
        "case-v1",
        8,
        6,
        0.5,
    )
    assert case.assets.loc["hill_lake"].dropna().to_dict() == {
        "location": "hill",
        "technology": "lake",
        "type": "storage",
        "carrier_out": "electricity",
        "carrier_in": "electricity",
        "unit_capacity": 20,
        "initial_units": 1,
        "variable_cost": 0,
        "ramping_rate": 1,
        "efficiency_in": 1,
        "efficiency_out": 0.85,
        "energy_capacity": 1500,
        "is_seasonal": True,
        "can_charge": False,
        "initial_level": 750,
        "peak_inflow": 30,
        "spillage_cost": 0.5,
        "borrow_cost": 3000,
        "availability_profile": "",
        "inflow_profile": "rain",
        "min_level_profile": "floor",
        "max_level_profile": "ceiling",
        "is_unserved": False,
    }
    assets = case.assets
    assert assets["investment_cost"].dropna().to_dict() == {"town_gas": 6e4, "hill_wind": 11e4}
    assert assets["energy_investment_cost"].dropna().to_dict() == {"town_battery": 9000}
    assert assets["variable_cost"].tolist() == [70.5, 2500, 300, 0, 0, 0.01, 0]
    assert assets.index[assets["is_unserved"]].tolist() == ["town_ens", "town_imports"]
    assert assets.index[assets["can_charge"]].tolist() == ["town_battery"]
    assert assets.loc[["town_gas", "town_electrolyser"], "carrier_in"].tolist() == [
        "",
        "electricity",
    ]
    assert case.demands["profile"].to_dict() == {"town_power": "load", "town_hydrogen": ""}
    assert case.lines.loc["valley"].tolist() == ["hill", "town", "electricity", 25, 15, 20000]
    assert list(case.profiles.iloc[1].items()) == [("breeze", 0.7), ("load", 0.85), ("rain", 0.6)]
    assert case.level_profiles.iloc[-1].to_dict() == {"floor": 0.35, "ceiling": 0.8}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "sizes"), [("gep", (126, 106, 0, 44, 80)), ("p2x", (283, 0, 47, 92, 164))]
)
def test_the_european_cases(shared, name, sizes):
    case = read_case(shared / "cases" / name)
    investable, seasonal = case.assets["investment_cost"].count(), case.assets["is_seasonal"].sum()
    assert (
        len(case.assets),
        investable,
        seasonal,
        len(case.lines),
        case.profiles.shape[1],
    ) == sizes
    plain = pd.read_csv(shared / "cases" / name / "profiles.csv", index_col=0)
    np.testing.assert_allclose(case.profiles, plain, rtol=1e-15)


def test_frames_give_what_files_give(case):
    tables = {stem: pd.read_csv(STORED / f"{stem}.csv") for stem in STEMS}
    assert Case.from_tables(tables).digest() == case.digest()
    tables["assets"] = tables["assets"].set_index("id")
    days = pd.date_range("2030", periods=8, freq="6h", name="time")
    tables["profiles"] = tables["profiles"].drop(columns="timestep").set_axis(days)
    assert Case.from_tables(tables).digest() == case.digest()


def test_absent_tables_are_empty():
    tables = build_tables(generator("gas", 5), demand([1, 2]))
    del tables["scalars"], tables["profiles-reservoir-levels"]
    case = Case.from_tables(tables)
    assert (case.step_hours, case.operations_weight) == (1, 1)
    assert case.lines.empty and case.level_profiles.shape == (2, 0)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("TRUE", "WAHR").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: ("My system\n\n" + text.replace(",", " , ") + ",,\n\n").encode(),
        lambda text: (text[: text.index("\n")].upper() + text[text.index("\n") :]).encode(),
    ],
    ids=["windows", "german", "utf16", "title-and-spaces", "capitals"],
)
def test_files_as_people_save_them(case, folder, resave):
    for file in folder.iterdir():
        file.write_bytes(resave(file.read_text()))
    assert read_case(folder).digest() == case.digest()


def test_an_accent_matches_however_it_is_stored(folder):
    for file in folder.iterdir():
        town = "Orle\u0301ans" if file.name == "assets.csv" else "Orl\u00e9ans"
        file.write_text(file.read_text().replace(",town,", f",{town},"), encoding="utf-8")
    assert set(read_case(folder).assets["location"]) == {"Orl\u00e9ans", "hill"}


def test_steps_are_put_in_order(case, folder):
    header, *rows = (folder / "profiles.csv").read_text().splitlines()
    (folder / "profiles.csv").write_text("\n".join([header, *rows[::-1]]))
    assert read_case(folder).digest() == case.digest()


def test_an_unclear_decimal_mark_can_be_given(folder):
    (folder / "investments.csv").write_text("id;cost\ntown_gas;1,234\n")
    with pytest.raises(CaseError, match=r"investments\.csv.*decimal="):
        read_case(folder)
    for file in set(folder.iterdir()) - {folder / "investments.csv"}:
        file.write_text(file.read_text().replace(",", ";").replace(".", ","))
    assert read_case(folder, decimal=",").assets.loc["town_gas", "investment_cost"] == 1.234


def test_writing_and_reading_changes_nothing(case, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write_case(case, tmp_path)
    assert read_case(tmp_path).digest() == case.digest()
    smaller = build_case(generator("gas", 1 / 3, 0.1 + 0.2), demand(0.1), steps=3)
    write_case(smaller, tmp_path)
    assert read_case(tmp_path).digest() == smaller.digest()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_odd_names_survive_and_stay_text(tmp_path):
    names = ["=cmd()", "NA", "007", "1e3", "Ærø, syd", 'a "b"', "wind", "Wind", "-x", "TRUE"]
    plants = [generator(n, 1, at="NA", availability=[i / 10, 1]) for i, n in enumerate(names)]
    case = build_case(*plants, demand(1, at="NA"), demand(1, at="01"), line("NA", "01", 1))
    write_case(case, tmp_path)
    again = read_case(tmp_path)
    assert again.assets.index.tolist() == names
    assert again.digest() == case.digest()
    assert "'=cmd()" in (tmp_path / "assets.csv").read_text(encoding="utf-8")


def test_a_case_that_no_folder_can_hold_is_not_written(case, tmp_path):
    assets = case.assets.copy()
    assets.loc["town_ens", "technology"] = "gas"  # one technology, two costs
    with pytest.raises(CaseError, match="duplicate id 'gas'"):
        write_case(dataclasses.replace(case, assets=assets), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_first_hours(case):
    day = case.first_hours(24)
    assert day.profiles["load"].tolist() == [0.5, 0.85, 1, 0.7]
    assert (len(day.level_profiles), case.steps) == (4, 8)


@pytest.mark.parametrize(
    ("hours", "cause"),
    [(0, "above 0"), (np.nan, "above 0"), ("6", "above 0"), (54, "only 48"), (8, "whole number")],
)
def test_first_hours_refuses(case, hours, cause):
    with pytest.raises(ValueError, match=cause):
        case.first_hours(hours)


def test_other_weather_repeats_the_level_profiles(case):
    weather = pd.DataFrame({"rain": 0.1, "other": 9, "load": 0.2, "breeze": 0.3}, range(5, 15))
    longer = case.with_profiles(weather)
    assert longer.profiles.loc[0].tolist() == [0.3, 0.2, 0.1]
    assert longer.level_profiles["floor"].tolist()[6:] == [0.35, 0.35, 0.2, 0.2]


def test_other_weather_is_checked(case):
    with pytest.raises(CaseError) as error:
        case.with_profiles(pd.DataFrame({"load": [0.5, 7], "rain": [np.nan, 0]}))
    assert [fault.cause for fault in error.value.faults] == [
        "the column 'breeze' is missing",
        "load at step 1 is 7; it must be in [0, 1]",
        "rain at step 0 is nan; it must be a finite number",
    ]


def test_the_digest_follows_content_alone(case):
    assert dataclasses.replace(case, name="other").digest() == case.digest()
    assert pickle.loads(pickle.dumps(case)).digest() == case.digest()
    changes = {
        "step_hours": 3,
        "operations_weight": 1,
        "assets": case.assets.assign(borrow_cost=1.0),
        "demands": case.demands.assign(profile=""),
        "lines": case.lines.assign(investment_cost=np.nan),
        "profiles": case.profiles[::-1],
        "level_profiles": case.level_profiles / 2,
    }
    digests = {dataclasses.replace(case, **{k: v}).digest() for k, v in changes.items()}
    assert len(digests - {case.digest()}) == len(changes)


def test_the_manual_names_every_column_with_its_unit():
    hook = Path(__file__).parents[2] / "docs" / "hooks" / "case_tables.py"
    manual = runpy.run_path(str(hook))["markdown"]()
    columns = [c for schema in (*TABLES.values(), DECISIONS) for c in schema.columns]
    for column in (*columns, *SCALARS):
        assert f"`{column.name}`" + (f" ({column.unit})" if column.unit else "") in manual
        assert column.doc, column.name
    assert all(f"`{stem}.csv`" in manual for stem in STEMS)
