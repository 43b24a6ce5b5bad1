import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series, undated

from blendjax._reading import ReadError, ReadWarning, read_series

CLEAN = series()
T = CLEAN.index
HOURS = np.arange(48)
BERLIN = "Europe/Berlin"


def calendar(times):
    return {"year": times.year, "month": times.month, "day": times.day}


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y-%m-%d %H",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I %p",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d-%m-%Y %Hh%M",
        "%d-%b-%y %H:%M",
        "%y-%m-%d %H:%M",
        "%A, %B %d, %Y %H:%M",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M %d/%m/%Y",
        "%Y%m%d:%H%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59 (CET)",
    ],
)
def test_spellings_of_dates(save, spelling):
    same(read_series(save(beside(CLEAN, time=T.strftime(spelling)))), CLEAN)


SECONDS = (T - pd.Timestamp("1970-01-01")).total_seconds().astype(int)
DATED = {
    "any name": {"when": T},
    "bare midnights": {"time": [str(t).removesuffix(" 00:00:00") for t in T]},
    "unix": {"timestamp": SECONDS},
    "unix milliseconds": {"time": SECONDS * 1000},
    "spreadsheet days": {"date": np.round(SECONDS / 86400 + 25569, 5)},
    "date and clock": {"Date": T.date, "Time": T.strftime("%H:%M")},
    "date and span": {"Date": T.date, "Time": [f"{h:02}:00-{h + 1:02}:00" for h in T.hour]},
    "date, start and end": {"Datum": T.date, "Anfang": T.time, "Ende": (T + T.freq).time},
    "date and hour": {"date": T.date, "hour": T.hour},
    "date and hour ending": {"date": T.date, "HE": T.hour + 1},
    "date and hhmm": {"date": T.strftime("%Y%m%d"), "time": T.hour * 100},
    "date and running step": {"date": T.date, "timestep": HOURS + 1},
    "start and end": {"from": T, "to": T + T.freq},
    "calendar": {**calendar(T), "hour": T.hour},
    "calendar from 1": {**calendar(T), "Hour": T.hour + 1},
    "calendar and period": {**calendar(T), "Period": T.hour + 1},
    "month names": {**calendar(T), "month": T.strftime("%b"), "hour": T.hour},
    "milestone year": {"Milestone Year": T.year, "day": T.day_of_year, "hour": T.hour},
    "short names": {"YEAR": T.year, "MO": T.month, "DY": T.day, "HR": T.hour},
    "stamps and more": {"step": HOURS, "time": T, **calendar(T), "weekday": T.day_name()},
}


@pytest.mark.parametrize("form", DATED)
@pytest.mark.parametrize("order", [1, -1])
def test_dated_forms(save, form, order):
    same(read_series(save(beside(CLEAN, **DATED[form])[::order])), CLEAN)


