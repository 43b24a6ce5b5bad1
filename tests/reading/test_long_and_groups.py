import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series, undated

from blendjax._reading import ReadError, ReadWarning, read_series

CLEAN = series()
WIDE = undated(CLEAN)
STEPS = np.arange(1, 49)


def tulipa(frame=WIDE, **labels):
    table = beside(frame, timestep=STEPS).melt("timestep", var_name="profile_name")
    return table.assign(**labels)[[*labels, "profile_name", "timestep", "value"]]


def test_tulipa_table(save):
    found = read_series(save(tulipa(year=2030)))
    same(found, WIDE)
    assert found.attrs["year"] == 2030


def test_long_table_under_units_with_a_column_that_describes(save):
    table = tulipa().assign(unit=lambda t: t["profile_name"].map({"load": "MW", "wind": "-"}))
    header, *rows = table.to_csv(index=False).splitlines()
    same(read_series(save("\n".join([header.upper(), ",h,p.u.,", *rows]))), WIDE)


def test_long_table_without_time():
    same(read_series(tulipa().drop(columns="timestep")), WIDE)


def test_long_table_under_other_names(save):
    path = save(CLEAN.reset_index().melt("time", var_name="kind", value_name="MW"))
    with pytest.warns(ReadWarning, match="'kind' is read as the names of series.*--groups kind"):
        same(read_series(path), CLEAN)
    same(read_series(path, names="kind"), CLEAN)


def test_series_of_a_long_table_can_be_chosen():
    table = tulipa().drop(index=3)
    with pytest.raises(ReadError, match="'load' at timestep 4: there is no row"):
        read_series(table)
    same(read_series(table, ignore="load"), WIDE[["wind"]])
    same(read_series(table, data="wind"), WIDE[["wind"]])


def test_a_repeat_names_its_series():
    with pytest.raises(ReadError, match="timestep 48, profile_name wind is repeated"):
        read_series(pd.concat([tulipa(), tulipa().tail(1)], ignore_index=True))


def test_names_or_groups(save):
    both = pd.concat({"dry": CLEAN, "wet": 2 * CLEAN}, names=["case"])
    path = save(both.to_csv())
    with pytest.raises(ReadError, match=r"--names case \(names='case'\).*--groups case"):
        read_series(path)
    same(read_series(path, groups="case"), both)
    assert list(read_series(path, names="case")) == ["dry load", "dry wind", "wet load", "wet wind"]
    same(read_series(both), both)


def test_years_and_scenarios_in_any_order(save):
    parts = {(y, s): WIDE * y + s for y in (2030, 2050) for s in (2, 10)}
    table = pd.concat(tulipa(f, scenario=s, milestone_year=y) for (y, s), f in parts.items())
    found = read_series(save(table.sample(frac=1, random_state=0)))
    same(found[["load", "wind"]], pd.concat(parts))
    assert found.index.names == ["year", "scenario", "step"]
    same(read_series(found), found)


def test_an_error_names_its_group():
    table = pd.concat([tulipa(year=2030), tulipa(year=2050)], ignore_index=True)
    table.loc[100, "value"] = np.nan
    with pytest.raises(ReadError, match="'load' at timestep 5, year 2050"):
        read_series(table)


def test_groups_of_unequal_length_are_reported():
    table = pd.concat([tulipa(year=2030), tulipa(year=2050).query("timestep < 48")])
    with pytest.warns(ReadWarning, match="year 2050 has 47 steps, year 2030 has 48"):
        read_series(table)


def test_unbroken_years_are_one_series_unless_split():
    whole = series(start="2029-12-31")
    t = whole.index
    for source in (whole, beside(whole, year=t.year, month=t.month, day=t.day, hour=t.hour)):
        same(read_series(source), whole)
        split = read_series(source, groups="year")
        assert list(split.index) == [(time.year, time) for time in t]


def test_years_apart():
    parts = {year: series(start=f"{year}-01-01") for year in (2030, 2041)}
    stacked = pd.concat(parts.values())
    with pytest.raises(ReadError, match=r"--groups year \(groups='year'\)"):
        read_series(stacked)
    same(read_series(stacked, groups="year"), pd.concat(parts))
    t = stacked.index
    table = beside(stacked, year=t.year, month=t.month, day=t.day, hour=t.hour)
    same(read_series(table), pd.concat(parts))


@pytest.mark.parametrize("level", ["year", "period", None])
def test_the_same_dates_in_each_year(level):
    both = pd.concat({2030: CLEAN, 2040: 2 * CLEAN}, names=[level])
    same(read_series(both), both)
    same(read_series(both.rename_axis(["year", "time"]).reset_index()), both)


@pytest.mark.parametrize("seed", range(25))
def test_any_layout_in_any_order_gives_the_same_series(save, seed):
    random = np.random.default_rng(seed)
    start = pd.Timestamp("2023-01-13") + pd.DateOffset(months=int(random.integers(24)))
    zone = [None, "America/Chicago"][random.integers(2)]
    wanted = series(int(random.integers(3, 200)), start, f"{random.choice([5, 15, 60])}min", zone)
    table = wanted.reset_index()
    if random.integers(2):
        table = table.melt("time", var_name="profile_name")
    table = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    spelling = str(
        random.choice(["%Y-%m-%d %H:%M%z", "%d/%m/%Y %H:%M:%S %z", "%b %d %Y %I:%M %p %z"])
    )
    marks = {"sep": ",;\t"[random.integers(3)], "decimal": ".,"[random.integers(2)]}
    text = table.to_csv(index=False, date_format=spelling, **marks)
    found = quietly(save(text.encode(random.choice(["utf-8-sig", "utf-16"]))))
    same(found[["load", "wind"]], wanted)


def test_a_mistyped_name_is_not_filled_as_a_series():
    table = tulipa()
    table.loc[5, "profile_name"] = "Load."
    with pytest.raises(ReadError, match=r"row 5 has 'Load\.' where others have 'load'"):
        read_series(table, fill="linear")
