from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator, seasonal_store

from esom._case.decision_checks import check_decisions
from esom._case.decisions import Decisions, read_decisions
from esom._case.errors import CaseError
from esom._case.folders import read_case

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def case():
    return read_case(STORED / "case-v1")


def causes(function, *arguments, **options):
    with pytest.raises(CaseError) as error:
        function(*arguments, **options)
    return [fault.cause for fault in error.value.faults]


def test_the_stored_files_keep_their_meaning(case):
    built = read_decisions(STORED / "decisions-v1" / "investments.csv")
    assert built.units.to_dict() == {"town_gas": 0.75, "hill_wind": 12, "valley": 10.5}
    assert (built.energy.to_dict(), built.levels) == ({"town_battery": 20}, None)
    held = read_decisions(STORED / "decisions-v1" / "levels.csv")
    assert (held.units, held.levels.to_dict()) == (None, {"hill_lake": {0: 900.5, 1: 750}})
    check_decisions(case, Decisions(built.units, built.energy, held.levels))


@pytest.mark.parametrize(
    ("fields", "header"),
    [
        ([], "asset,units"),
        (["units"], "asset,units"),
        (["energy"], "asset,units,energy"),
        (["units", "energy"], "asset,units,energy"),
        (["levels"], "asset,period,level"),
        (["units", "energy", "levels"], "asset,units,energy,period,level"),
    ],
)
def test_saving_and_reading_changes_nothing(tmp_path, fields, header):
    rng, names = np.random.default_rng(0), ["z", "=cmd()", "NA", "007", "Ærø, syd"]
    values = {
        "units": pd.Series(rng.random(5), names),
        "energy": pd.Series(1e7 * rng.random(2), ["NA", "other"]),
        "levels": pd.DataFrame(1e-3 * rng.random((12, 5)), columns=names),
    }
    Decisions(**{field: values[field] for field in fields}).save(tmp_path / "decisions.csv")
    assert (tmp_path / "decisions.csv").read_text(encoding="utf-8").startswith(header + "\n")
    again = read_decisions(tmp_path / "decisions.csv")
    for field, original in values.items():
        read = getattr(again, field)
        assert read.to_dict() == original.to_dict() if field in fields else read is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("id,mw\na,1", "has the columns asset,units"),
        ("asset,level\na,1", "has the columns asset,units"),
        ("asset,units,enrgy\na,1,2", "did you mean 'energy'?"),
        ("asset,units\na,1\nb,-2", "row 3: units is negative"),
        ("asset,units\na,NaN", "row 2: units: 'NaN'"),
        ("asset,units\na,1\nb,", "row 3: units is missing for 'b'"),
        ("asset,units\na,1\n,2", "row 3: asset is missing"),
        ("asset,units\na,1\na,2", "row 3: duplicate units of 'a', first given in row 2"),
        ("asset,period,level\na,0,1\na,0,2", "row 3: duplicate level in period 0 of 'a'"),
        ("asset,period,level\na,0.5,1", "row 2: period is 0.5"),
        ("asset,period,level\na,1e30,1", "row 2: period is 1e\\+30"),
        ("asset,period,level\na,0,", "row 2: level is missing"),
        ("asset,units,format_version\na,1,4", "format_version is 4.*upgrade"),
        ("asset,units,starts\na,1,six", "row 2: starts is 'six'"),
        ("asset,units,starts\na,1,6\nb,1,7", "row 3: starts is '7', unlike"),
    ],
)
def test_errors_of_a_file(tmp_path, text, message):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(CaseError, match=f"1 error.*\n.*mine.csv.*{message}"):
        read_decisions(tmp_path / "mine.csv")


def test_a_solvers_round_off_is_zero(tmp_path):
    (tmp_path / "solved.csv").write_text("asset,units\na,-1e-11\nb,-0.0\n")
    for decisions in (read_decisions(tmp_path / "solved.csv"), Decisions({"a": -1e-11, "b": -0.0})):
        assert list(map(str, decisions.units)) == ["0.0", "0.0"]


def test_decisions_are_copies_and_numbers():
    units = pd.Series({"a": 1.0})
    decisions = Decisions(units)
    units["a"] = 2
    assert decisions.units["a"] == 1
    with pytest.raises(ValueError, match="units must be a Series of numbers"):
        Decisions({"a": "many"})
    with pytest.raises(ValueError, match="period numbers"):
        Decisions(levels=pd.DataFrame({"lake": [1]}, ["monday"]))


def test_bad_values_are_not_saved(tmp_path):
    assert "nan" in causes(Decisions({"a": np.nan}).save, tmp_path / "out.csv")[0]
    assert not list(tmp_path.iterdir())


def test_all_misfits_are_named_at_once(case):
    units = {"town_gaz": 1, "town_ens": 1, "hill_wind": -1, "valley": np.nan}
    assert causes(check_decisions, case, Decisions(units, {"hill_lake": 1})) == [
        "units of 'hill_wind' is negative (-1); it must be 0 or more",
        "units of 'valley' is nan; it must be a finite number",
        "unknown asset 'town_gaz'; did you mean 'town_gas'?",
        "'town_ens' is not investable, so it takes no units",
        "units missing for 'town_gas' (write 0 where nothing is built)",
        "'hill_lake' has no investable energy, so it takes no energy",
        "energy missing for 'town_battery' (write 0 where nothing is built)",
    ]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (None, "levels missing for 'lake'"),
        ({"lake": [1, 1]}, "levels missing in period 2: the case has 3 periods"),
        ({"lake": [1] * 4}, "unknown period 3"),
        ({"lake": {1: 1, 2: 1, 3: 1}}, "number them from 0 to 2"),
        ({"lake": [1, 11, 1]}, "in period 1 is above its capacity of 10 MWh"),
        ({"lake": [1, -1, 1]}, "in period 1 is negative"),
        ({"lake": [1, np.nan, 1]}, "is missing in period 1"),
        ({"lake": [1] * 3, "gas": [1] * 3}, "'gas' is not a seasonal store"),
    ],
)
def test_levels_must_fit_the_stores_and_periods(levels, message):
    case = build_case(generator("gas", 1), seasonal_store("lake", 1, 10), demand(1), steps=5)
    check_decisions(case, Decisions(levels={"lake": [0, 10 + 1e-9, 0]}), period=2)
    (cause,) = causes(check_decisions, case, Decisions(levels=levels), period=2)
    assert message in cause


def test_added_energy_makes_room_for_levels():
    case = build_case(seasonal_store("lake", 1, 10, invest_energy=1), demand(0))
    check_decisions(case, Decisions(energy={"lake": 5}, levels={"lake": [15]}))
    too_full = Decisions(energy={"lake": 4}, levels={"lake": [15]})
    assert "capacity of 14 MWh" in causes(check_decisions, case, too_full)[0]