COUNTED = {
    "timestep": ({"timestep": HOURS + 1}, None),
    "genx": ({"Time_Index": HOURS + 1}, None),
    "t": ({"t": HOURS}, None),
    "labels": ({"t": [f"t{n + 1:04}" for n in HOURS]}, None),
    "unnamed": ({"": HOURS}, None),
    "fractions": ({"time": HOURS / 4}, None),
    "hours": ({"hour": HOURS + 1}, 1),
    "twelfths of hours": ({"Hour": np.round(HOURS / 12, 3)}, 1 / 12),
    "day and hour": ({"day": HOURS // 24 + 1, "hour": HOURS % 24 + 1}, 1),
    "day and period": ({"day": HOURS // 24, "period": HOURS % 24}, 1),
    "period and step": ({"period": HOURS // 12 + 1, "timestep": HOURS % 12 + 1}, None),
    "year and step": ({"year": [2030] * 48, "timestep": HOURS + 1}, None),
}


@pytest.mark.parametrize("form", COUNTED)
def test_counted_forms_in_any_order(save, form):
    columns, step_hours = COUNTED[form]
    found = read_series(save(beside(CLEAN, **columns).sample(frac=1, random_state=1)))
    same(found, undated(CLEAN))
    assert found.attrs["step_hours"] == step_hours


@pytest.mark.parametrize("form", [*COUNTED, *DATED])
def test_every_form_shows_a_missing_row(save, form):
    columns = DATED[form] if form in DATED else COUNTED[form][0]
    with pytest.raises(ReadError, match="a gap of 1 step"):
        read_series(save(beside(CLEAN, **columns).drop(index=30)))


@pytest.mark.parametrize("columns", [{"hour": T.hour}, {"period": T.hour + 1}, {"time": T.time}])
def test_time_of_day_alone(save, columns):
    table = beside(CLEAN, **columns)
    same(read_series(save(table)), undated(CLEAN))
    with pytest.raises(ReadError, match=r"gap of 1 step .* day 2"):
        read_series(save(table.drop(index=30)))


def test_row_order_alone(save):
    same(read_series(save(undated(CLEAN))), undated(CLEAN))
    twice = pd.concat([undated(CLEAN)] * 2)
    same(read_series(twice), undated(twice))


def test_rows_dropped_from_a_dataframe_are_a_gap():
    dropped = undated(CLEAN).drop(index=[7])
    with pytest.raises(ReadError, match=r"gap .* row 7.*time=\[\]"):
        read_series(dropped)
    same(read_series(dropped, time=[]), undated(dropped))


@pytest.mark.parametrize("name", ["T", "NO", "HR", "ID", "index", "HE", "profile", "scenario"])
def test_data_with_a_name_that_time_could_have(save, name):
    random = np.random.default_rng(0)
    for values in (
        random.random(48),
        random.integers(900, 2000, 48),
        np.zeros(48),
        np.arange(48) // 30 * 9,
    ):
        if name != "scenario" or values[0] % 1:
            table = beside(CLEAN, **{name: values})
            same(read_series(save(table)), table)


def test_a_time_name_over_data_is_questioned(save):
    table = beside(CLEAN, hour=CLEAN["wind"])
    with pytest.raises(ReadError, match=r"'hour' is named like time.*--data hour \(data="):
        read_series(save(table))
    same(read_series(save(table), data=list(table)), table)


def test_a_count_under_an_unknown_name_is_questioned(save):
    table = beside(CLEAN, tick=HOURS + 1)
    with pytest.raises(ReadError, match=r"--time tick \(time='tick'\).*--time none \(time=\[\]\)"):
        read_series(save(table))
    same(read_series(save(table), time="tick"), undated(CLEAN))
    same(read_series(save(table), time=[]), table)
    with pytest.warns(ReadWarning, match="'tick' counts 1, 2, 3 like time"):
        same(read_series(table), table)


def test_calendar_columns_under_unknown_names(save):
    path = save(beside(CLEAN, rok=T.year, mies=T.month, dzien=T.day, godz=T.hour))
    with pytest.raises(ReadError, match="--time rok --time mies --time dzien --time godz"):
        read_series(path)
    same(read_series(path, time=["rok", "mies", "dzien", "godz"]), CLEAN)


def test_day_or_month_first(save):
    early = series(start="2030-01-02")
    path = save(early.to_csv(date_format="%d/%m/%Y %H:%M"))
    with pytest.raises(ReadError, match=r"2 January or 1 February.*--day-first \(day_first=True\)"):
        read_series(path)
    same(read_series(path, day_first=True), early)
    same(read_series(save(early.to_csv(date_format="%m/%d/%Y %H:%M")), day_first=False), early)
    same(read_series(save(early.to_csv(date_format="%d.%m.%Y %H:%M"))), early)


def test_a_stated_format(save):
    path = save(CLEAN.to_csv(date_format="%Y day %j %Hh"))
    with pytest.raises(ReadError, match=r"line 2.*--date-format"):
        read_series(path)
    same(read_series(path, date_format="%Y day %j %Hh"), CLEAN)


@pytest.mark.parametrize("cell", ["2030-02-30 05:00:00", "2030-01-13 25:00:00", "soon", ""])
def test_a_bad_stamp_names_its_line(save, cell):
    with pytest.raises(ReadError, match="column 'time', line 7"):
        read_series(save(CLEAN.to_csv().replace("2030-01-13 05:00:00", cell)))


def test_midnight_as_24(save):
    stamps = [f"{t:%Y-%m-%d} {t.hour + 1:02}:00" for t in T]
    same(read_series(save(beside(CLEAN, time=stamps))), CLEAN.shift(freq="h"))


@pytest.mark.parametrize("minutes", [5, 10, 15, 20, 30, 60])
def test_lengths_of_step(save, minutes):
    wanted = series(2880 // minutes, freq=f"{minutes}min")
    t = wanted.index
    for columns in (
        {"time": t},
        {**calendar(t), "hour": t.hour, "minute": t.minute},
        {"date": t.date, "period": (60 * t.hour + t.minute) // minutes + 1},
        {"date": t.date, "hour": t.hour + 1, "interval": t.minute // minutes + 1},
    )[: 3 + (minutes < 60)]:
        found = read_series(save(beside(wanted, **columns)))
        same(found, wanted)
        assert found.attrs["step_hours"] == minutes / 60


def test_a_leap_year(save):
    leap = series(8784, start="2024-01-01")
    same(read_series(save(leap.to_csv())), leap)


@pytest.mark.parametrize("tz", [None, BERLIN])
def test_leap_days_left_out(tz):
    times = pd.date_range("2020-02-27", "2024-03-03", freq="h", tz=tz)
    wanted = series(index=times[(times.month != 2) | (times.day != 29)])
    with pytest.warns(ReadWarning, match="29 February is left out of 2020, 2024"):
        same(read_series(wanted[::-1]), wanted)
    same(quietly(wanted, fill="zero"), wanted)
    with pytest.raises(ReadError, match="gap of 1 step in every column at 2024-03-01 00:00"):
        read_series(wanted.drop(index=wanted.loc["2024-03-01"].index[0]))


def test_no_other_day_may_be_left_out():
    times = pd.date_range("2023-02-26", periods=120, freq="h")
    with pytest.raises(ReadError, match="gap of 24 steps"):
        read_series(series(index=times[times.day != 28]))


@pytest.mark.parametrize("start", ["2001-02-27", "2000-02-27", "2001-12-30"])
def test_dates_without_a_year(save, start):
    wanted = series(96, start=start)
    t = wanted.index
    for columns in (
        {"month": t.month, "day": t.day, "hour": t.hour + 1},
        {"time": t.strftime("%m-%d %H:%M")},
        {"time": t.strftime("%d.%m. %H:%M")},
        {"time": t.strftime("%b %d %I:%M %p")},
    ):
        with pytest.warns(ReadWarning, match=f"no year: placed in {start[:4]}.*--year"):
            same(read_series(save(beside(wanted, **columns))), wanted)


@pytest.mark.parametrize("steps", [48, 8760])
def test_no_year_and_midnight_as_24(save, steps):
    wanted = series(steps, start="2001-02-27" if steps == 48 else "2001-01-01")
    stamps = [f" {t:%m/%d}  {t.hour + 1:02}:00:00" for t in wanted.index]
    same(quietly(save(beside(wanted, time=stamps))), wanted.shift(freq="h"))


def test_a_chosen_year(save):
    wanted = series(96, start="2032-02-27")
    path = save(wanted.to_csv(date_format="%m-%d %H:%M"))
    same(read_series(path, year=2032), wanted)
    with pytest.raises(ReadError, match="no 29 February"):
        read_series(path, year=2030)


def test_a_typical_year_of_months_from_different_years():
    wanted = series(8760, start="2001-01-01")
    t = wanted.index
    table = beside(wanted, year=2005 + t.month * 7 % 5, month=t.month, day=t.day, hour=t.hour + 1)
    with pytest.warns(ReadWarning, match="months come from different years"):
        same(read_series(table), wanted)


CHANGES = [
    series(72, start="2030-03-30", tz=BERLIN),
    series(72, start="2030-10-26", tz=BERLIN),
    series(288, start="2030-10-26", freq="15min", tz=BERLIN),
]


@pytest.mark.parametrize("wanted", CHANGES, ids=["spring", "autumn", "quarter hours"])
class TestClockChanges:
    def test_offsets(self, save, wanted):
        for spelling in (None, "%d.%m.%Y %H:%M %Z", "%Y-%m-%dT%H:%M%z"):
            found = read_series(save(wanted.to_csv(date_format=spelling)))
            same(found, wanted)
            assert found.index[0].hour == 0

    def test_utc_to_local(self, save, wanted):
        text = wanted.tz_convert("UTC").to_csv(date_format="%Y-%m-%dT%H:%MZ")
        for content in (text, text.replace("Z", "").replace("time", "Time (UTC)")):
            found = read_series(save(content), timezone=BERLIN)
            same(found, wanted)
            assert str(found.index.tz) == BERLIN

    def test_local_times_need_the_zone(self, save, wanted):
        local = wanted.tz_localize(None)
        with pytest.raises(ReadError, match=r"02:00.*--timezone .*\(timezone="):
            read_series(save(local.to_csv()))
        same(read_series(save(local.to_csv()), timezone=BERLIN), wanted)
        same(read_series(save(local[::-1].to_csv()), timezone=BERLIN), wanted)
        long = local.reset_index().melt("time", var_name="profile_name")
        same(read_series(long, timezone=BERLIN), wanted)

    def test_periods_of_short_and_long_days(self, save, wanted):
        t = wanted.index
        period = wanted.groupby(t.date).cumcount() + 1
        step = pd.Timedelta(t.freq)
        same(
            read_series(beside(wanted, date=t.date, period=period), timezone=BERLIN, step=step),
            wanted,
        )

    def test_hours_by_the_wall_clock(self, wanted):
        t = wanted.index
        table = beside(wanted, **calendar(t), hour=t.hour, minute=t.minute)
        same(read_series(table, timezone=BERLIN), wanted)


def test_the_hour_that_the_clock_skips():
    local = series(72, start="2030-03-30")
    with pytest.raises(ReadError, match="2030-03-31 02:00 does not exist in Europe/Berlin"):
        read_series(local, timezone=BERLIN)
    assert len(read_series(local, timezone="+01:00")) == 72
    local.loc["2030-03-31 02:00"] = np.nan
    assert len(read_series(local, timezone=BERLIN)) == 71


def test_stamps_with_and_without_offsets(save):
    text = series(tz="UTC").to_csv().replace("05:00:00+00:00", "05:00:00", 1)
    with pytest.raises(ReadError, match="line 7"):
        read_series(save(text))


@pytest.mark.parametrize("name", ["day", "step", "period", "month"])
def test_a_time_name_beside_the_real_time_must_follow_it(name):
    table = CLEAN.assign(**{name: np.random.default_rng(0).integers(1, 13, 48)})
    with pytest.warns(ReadWarning, match=f"'{name}' is named like time, but does not follow it"):
        same(read_series(table), table)


def test_dates_with_a_day_of_rows_each(save):
    with pytest.warns(ReadWarning, match="each date has 24 rows"):
        same(read_series(save(beside(CLEAN, **calendar(T)))), CLEAN)


def test_weeks_and_their_hours():
    wanted = undated(series(336))
    table = beside(wanted, week=np.arange(336) // 168 + 1, hour=np.arange(336) % 168 + 1)
    same(read_series(table[::-1]), wanted)
    with pytest.raises(ReadError, match="at week 2, hour 33"):
        read_series(table.drop(index=200))


def test_whole_days_across_a_clock_change():
    days = series(10, start="2030-03-25", freq="D", tz=BERLIN)
    same(read_series(days), days.tz_localize(None))
