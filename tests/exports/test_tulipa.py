import duckdb
import numpy as np
import pandas as pd
import pytest

from blendjax import Reduction, reduce, to_tulipa
from blendjax._cli.command import main

# The column types in input-schemas.json of TulipaEnergyModel.jl 0.22.2, besides milestone_year.
SCHEMA = {
    "profiles-rep-periods": {"profile_name": "O", "rep_period": "i", "timestep": "i", "value": "f"},
    "rep-periods-mapping": {"scenario": "i", "period": "i", "rep_period": "i", "weight": "f"},
    "rep-periods-data": {"rep_period": "i", "num_timesteps": "i", "resolution": "f"},
    "timeframe-data": {"period": "i", "num_timesteps": "i"},
}


def rows(table):
    return table.to_numpy().tolist()


def test_files_follow_the_schema(blended, tmp_path):
    to_tulipa(blended, tmp_path)
    assert {path.stem for path in tmp_path.glob("[!.]*")} == set(SCHEMA)
    for stem, kinds in SCHEMA.items():
        dtypes = pd.read_csv(tmp_path / f"{stem}.csv").dtypes
        assert dtypes.map(lambda dtype: dtype.kind).to_dict() == {"milestone_year": "i", **kinds}


def test_blends_pass_whole_and_count_from_one(blended):
    tables = to_tulipa(blended)
    assert rows(tables["rep_periods_mapping"]) == [
        [2030, 1, 1, 2, 1],
        [2030, 1, 2, 1, 0.75],
        [2030, 1, 2, 2, 0.25],
        [2030, 1, 3, 1, 1],
        [2030, 1, 4, 2, 1],
    ]
    assert rows(tables["profiles_rep_periods"])[1:3] == [
        [2030, "load", 1, 2, 40],
        [2030, "load", 2, 1, 10],
    ]
    assert rows(tables["rep_periods_data"]) == [[2030, 1, 2, 12], [2030, 2, 2, 12]]
    assert rows(tables["timeframe_data"]) == [[2030, period, 2] for period in (1, 2, 3, 4)]


def test_a_short_last_period_counts_by_its_share(days):
    tables = to_tulipa(Reduction.from_weights(days[:7], [0, 0, 0, 0], indices=[0], period=2))
    assert tables["rep_periods_mapping"]["weight"].tolist() == [1, 1, 1, 0.5]
    assert tables["timeframe_data"]["num_timesteps"].tolist() == [2, 2, 2, 1]


def test_periods_and_representatives_without_weight_keep_a_row(days):
    weights = [[1, 0], [0, 0], [2, 0], [1.5, 0]]
    with pytest.warns(UserWarning, match="112.50% of the horizon"):
        tables = to_tulipa(Reduction.from_weights(days, weights, indices=[0, 1], period=2))
    mapping = tables["rep_periods_mapping"]
    assert set(mapping["period"]) == {1, 2, 3, 4}
    assert set(mapping["rep_period"]) == {1, 2}


def test_the_year_is_an_option_and_never_invented(days):
    undated = Reduction.from_weights(days.reset_index(drop=True), [0] * 4, indices=[0], period=2)
    with pytest.raises(ValueError, match="--milestone-year"):
        to_tulipa(undated)
    for table in to_tulipa(undated, milestone_year=2050, year_column="year").values():
        assert set(table["year"]) == {2050}


def test_tulipas_own_long_table_keeps_its_year(tmp_path):
    long = {"year": 2040, "timestep": [1, 2, 3, 4], "profile_name": "a", "value": [0, 1, 1, 0.5]}
    pd.DataFrame(long).to_csv(tmp_path / "profiles.csv", index=False)
    reduction = Reduction.from_weights(tmp_path / "profiles.csv", [0, 0], indices=[0], period=2)
    assert set(to_tulipa(reduction)["timeframe_data"]["milestone_year"]) == {2040}


