"""Any name survives a decisions file and a case folder, and the readers' advice suits `esom`."""

import csv
from pathlib import Path

import pandas as pd
import pytest

import blendjax
import esom
from esom import CaseError, Decisions, read_decisions

STORED = Path(__file__).parent / "stored"
ODD = [" pad ", "'=q", "=q", " =q", "NA", "007", "1e3", "-", "", '"a"', "1,5", "a\r\nb", "a\rb"]


@pytest.mark.parametrize("names", [["x", "x "], ["e\u0301", "\xe9"], ODD, *([n] for n in ODD)])
def test_decisions_keep_any_name(tmp_path, names):
    path = tmp_path / "decisions.csv"
    units = pd.Series(1.234, names)
    levels = pd.DataFrame([[2.345] * len(names)] * 2, columns=names)
    Decisions(units, levels=levels, starts=(6,)).save(path)
    again = read_decisions(path)
    assert again.units.to_dict() == units.to_dict()
    assert (again.levels.to_dict(), again.starts) == (levels.to_dict(), (6,))
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(row[0].strip().startswith(tuple("=+-@")) for row in csv.reader(file))


def test_version_3_opens():
    found = read_decisions(STORED / "decisions-v3" / "investments.csv")
    assert found.units.to_dict() == {"x": 1.5, "x ": 2, "'=q": 0, '"y"': 4}


def test_earlier_versions_have_no_quoted_names(tmp_path):
    path = tmp_path / "decisions.csv"
    path.write_text('asset,units\n wind ,1\n"""a""",2\n\'=q,3\n')
    assert read_decisions(path).units.to_dict() == {"wind": 1, '"a"': 2, "=q": 3}
    path.write_text('asset,units,format_version\n"""a",2,3\n')
    with pytest.raises(CaseError, match=r"row 2: asset .* no whole JSON string"):
        read_decisions(path)


@pytest.fixture(scope="module")
def tables():
    return esom.synthetic_case().first_hours(24).to_tables()


def renamed(tables, name):
    new = {"north_wind": name}
    return {stem: table.replace(new).rename(columns=new) for stem, table in tables.items()}


@pytest.mark.parametrize("name", [" pad ", "'=q", "007", "1,5", "a\rb"])
def test_a_case_folder_gives_the_same_case(tmp_path, tables, name):
    case = esom.Case.from_tables(renamed(tables, name))
    esom.write_case(case, tmp_path / "case")
    assert esom.read_case(tmp_path / "case").digest() == case.digest()


def test_a_profile_may_be_named_like_time(tables):
    case = esom.Case.from_tables(renamed(tables, "hour"))
    for one in (case.first_hours(12), case.with_profiles(case.profiles)):
        assert list(blendjax.read_series(one.profiles)) == list(case.profiles)


def test_a_name_that_no_file_can_hold_is_refused(tables):
    with pytest.raises(CaseError, match="id holds a NUL character"):
        esom.Case.from_tables(renamed(tables, "a\0b"))


def test_messages_offer_only_the_options_that_esom_has(tmp_path):
    path = tmp_path / "decisions.csv"
    path.write_text("0,5\n0,7\n")
    with pytest.raises(CaseError, match=r"can be one number or two, and no header tells\.$"):
        read_decisions(path)
    path.write_text("asset;units\nwind;1.234\n")
    with pytest.raises(CaseError, match=r"--decimal , \(decimal=','\)"):
        read_decisions(path)
    with pd.ExcelWriter(book := tmp_path / "decisions.xlsx") as writer:
        for sheet in "ab":
            pd.DataFrame({"asset": ["x", "y"], "units": [1, 2]}).to_excel(writer, sheet_name=sheet)
    with pytest.raises(CaseError, match=r"all hold data, but one table is needed\.$"):
        read_decisions(book)


def test_quarter_hours_are_not_solved_as_hours(tables):
    time = pd.date_range("2030", periods=24, freq="15min")
    dated = tables | {"profiles": tables["profiles"].assign(time=time)}
    del dated["scalars"]
    with pytest.raises(CaseError, match=r"0\.25 h apart.*set timestep_duration .* to 0\.25"):
        esom.Case.from_tables(dated)
    dated["scalars"] = pd.DataFrame({"scalar": ["timestep_duration"], "value": [0.25]})
    assert esom.Case.from_tables(dated).dates.equals(time)
