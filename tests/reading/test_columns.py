"""Which columns and rows are series, and the notes on those that are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series, undated

import blendjax
from blendjax._reading import ReadError, ReadWarning, read_series

INPUTS = Path(__file__).parent / "inputs"
CLEAN = series()
WIDE = undated(CLEAN)
STEPS = np.arange(1, 49)


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "kept", "first"),
    [
        ("weekday-flag", ["load", "weekday"], 0),
        ("genx-fuels", ["gas_a", "gas_b", "None"], 1),
        ("genx-demand", ["Demand_MW_z1"], 0),
        ("entsoe-empty-columns", ["B [MW]"], 0),
        ("region-with-digit", ["TOTALDEMAND", "RRP"], 0),
    ],
)
def test_series_are_kept_and_all_else_is_named(name, kept, first):
    table = pd.read_csv(INPUTS / f"{name}.csv")
    found = quietly(INPUTS / f"{name}.csv")
    same(undated(found), undated(table[kept][first:]))
    for column in set(table) - {*kept, "Time_Index", "MTU", "SETTLEMENTDATE"}:
        assert repr(column) in notes(found)
    assert ("row numbered 0 (line 2)" in notes(found)) == bool(first)


def test_a_minus_after_the_number():
    cells = pd.read_csv(INPUTS / "trailing-minus.csv")["T"]
    wanted = [-float(cell[:-1]) if cell.endswith("-") else float(cell) for cell in cells]
    assert read_series(INPUTS / "trailing-minus.csv")["T"].tolist() == wanted


@pytest.mark.parametrize("cell", ["2.1-", "(2.1)", "( 2.1 )", "–2.1", "2,1-", "(2,1)", "(210%)"])
def test_negative_numbers_as_accounts_write_them(save, cell):
    assert read_series(save(f"step;a\n1;4\n2;{cell}\n3;5\n"))["a"].tolist() == [4, -2.1, 5]


@pytest.mark.parametrize("cell", ["-2.1-", "(-2.1)", "(2.1", "2-1"])
def test_a_doubled_or_stray_sign_is_no_number(save, cell):
    with pytest.raises(ReadError, match="is not a number"):
        read_series(save(f"step;a\n1;4.5\n2;{cell}\n3;5\n"))


@pytest.mark.parametrize("seed", range(10))
def test_rounded_temperatures_are_no_count(seed):
    table = CLEAN.assign(T=np.random.default_rng(seed).uniform(0, 3, 48).round(1))
    same(read_series(table), table)


def test_spreadsheet_dates_without_a_name():
    found = read_series(INPUTS / "serial-dates.csv")
    assert list(found.index) == list(pd.date_range("2031-01-01", periods=120, freq="h"))
    assert list(found) == ["load"]


def test_columns_that_repeat_the_time_are_named_and_a_flag_stays(save):
    t = CLEAN.index
    table = CLEAN.assign(month=t.month, hour=t.hour, weekday=(t.day_of_week < 5).astype(int))
    found = read_series(save(table.to_csv()))
    same(found, table.drop(columns=["month", "hour"]))
    assert "'month'" in notes(found)
    assert "'hour'" in notes(found)
    assert "'time'" not in notes(found)
    assert "'month'" in notes(read_series(save(WIDE.assign(month=STEPS // 30 + 1))))


def test_a_calendar_of_one_month_is_used_whole(save):
    t = CLEAN.index
    table = beside(CLEAN, year=t.year, month=t.month, day=t.day, hour=t.hour)
    assert notes(read_series(save(table))) == ""


def test_constant_columns_stay_series(save):
    table = CLEAN.assign(zero=0, capacity=2030, cost_per_year=2000)
    same(read_series(save(table.to_csv())), table)


def test_a_series_that_ends_early_is_no_parameter(save):
    table = CLEAN.assign(wind=CLEAN["wind"][:30])
    with pytest.raises(ReadError, match="'wind' at 2030-01-14 06:00"):
        read_series(save(table.to_csv()))


def test_numbers_with_units_are_not_dropped_as_text(save):
    with pytest.raises(ReadError, match="'sun' holds text, such as '1 MW' at line 2"):
        read_series(save(CLEAN.assign(sun=[f"{n} MW" for n in STEPS]).to_csv()))


def test_rep_period_is_an_index():
    table = pd.read_csv(INPUTS / "tulipa-rep-period.csv")
    found = read_series(INPUTS / "tulipa-rep-period.csv")
    same(
        found,
        table.pivot(index="timestep", columns="profile_name")["value"][["wind", "demand"]].pipe(
            undated
        ),
    )
    assert "'rep_period'" in notes(found)


def test_several_rep_periods(save):
    equal = beside(WIDE, rep_period=np.repeat([1, 2], 24), timestep=np.tile(STEPS[:24], 2))
    same(read_series(save(equal[::-1])), WIDE)
    unequal = beside(WIDE, rep_period=[1] * 12 + [2] * 36, timestep=[*STEPS[:12], *STEPS[:36]])
    same(quietly(save(unequal)), pd.concat({1: WIDE[:12], 2: undated(WIDE[12:])}))


LEVELS = {
    "coded": [f"01{day:02}{hour:02}" for day in (1, 2) for hour in range(1, 25)],
    "numbered": [f"t{n:04}" for n in STEPS],
    "stamps": CLEAN.index.strftime("%m-%d %H:%M:%S+01:00"),
}


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("header", [",,", "Period,Scenario,LoadLevel"])
@pytest.mark.parametrize(
    "keys", [[(2030, "sc01")], [(2030, "sc01"), (2030, "sc02"), (2035, "sc01")]]
)
def test_leading_columns_of_labels(save, level, header, keys):
    parts = [WIDE + n for n in range(len(keys))]
    table = pd.concat(
        beside(part, y=[year] * 48, s=[scenario] * 48, t=LEVELS[level])
        for (year, scenario), part in zip(keys, parts, strict=True)
    )
    found = quietly(save(table.to_csv(index=False).replace("y,s,t", header, 1)))
    same(undated(found), undated(pd.concat(parts)))
    if len(keys) > 1:
        assert found.index.names[:2] == ["year", "scenario"]
        assert list(found.index.droplevel(-1).unique()) == keys
    else:
        assert found.attrs["year"] == 2030
        assert ("'Period'" if "Period" in header else "'Unnamed: 0'") in notes(found)


def test_offsets_that_change_while_the_clock_runs_on(save):
    wanted = series(start="2030-03-30 12:00", tz="+01:00")
    stamps = [f"{t:%Y-%m-%d %H:%M}+0{1 + (n > 14)}:00" for n, t in enumerate(wanted.index)]
    with pytest.warns(ReadWarning, match="the clock skips no hour"):
        same(read_series(save(beside(wanted, time=stamps))), wanted)


@pytest.mark.parametrize(
    ("name", "rows", "step", "kept"),
    [
        ("t", 49, None, 48),
        ("hour", 49, None, 48),
        ("t", 48, None, 48),
        ("t", 50, None, 50),
        ("t", 49, "15min", 49),
        ("t", 97, "15min", 96),
        ("t", 49, "1D", 49),
        ("", 49, None, 49),
    ],
)
def test_the_row_numbered_0(save, name, rows, step, kept):
    whole = undated(series(rows))
    found = quietly(save(beside(whole, **{name: np.arange(rows)})), step=step)
    same(found, undated(whole[-kept:]))
    assert ("initial value" in notes(found)) == (kept < rows)


def test_an_index_keeps_its_row_0(save):
    whole = undated(series(25))
    both = pd.concat([beside(whole, scenario=[s] * 25, timestep=STEPS[:25]) for s in "ab"])
    found = read_series(save(both))
    assert len(found) == 50
    same(read_series(found), found)
    same(read_series(whole.rename_axis("snapshot")), whole)


def test_the_advice_that_keeps_row_0():
    path = INPUTS / "genx-fuels.csv"
    assert "--time none (time=[]) and --ignore Time_Index" in notes(quietly(path))
    same(read_series(path, time=[], ignore="Time_Index"), pd.read_csv(path).iloc[:, 1:])


def test_climate_years_as_columns():
    path = INPUTS / "climate-years-as-columns.csv"
    table = pd.read_csv(path, skiprows=10)
    assert "3 years of one series, pass --year-columns" in notes(quietly(path))
    found = quietly(path, year_columns=True)
    assert list(found) == ["value"]
    for year in (1982, 1983, 1984):
        assert found.loc[year, "value"].tolist() == table[str(year)].tolist()
    reduction = blendjax.reduce(found, 2, per="year")
    assert reduction.sets.tolist() == [0, 0, 1, 1, 2, 2]


def test_several_series_in_year_columns():
    years = {1990: WIDE, 1991: 2 * WIDE}
    table = pd.concat([part.add_suffix(f"_{year}") for year, part in years.items()], axis=1)
    same(read_series(table, year_columns=True), pd.concat(years))
    with pytest.raises(ReadError, match="lacks 'wind 1991'"):
        read_series(table.drop(columns="wind_1991"), year_columns=True)
    with pytest.raises(ReadError, match="--ignore mean"):
        read_series(table.assign(mean=WIDE["wind"]), year_columns=True)


def test_per_takes_the_names_of_the_file(save):
    parts = [
        beside(WIDE * year, milestone_year=[year] * 48, Scenario=["a"] * 48, timestep=STEPS)
        for year in (2030, 2050)
    ]
    path = save(pd.concat(parts))
    for per in ("milestone_year", "Milestone Year", "year", ["milestone_year", "Scenario"]):
        assert blendjax.reduce(read_series(path), 1, per=per).sets.tolist() == [0, 1]
    assert "makes one set" in " ".join(blendjax.reduce(path, 1, per="Scenario").notes)
    with pytest.raises(ValueError, match="is grouped by 'year'"):
        blendjax.reduce(path, 1, per="region")