@pytest.mark.parametrize("per", [None, "year", ["year", "scenario"]])
def test_joining_the_tables_gives_the_reconstruction_of_every_year_and_scenario(per):
    index = pd.MultiIndex.from_product(
        [[2030, 2040], ["dry", "wet"], range(12)], names=["year", "scenario", "step"]
    )
    frame = pd.DataFrame(np.random.default_rng(0).random((48, 2)), index, ["a", "b"])
    reduction = reduce(frame, 2, 3, "hierarchical", "dirac", per=per)
    with pytest.warns(UserWarning, match="1 is 'dry'; 2 is 'wet'"):
        tables = to_tulipa(reduction)
    joined = tables["rep_periods_mapping"].merge(tables["profiles_rep_periods"])
    keys = ["milestone_year", "scenario", "period", "timestep", "profile_name"]
    rebuilt = joined.assign(part=joined["weight"] * joined["value"]).groupby(keys)["part"].sum()
    np.testing.assert_allclose(rebuilt.unstack(), reduction.reconstruct())
    assert len(tables["timeframe_data"]) == 8
    assert len(tables["rep_periods_data"]) == (8 if isinstance(per, list) else 4)


def test_names_stay_text(days, tmp_path):
    frame = days.set_axis(["=cmd()", "a/b"], axis=1)
    with pytest.warns(UserWarning, match=r"'=cmd\(\)' as a formula") as caught:
        to_tulipa(Reduction.from_weights(frame, [0] * 4, indices=[0], period=2), tmp_path)
    assert caught[0].filename == __file__
    names = pd.read_csv(tmp_path / "profiles-rep-periods.csv")["profile_name"]
    assert set(names) == {"'=cmd()", "a/b"}


def test_several_years_are_refused_with_advice_that_makes_them_scenarios(tmp_path, capsys):
    frame = pd.DataFrame({"load": np.arange(730.0) % 9}, pd.date_range("2030", periods=730))
    frame.to_csv(tmp_path / "load.csv")
    words = ["reduce", str(tmp_path / "load.csv"), "-k", "2", "--export", "tulipa"]
    words += ["--out", str(tmp_path)]
    assert main(words) == 1
    assert "2 years of operation" in capsys.readouterr().err
    assert main([*words, "--milestone-year", "2050"]) == 0
    mapping = pd.read_csv(tmp_path / "tulipa" / "rep-periods-mapping.csv")
    assert mapping.groupby("scenario")["weight"].sum().round(3).to_dict() == {1: 365, 2: 365}
    assert mapping["period"].max() == 365


def thirty_days(names):
    """With 41 series, the last begins past the 20,480 rows that DuckDB looks at."""
    frame = pd.DataFrame(np.random.default_rng(0).random((720, len(names))), columns=names)
    frame.iloc[:, :-1] = frame.iloc[:, :-1].round()  # whole numbers in the first rows
    return Reduction.from_weights(frame, np.arange(30), indices=np.arange(30))


def in_duckdb(path, options=""):
    return duckdb.execute(f"FROM read_csv_auto(?, header = true{options})", [str(path)]).df()


PLAIN = [f"series {number}" for number in range(40)]


@pytest.mark.parametrize(
    "names",
    [
        [*PLAIN, "wind, offshore"],
        [*PLAIN, 'the "big", one'],
        [*PLAIN, "a;b|c\td"],
        [*PLAIN, "two\nlines"],
        [*PLAIN, "two\r\nlines"],
        ["'a'", "#b", *PLAIN[2:], 'back\\"slash\\'],
        [*map(str, range(100, 140)), "wind"],
        [*pd.date_range("2030", periods=40).strftime("%Y-%m-%d"), "wind"],
    ],
    ids=lambda names: f"{names[0]}-{names[-1]}",
)
def test_duckdb_loads_the_files_whatever_the_names(names, tmp_path):
    for name, table in to_tulipa(thirty_days(names), tmp_path, milestone_year=2030).items():
        loaded = in_duckdb(tmp_path / f"{name.replace('_', '-')}.csv")
        loaded, table = (t.sort_values(list(table), ignore_index=True) for t in (loaded, table))
        pd.testing.assert_frame_equal(loaded, table)


def test_names_that_all_look_like_numbers_need_the_schema(tmp_path):
    with pytest.warns(UserWarning, match="profile_name is VARCHAR"):
        to_tulipa(thirty_days(["1.1", "1.10"]), tmp_path, milestone_year=2030)
    loaded = in_duckdb(tmp_path / "profiles-rep-periods.csv", ", types = {profile_name: 'VARCHAR'}")
    assert set(loaded["profile_name"]) == {"1.1", "1.10"}
