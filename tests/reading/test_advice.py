"""One run reports all problems, and the command that it advises reads the file rightly."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series, undated

from blendjax._cli.arguments import build_parser
from blendjax._cli.command import main
from blendjax._cli.reading_flags import reading_options
from blendjax._reading import ReadError, read_series

CLEAN = series()
WITH_UNITS = [f"{n} MW" for n in range(48)]


@pytest.fixture
def advised(capsys):
    """Run the command on a file that it refuses: its message, and each advised command's words."""

    def run(path, *flags):
        assert main(["reduce", str(path), "-k", "1", *flags]) == 1
        said = capsys.readouterr().err
        lines = [line for line in said.splitlines() if line.startswith("  blendjax ")]
        return said, [shlex.split(line)[1:] for line in lines]

    return run


def follow(words):
    args = build_parser().parse_args(words)
    return quietly(args.file, **reading_options(args))


def test_all_problems_come_with_one_command(save, advised, capsys):
    wanted = CLEAN.assign(wind=np.arange(48) ** 0 / 2)
    table = wanted.assign(a=WITH_UNITS, b=WITH_UNITS).astype(object)
    table.iloc[20, 1] = "oops"
    table = pd.concat([table, table[7:8]])
    said, (words,) = advised(save(table.to_csv(), "my file.csv"), "--json")
    for part in ("3 problems", "'a' holds text", "'b' holds text", "07:00 is repeated", "'oops'"):
        assert part in said
    same(follow(words), wanted)
    assert main(words) == 0
    assert json.loads(capsys.readouterr().out)["columns"] == ["load", "wind"]


@pytest.mark.parametrize(
    "name", ["wind, offshore", "it's $(HOME) `x`", "-heat", "--fill", "a;b & c", "x\ny", "Köln"]
)
def test_any_name_survives_the_shell(save, advised, name):
    _, (words,) = advised(save(CLEAN.assign(**{name: WITH_UNITS}).to_csv()))
    same(follow(words), CLEAN)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2030-03-30"),
        ("Europe/Berlin", "2030-10-26"),
        ("Europe/London", "2030-03-30"),
        ("Europe/Helsinki", "2030-10-26"),
        ("America/Chicago", "2030-03-09"),
        ("America/Chicago", "2030-11-02"),
    ],
)
def test_a_clock_change_is_neither_filled_nor_merged(save, advised, zone, start):
    local = series(72, start, tz=zone).tz_localize(None)
    said, (words,) = advised(save(local.to_csv()))
    same(follow(words).tz_localize(None), local)
    assert "--fill" not in said
    assert "--repeats" not in said


def test_an_empty_row_for_the_skipped_hour_is_not_filled(save, advised):
    local = series(72, "2030-03-30")
    local.loc["2030-03-31 02:00"] = np.nan
    _, (words,) = advised(save(local.to_csv()))
    found = follow(words)
    same(found.tz_localize(None), local.dropna())
    assert "left out line 28" in found.attrs["notes"][0]


def test_a_gap_near_a_clock_change_is_a_gap(save, advised):
    whole = series(72, "2030-10-26")
    _, (words,) = advised(save(whole.drop(index=whole.index[22]).to_csv()))
    assert follow(words).index.equals(whole.index)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_order_of_day_and_month_is_the_one_without_gaps(save, advised, spelling):
    early = series(start="2030-01-02")
    _, (words,) = advised(save(early.to_csv(date_format=spelling)))
    same(follow(words), early)


def test_where_the_file_cannot_tell_both_commands_are_given(save, advised):
    said, commands = advised(save("timestep;load\n1;987\n2;1.234\n"))
    assert "does not tell which" in said
    assert [follow(words)["load"][1] for words in commands] == [1.234, 1234]


def test_data_named_like_time_does_not_cost_the_other_series(save, advised):
    table = beside(CLEAN, hour=CLEAN["wind"])
    _, (words,) = advised(save(table))
    same(follow(words), table)


def test_a_count_under_an_unknown_name(save, advised):
    _, (words,) = advised(save(beside(CLEAN, tick=np.arange(48) + 1)))
    same(follow(words), undated(CLEAN))


def test_years_apart_are_not_filled(save, advised):
    parts = {year: series(start=f"{year}-01-01") for year in (2030, 2031)}
    _, (words,) = advised(save(pd.concat(parts.values()).to_csv()))
    same(follow(words), pd.concat(parts))


def test_a_mostly_empty_column_is_not_made_up(save, advised):
    table = CLEAN.assign(rare=CLEAN["wind"][::8]).drop(index=CLEAN.index[5])
    _, (words,) = advised(save(table.to_csv()))
    assert list(follow(words)) == ["load", "wind"]


def test_a_series_that_one_year_lacks_is_not_made_up(save, advised):
    years = pd.concat({2030: CLEAN, 2050: CLEAN[["load"]]}, names=["year"])
    long = years.reset_index().melt(["year", "time"], var_name="profile_name").dropna()
    _, (words,) = advised(save(long))
    same(follow(words), years[["load"]])


def test_a_long_hole_is_filled_from_the_day_before(save, advised):
    table = CLEAN.drop(index=CLEAN.index[[3, *range(30, 40)]])
    _, (words,) = advised(save(table.to_csv()))
    np.testing.assert_array_equal(follow(words)[30:40], CLEAN[6:16])


def test_no_command_where_every_repair_would_lose_data(save, advised):
    said, commands = advised(save(pd.concat([CLEAN, 2 * CLEAN]).to_csv()))
    assert "is repeated" in said
    assert commands == []


def test_python_gets_the_keywords(save):
    table = CLEAN.assign(a=WITH_UNITS).drop(index=CLEAN.index[5])
    with pytest.raises(ReadError, match=r"(?s)2 problems.*\(ignore=\['a'\], fill='linear'\)"):
        read_series(save(table.to_csv()))


@pytest.mark.parametrize(
    ("flag", "value"), [("timezone", "-06:00"), ("out", "-here"), ("date-format", "-%d")]
)
def test_a_value_may_start_with_a_minus(flag, value):
    args = build_parser().parse_args(["reduce", "a.csv", f"--{flag}", value, "-k", "2"])
    assert (getattr(args, flag.replace("-", "_")), args.k) == (value, 2)


def test_a_flag_is_not_taken_for_a_missing_value(capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["reduce", "a.csv", "--out", "-k", "2"])
    assert "--out: expected one argument" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["--day-first", "a gap of 1 step (fill='zero')", "all hold data"])
def test_the_text_of_a_cell_is_no_advice(save, name):
    text = CLEAN.to_csv().replace("2030-01-13 05:00:00", name)
    with pytest.raises(ReadError, match=r"line 7: .* is not a date") as caught:
        quietly(save(text))
    assert (caught.value.fixes, "problems" in str(caught.value)) == ([], False)


def test_one_list_of_zones_serves_all_errors(save, advised):
    local = series(72, "2018-03-31", tz="America/Mexico_City").tz_localize(None)
    _, (words,) = advised(save(local.to_csv()))
    assert words[-2:] == ["--timezone", "America/Mexico_City"]
