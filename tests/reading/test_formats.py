import argparse
import bz2
import gzip
import inspect
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, same, series, undated

from blendjax._cli.reading_flags import add_reading_arguments, reading_options
from blendjax._reading import (
    ReadError,
    ReadWarning,
    limits,
    read_series,
)

CLEAN = series()


def test_csv(save):
    found = read_series(save(CLEAN.to_csv()))
    same(found, CLEAN)
    assert found.attrs["step_hours"] == 1
    assert found.attrs["notes"] == []


def test_numbers_come_back_to_the_last_bit(save):
    exact = CLEAN / 7
    same(read_series(save(exact.to_csv())), exact)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_csv(save, pack):
    packed = pack(CLEAN.to_csv().encode())
    same(read_series(save(packed)), CLEAN)
    with pytest.raises(ReadError, match="damaged"):
        read_series(save(packed[:-30]))


def test_zipped_csv(tmp_path):
    CLEAN.to_csv(tmp_path / "a.zip")
    same(read_series(tmp_path / "a.zip"), CLEAN)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("other.csv", "")
    with pytest.raises(ReadError, match="archive of 2 files"):
        read_series(tmp_path / "a.zip")


@pytest.mark.parametrize("frame", [series(tz="Europe/Oslo"), undated(CLEAN)])
def test_parquet(tmp_path, frame):
    pytest.importorskip("pyarrow")
    frame.to_parquet(tmp_path / "a.parquet")
    same(read_series(tmp_path / "a.parquet"), frame)


def test_excel_with_a_title_units_and_a_sheet_of_notes(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Data")
    for row in [["Load in 2030"], [], [None, "Time", "load", "wind"], [None, None, "MW", "p.u."]]:
        sheet.append(row)
    for step, (time, load, wind) in enumerate(CLEAN.itertuples()):
        drifted = time - pd.Timedelta(milliseconds=step)
        sheet.append([None, drifted, str(load).replace(".", ",") if step == 3 else load, wind])
    book.save(tmp_path / "a.xlsx")
    same(read_series(tmp_path / "a.xlsx"), CLEAN)
    sheet["C7"] = "#DIV/0!"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ReadError, match=r"'load' at 2030-01-13 02:00 \(row 7\): '#DIV/0!'"):
        read_series(tmp_path / "a.xlsx")


def test_excel_with_date_and_clock_cells(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Datum", "Uhrzeit", "load", "wind"])
    for time, *values in CLEAN.itertuples():
        book.active.append([time.date(), time.time(), *values])
    book.save(tmp_path / "a.xlsx")
    same(read_series(tmp_path / "a.xlsx"), CLEAN)


def test_two_sheets_of_data_need_a_choice(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
        CLEAN.to_excel(writer, sheet_name="low")
        (2 * CLEAN).to_excel(writer, sheet_name="high")
    with pytest.raises(ReadError, match=r"--sheet low \(sheet='low'\)"):
        read_series(tmp_path / "a.xlsx")
    with pytest.raises(ReadError, match="only 'low', 'high'"):
        read_series(tmp_path / "a.xlsx", sheet="mid")
    same(read_series(tmp_path / "a.xlsx", sheet="High"), 2 * CLEAN)


def test_a_missing_extra_is_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"blendjax\[parquet\]"):
        read_series(save(b"PAR1\0\0\0\0", "a.parquet"))


def test_npy_and_arrays(tmp_path):
    wanted = undated(CLEAN).set_axis(["0", "1"], axis=1)
    np.save(tmp_path / "a.npy", CLEAN.to_numpy().astype(">f8"))
    same(read_series(tmp_path / "a.npy"), wanted)
    same(read_series(CLEAN["load"].to_numpy()), wanted[["0"]])
    same(read_series(undated(CLEAN).to_records(index=False)), undated(CLEAN))
    assert read_series(tmp_path / "a.npy", step="15min").attrs["step_hours"] == 0.25


@pytest.mark.parametrize("array", [np.zeros((2, 2, 2)), np.array([{}]), np.ones(3) * 1j])
def test_npy_of_anything_else_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ReadError, match=r"a\.npy: .*numbers"):
        read_series(tmp_path / "a.npy")


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN,
        CLEAN.reset_index(),
        CLEAN.iloc[::-1],
        CLEAN.rename_axis(None),
        CLEAN.to_period(),
        CLEAN.astype(object),
        CLEAN.astype(str),
        CLEAN.astype("Float64"),
        CLEAN.set_axis(CLEAN.index.astype(str)),
        CLEAN.reset_index().reindex(range(50)),
        CLEAN.rename_axis(columns="profile").stack().to_frame("value"),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    same(read_series(frame), CLEAN)
    pd.testing.assert_frame_equal(frame, before)


