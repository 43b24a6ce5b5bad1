"""Each mistake in a case gives an error with its file, row and cause."""

import pickle
import shutil
from pathlib import Path

import pytest
from builders import build_case, build_tables, demand, generator, seasonal_store

from esom._case.case import Case
from esom._case.errors import CaseError
from esom._case.folders import read_case

STORED = Path(__file__).parents[1] / "model" / "stored" / "case-v1"
SEASONAL = "assets-storage-seasonal"
LINES = "transmission-lines"
LEVELS = "profiles-reservoir-levels"
LEVEL_LINKS = "assets-storage-seasonal-reservoir-levels"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


def edit(folder, stem, old, new):
    file = folder / f"{stem}.csv"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def errors_of(folder):
    with pytest.raises(CaseError) as error:
        read_case(folder)
    return [str(one) for one in error.value.faults]


# fmt: off
MISTAKES = [
    ("assets", "town,gas", "town,gaz", "assets.csv, row 2: unknown technology 'gaz'"),
    ("assets", "gas,40", "gas,-40", "assets.csv, row 2: unit_capacity is negative"),
    ("assets", "gas,40", "gas,", "assets.csv, row 2: unit_capacity is missing"),
    ("assets", "gas,40", "gas,forty", "assets.csv, row 2: unit_capacity: 'forty'"),
    ("assets", "gas,40", "gas,inf", "assets.csv, row 2: unit_capacity: 'inf'"),
    ("assets", "town,ENS", ",ENS", "assets.csv, row 3: location is missing"),
    ("assets", "town,ENS", "Town.,ENS", "row 3: the node 'Town.' has no demand and no line; did"),
    ("technologies", "n,electricity", "n,Electricity", "row 2: the carrier 'Electricity' has no"),
    ("assets", "town_ens", "", "assets.csv, row 3: id is missing"),
    ("assets", "town_ens", "town_gas", "row 3: duplicate id 'town_gas', first given in row 2"),
    ("assets", "unit_capacity", "unit_capcity", "did you mean 'unit_capacity'?"),
    ("assets", "40,1", "40,1,7", "assets.csv: line 2 has 6 cells"),
    ("technologies", "gas,generation", "gas,plant", "row 2: type is 'plant', not one of"),
    ("technologies-generation", "gas,70.5,0.1,\n", "", "technologies.csv, row 2: the generation"),
    ("technologies-generation", "is_unserved", "unserved", "did you mean 'is_unserved'?"),
    ("technologies-storage", "0.9,", "0,", "row 2: efficiency_in is 0; it must be in (0, 1]"),
    ("technologies-storage", "0.95", "95", "row 2: efficiency_out is 95; it must be in (0, 1]"),
    ("technologies-storage", "TRUE", "maybe", "row 3: is_seasonal is 'maybe'"),
    ("technologies-conversion", "electrolyser,", "other,", "has no row in technologies-conversion"),
    ("technologies-conversion", ",electricity", ",power", "row 2: unknown carrier 'power'"),
    ("investments", "hill_wind", "hil_wind", "row 3: unknown asset 'hil_wind'"),
    ("assets-storage", "town_battery,40,1,9000\n", "", "assets.csv, row 5: the store 'town_b"),
    ("assets-storage", "9000\n", "9000\ntown_gas,1,1,\n", "row 3: 'town_gas' is not a store"),
    ("assets-storage", "investment_cost", "invesment_cost", "did you mean 'investment_cost'?"),
    (SEASONAL, "hill_lake,750,30,0.5,3000,FALSE\n", "", "assets.csv, row 8: the seasonal store"),
    (SEASONAL, "750", "1501", "row 2: initial_storage_level of 'hill_lake' is 1501 MWh, above"),
    ("demand", "town,hydrogen", "twon,hydrogen", "demand.csv, row 3: unknown node 'twon'"),
    ("demand", "town,electricity", "town,electric", "did you mean 'electricity'?"),
    (LINES, "hill,town", "hill,towm", "lines.csv, row 2: unknown node 'towm'"),
    (LINES, "hill,town", "hill,hill", "row 2: the line leads from 'hill' to itself"),
    (LINES, "electricity", "heat", "row 2: unknown carrier 'heat'"),
    (LINES, "valley", "town_ens", "row 2: the investable line 'town_ens' has the id of an asset"),
    (LINES, "investment_cost", "cost", "did you mean 'investment_cost'?"),
    ("assets-profiles", ",breeze", ",breze", "row 3: unknown profile 'breze'"),
    ("assets-profiles", "town_power", "town_gas", "row 2: unknown demand 'town_gas'"),
    ("assets-profiles", "hill_wind", "nobody", "row 3: unknown asset 'nobody'"),
    ("assets-profiles", "hill_lake", "town_battery", "row 4: 'town_battery' is not a seasonal"),
    ("assets-profiles", "hill_lake,inflows", "hill_wind,availability", "row 4: duplicate asset"),
    (LEVEL_LINKS, "hill_lake", "hill_pond", "row 2: unknown asset 'hill_pond'"),
    (LEVEL_LINKS, "floor", "flor", "row 2: unknown profile 'flor'"),
    ("profiles", "2,0.7", "2,1.7", "profiles.csv, row 3: breeze is 1.7; it must be in [0, 1]"),
    ("profiles", "2,0.7", "2,", "profiles.csv, row 3: breeze is missing"),
    ("profiles", "0.95,0\n8,0.3,0.1,0.65,0", "0.95,\n8,0.3,0.1,0.65", "row 8: profiles of unequal"),
    ("profiles", "\n8,", "\n7,", "profiles.csv, row 9: duplicate timestep 7"),
    ("profiles", "\n8,", "\n10,", "profiles.csv, row 9: timestep 10 follows 7"),
    (LEVELS, "8,0.35,0.8\n", "", "profiles of unequal length: 7 steps here, 8 in profiles.csv"),
    (LEVELS, "3,0.25", "3,0.95", "row 4: the minimum level of 'hill_lake' (floor, 0.95) is above"),
    ("scalars", "duration,6", "duration,0", "scalars.csv, row 3: value is 0; it must be above 0"),
    ("scalars", "timestep_duration,6\n", "", "the scalar 'timestep_duration' is missing"),
    ("scalars", "operations_weight", "operation_weight", "did you mean 'operations_weight'?"),
]
# fmt: on


