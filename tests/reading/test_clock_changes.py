"""Hour-ending times and clock changes, as power markets spell them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series

from blendjax._reading import ReadError

INPUTS = Path(__file__).parent / "inputs"
CHICAGO, BERLIN = "America/Chicago", "Europe/Berlin"
HOUR = pd.Timedelta(hours=1)
SPRING = series(71, start="2021-03-13", tz=CHICAGO)
AUTUMN = series(73, start="2020-10-31", tz=CHICAGO)
both_changes = pytest.mark.parametrize("wanted", [SPRING, AUTUMN], ids=["spring", "autumn"])


def advised_zone(path):
    with pytest.raises(ReadError, match="clock changes") as caught:
        quietly(path)
    return re.search(r"--timezone (\w+/\w+)", str(caught.value))[1]


@pytest.mark.parametrize(
    ("name", "start", "steps"), [("spring", "2021-03-10", 239), ("autumn", "2021-11-05", 241)]
)
def test_hour_ending_files(name, start, steps):
    path = INPUTS / f"hour-ending-{name}.csv"
    wanted = pd.read_csv(path, index_col=0)
    wanted.index = pd.date_range(start, periods=steps, freq="h", tz=CHICAGO)
    found = quietly(path, timezone=CHICAGO)
    same(found, wanted)
    assert "'Hour Ending' names the end of each step" in found.attrs["notes"][0]
    np.testing.assert_array_equal(quietly(path, timezone=advised_zone(path)), wanted)


def market_forms(times):
    wall = times.tz_localize(None)
    again = wall.duplicated()
    date, ending = wall.strftime("%m/%d/%Y"), wall.hour + 1
    clock = pd.Index([f"{hour:02}:00" for hour in ending])
    return {
        "24:00 and DST": {"Hour Ending": date + " " + clock + np.where(again, " DST", "")},
        "saved by a spreadsheet": {"Hour_End": (wall + HOUR).strftime("%m/%d/%y %H:%M")},
        "the clock at the end": {"Interval Ending": (times + HOUR).tz_localize(None)},
        "ends under any name": {"Datetime": wall + HOUR},
        "flag": {"OperDay": date, "HourEnding": clock, "DSTFlag": np.where(again, "Y", "N")},
        "midnight as 00:00": {"Date": date, "Hour Ending": clock.str.replace("24:", "00:")},
        "numbers": {"Date": date, "HE": ending},
        "numbers with an X": {
            "Date": date,
            "Hr_End": ending.astype(str) + np.where(again, "X", ""),
        },
        "the repeated hour as 25": {"Date": date, "Hour Ending": np.where(again, 25, ending)},
        "counted": {"Date": date, "HE": pd.Series(date).groupby(date).cumcount() + 1},
        "beside UTC": {
            "datetime_ending_ept": wall + HOUR,
            "datetime_ending_utc": (times + HOUR).tz_convert(None),
        },
        "beside GMT": {"Interval": wall + HOUR, "GMTIntervalEnd": (times + HOUR).tz_convert(None)},
    }


@both_changes
@pytest.mark.parametrize("form", market_forms(SPRING.index))
def test_spellings_of_hour_ending(save, wanted, form):
    path = save(beside(wanted, **market_forms(wanted.index)[form]))
    same(quietly(path, timezone=CHICAGO), wanted)
    if not form.startswith("beside"):
        np.testing.assert_array_equal(quietly(path, timezone=advised_zone(path)), wanted)


@pytest.mark.parametrize("form", ["24:00 and DST", "flag"])
def test_a_marked_hour_comes_second_wherever_its_row_is(save, form):
    table = beside(AUTUMN, **market_forms(AUTUMN.index)[form])
    table.iloc[[25, 26]] = table.iloc[[26, 25]].to_numpy()
    same(quietly(save(table), timezone=CHICAGO), AUTUMN)


@both_changes
def test_quarter_hours_named_by_their_ends(save, wanted):
    wanted = series(4 * len(wanted), start=wanted.index[0].date(), freq="15min", tz=CHICAGO)
    step = pd.Timedelta("15min")
    for ends in (wanted.index.tz_localize(None) + step, (wanted.index + step).tz_localize(None)):
        same(quietly(save(beside(wanted, interval_ending=ends)), timezone=CHICAGO), wanted)


def test_hour_ending_in_standard_time_all_year(save):
    wanted = series(72, start="2021-03-13")
    path = save(beside(wanted, **market_forms(wanted.index.tz_localize("UTC"))["24:00 and DST"]))
    same(quietly(path), wanted)
    with pytest.raises(ReadError, match=r"does not exist .*--timezone.-06:00"):
        quietly(path, timezone=CHICAGO)
    same(quietly(path, timezone="-06:00"), wanted.tz_localize("-06:00"))


def test_the_last_hour_of_a_year_stays_in_it(save):
    wanted = series(48, start="2021-12-31")
    found = quietly(save(beside(wanted, HourEnding=wanted.index + HOUR)), groups="year")
    assert found.groupby(level="year").size().to_dict() == {2021: 24, 2022: 24}


@both_changes
@pytest.mark.parametrize("extra", ["HE02*", "HE25"])
def test_a_column_for_each_hour(save, wanted, extra):
    wanted = wanted[["load"]].set_axis(["value"], axis=1)
    wall = wanted.index.tz_localize(None)
    hours = [f"HE{hour:02}" for hour in range(1, 25)]
    if extra == "HE25":
        labels = [f"HE{n + 1:02}" for n in wanted.groupby(wall.date).cumcount()]
    else:
        labels = np.where(wall.duplicated(), extra, [hours[hour] for hour in wall.hour])
    hours.insert(24 if extra == "HE25" else 2, extra)
    days = beside(wanted, date=wall.date, label=labels).pivot(
        index="date", columns="label", values="value"
    )
    same(quietly(save(days.reindex(columns=hours).to_csv()), timezone=CHICAGO), wanted)


@pytest.mark.parametrize("start", ["2030-03-30", "2030-10-26"])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Time (CET)", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("MTU", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)"),
        ("MTU (CET/CEST)", "{0:%d/%m/%Y %H:%M:%S} (CET) - {1:%d/%m/%Y %H:%M:%S} (CEST)"),
    ],
)
def test_spans_in_a_zone_that_the_table_names(save, start, step, header, spelling):
    wanted = series(200, start=start, freq=step, tz=BERLIN)
    local = wanted.tz_localize(None)
    skipped = pd.date_range(local.index[0], local.index[-1], freq=step).difference(local.index)
    if len(skipped):
        local = local.reindex(local.index.union(skipped))
    spans = [spelling.format(time, time + pd.Timedelta(step)) for time in local.index]
    path = save(beside(local, **{header: spans}))
    for zone in (None, BERLIN, "Europe/Helsinki"):
        found = quietly(path, timezone=zone)
        same(found, wanted)
        assert str(found.index.tz) == (zone or BERLIN)
        assert ("the clock skips" in str(found.attrs["notes"])) == bool(len(skipped))


def test_a_named_zone_whose_clock_does_not_change(save):
    wanted = series(72, start="2030-03-30")
    same(quietly(save(wanted.rename_axis("Time (CET)").to_csv())), wanted)


@pytest.mark.parametrize(
    ("zone", "start"),
    [("Europe/London", "2030-03-30"), ("Europe/Helsinki", "2030-10-26"), (BERLIN, "2030-10-26")],
)
def test_the_advised_zone_fits_the_times(save, zone, start):
    wanted = series(72, start=start, tz=zone)
    assert advised_zone(save(wanted.tz_localize(None).to_csv())) == zone


def test_a_header_with_an_offset_is_not_utc(save):
    wanted = series(tz=BERLIN)
    path = save(wanted.tz_localize(None).rename_axis("Time (UTC+1)").to_csv())
    same(quietly(path, timezone=BERLIN), wanted)


def test_days_that_end_on_their_own_midnight(save):
    wanted = series(start="2030-01-13 01:00")
    dates = (wanted.index - HOUR).date
    same(quietly(save(beside(wanted, date=dates, time=wanted.index.time))), wanted)