def test_the_result_shares_no_memory_with_the_input():
    assert not np.shares_memory(read_series(CLEAN).to_numpy(), CLEAN.to_numpy())


def test_series_flags_and_levels_of_names():
    same(read_series(CLEAN["load"]), CLEAN[["load"]])
    assert read_series(CLEAN > 1).iloc[0].tolist() == [1, 0]
    assert list(read_series(pd.concat({"DE": CLEAN}, axis=1))) == ["DE load", "DE wind"]


def test_reading_the_result_again_changes_nothing():
    frame = beside(CLEAN, hour=np.arange(48) % 24, year=[2030] * 48)
    frame.loc[3, "load"] = np.nan
    with pytest.warns(ReadWarning, match="filled"):
        once = read_series(frame, data=["hour", "load"], step="30min", fill="zero")
    twice = read_series(once)
    same(twice, once)
    assert twice.attrs == once.attrs
    assert (twice.attrs["year"], twice.attrs["step_hours"]) == (2030, 0.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n ,\n", "empty"),
        (b"time,load\n", "no rows"),
        (b"timestep\n1\n2\n", "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff\xd8" * 9, "binary"),
        (b"\xd0\xcf\x11\xe0\0\0\0\0", r"Save it as \.xlsx"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\x93NUMPY\x01\0", r"\.npy"),
        (b"\n" * 20_000 + b"a\n1\n", "empty in its first"),
        (b"t,a,a\n1,2,3\n", "'a' more than once"),
        (b"t,a\n1,2\n2,3,5\n3,4\n", "line 3 has 3 cells"),
        (b't,a\n1,2\n2,"3\n3,4\n', "quotation mark on line 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files(save, content, cause):
    with pytest.raises(ReadError, match=rf"series\.csv: .*{cause}"):
        read_series(save(content))


def test_no_file(tmp_path):
    with pytest.raises(ReadError, match=r"absent\.csv: No such file"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(ReadError, match="folder"):
        read_series(tmp_path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "a.csv", "wb") as sparse:
        sparse.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ReadError, match="limit of 2,147,483,648 bytes"):
        read_series(tmp_path / "a.csv")


def test_shapes_past_the_limits_are_refused_unread(save):
    with pytest.raises(ReadError, match="limit of 250,000,000"):
        read_series(np.broadcast_to(0.0, (1_000_000, 1_000)))
    with pytest.raises(ReadError, match="100,001 columns"):
        read_series(save("," * 100_000 + "a\n"))
    sparse = pd.DataFrame({"timestep": range(20_000), "name": range(20_000), "value": 0.5})
    with pytest.raises(ReadError, match="400,000,000 cells"):
        read_series(sparse)


def test_unpacking_stops_at_the_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(ReadError, match="limit of 1,000 bytes"):
        read_series(save(gzip.compress(b"1\n" * 1000)))


@pytest.mark.parametrize(
    "options",
    [
        {"fill": "spline"},
        {"step": "15"},
        {"step": 15},
        {"step": "30min"},
        {"timezone": "Mars/Base"},
        {"encoding": "klingon"},
        {"decimal": ";"},
        {"delimiter": ";;"},
        {"header": -1},
        {"max_gap": 2},
        {"year": 20},
        {"sheet": "a"},
        {"data": "sun"},
        {"time": "when"},
    ],
)
def test_bad_options_are_named(save, options):
    (name,) = options
    with pytest.raises(ReadError, match=rf"--{name.replace('_', '-')} .*\({name}="):
        read_series(save(CLEAN.to_csv()), **options)


def test_every_keyword_has_a_flag(save):
    parser = argparse.ArgumentParser()
    add_reading_arguments(parser)
    assert set(vars(parser.parse_args([]))) == set(inspect.signature(read_series).parameters) - {
        "source"
    }
    assert "%d.%m.%Y" in parser.format_help()
    assert reading_options(parser.parse_args([])) == {}
    flags = ["--time", "none", "--month-first", "--data", "load, WIND", "--header", "1"]
    options = reading_options(parser.parse_args(flags))
    assert options == {"time": [], "day_first": False, "data": ["load, WIND"], "header": 1}
    same(read_series(save(CLEAN.to_csv()), **options), undated(CLEAN))


def test_shared_profiles(shared):
    path = shared / "cases" / "p2x" / "profiles.csv"
    same(read_series(path), undated(pd.read_csv(path, index_col=0)))


def test_an_index_level_that_is_empty():
    index = pd.MultiIndex.from_arrays([range(48), [np.nan] * 48], names=["timestep", None])
    same(read_series(CLEAN.set_axis(index)), undated(CLEAN))