@pytest.mark.filterwarnings("ignore:.*serve nothing")
@pytest.mark.parametrize(("stem", "old", "new", "message"), MISTAKES, ids=[m[3] for m in MISTAKES])
def test_one_mistake_is_one_error(folder, stem, old, new, message):
    edit(folder, stem, old, new)
    (found,) = errors_of(folder)
    assert message in found


def test_all_errors_come_at_once(folder):
    edit(folder, "assets", "town,gas,40", "town,gaz,-40")
    edit(folder, "profiles", "2,0.7", "2,1.7")
    edit(folder, LINES, "hill,town", "hill,towm")
    (folder / "investments.csv").write_bytes(b"")
    with pytest.raises(ValueError, match="5 errors") as error:
        read_case(folder)
    assert [(one.file, one.row) for one in error.value.faults] == [
        ("assets.csv", 2),
        ("assets.csv", 2),
        ("investments.csv", None),
        ("profiles.csv", 3),
        ("transmission-lines.csv", 2),
    ]
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


def test_rows_are_lines_of_the_file(folder):
    edit(folder, "assets", "id,", "My assets\n\nid,")
    edit(folder, "assets", "town_ens,town,ENS,100", "\ntown_ens,town,ENS,-1")
    assert errors_of(folder)[0].startswith("assets.csv, row 6:")


def test_a_profile_in_the_wrong_unit_is_reported_briefly():
    with pytest.raises(CaseError, match=r"3 errors(.|\n)*997 more in wind_availability"):
        build_case(generator("wind", 1, availability=[50] * 1000), demand(1))


@pytest.mark.parametrize(
    "name", ["transmision-lines.csv", "transmission_lines.csv", "lines.csv", f"{LINES}.xlsx"]
)
def test_a_misspelt_optional_file(folder, name):
    (folder / f"{LINES}.csv").rename(folder / name)
    with pytest.warns(UserWarning, match="'hill' has no demand and no line"):
        assert errors_of(folder) == [f"{name}: unknown file; did you mean '{LINES}.csv'?"]


def test_other_files_are_left_alone(folder):
    for name in ("assets-old.csv", "assets.xlsx", "results.csv", "README.md", "._demand.csv"):
        (folder / name).write_text("anything")
    assert read_case(folder).digest() == read_case(STORED).digest()


@pytest.mark.parametrize("stem", ["scalars", "technologies", "assets", "demand", "profiles"])
def test_a_required_file_is_missing(folder, stem):
    (folder / f"{stem}.csv").unlink()
    assert errors_of(folder) == [f"{stem}.csv: this table is required, but missing"]


def test_what_is_no_case_folder(tmp_path):
    assert "no such folder" in errors_of(tmp_path / "absent")[0]
    assert "no case folder" in errors_of(tmp_path)[0]
    assert "this is a file" in errors_of(STORED / "assets.csv")[0]


def test_a_newer_format_is_refused_for_that_alone(folder):
    edit(folder, "scalars", "format_version,1", "format_version,2\nnovelty,text")
    (found,) = errors_of(folder)
    assert "format_version is 2, but this release reads version 1; upgrade blendjax" in found


def test_no_format_version_means_the_first(folder):
    edit(folder, "scalars", "format_version,1\n", "")
    assert read_case(folder).digest() == read_case(STORED).digest()


def test_what_is_ignored_is_announced(folder):
    edit(folder, "investments", "id,cost", "id,cost,remark")
    (folder / "assets-profiles.csv").unlink()
    with pytest.warns(UserWarning) as caught:
        read_case(folder)
    assert [str(warning.message) for warning in caught] == [
        "investments.csv: the column 'remark' is not used",
        "assets-profiles.csv links no column of profiles.csv, so nothing varies in time",
    ]


def test_a_store_that_can_grow_may_start_above_its_capacity():
    case = build_case(seasonal_store("lake", 1, 2, initial=5, invest_energy=1), demand(0))
    assert case.assets.loc["lake", "initial_level"] == 5


def test_errors_of_frames():
    tables = build_tables(generator("gas", 1), generator("oil", 1, -2), demand(1))
    tables["investment"] = tables["assets"]
    with pytest.raises(CaseError) as error:
        Case.from_tables(tables)
    assert "unknown table; did you mean 'investments'?" in str(error.value)
    assert "technologies-generation.csv, row 1: variable_cost is negative" in str(error.value)
    with pytest.raises(ValueError, match="must be a DataFrame"):
        Case.from_tables({"assets": [1]})
