"""The limit on how far a compressed file may expand."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import pytest

from blendjax import read_series
from blendjax._reading import limits
from blendjax._reading.messages import ReadError

MIB = 1024**2
PACKERS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_bomb_is_refused_before_it_fills_the_memory(tmp_path, pack):
    (tmp_path / "bomb").write_bytes(pack(b"0" * 8 * MIB) * 400)
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match=r"bomb.*times its size, past the limit.*unpack it"):
            read_series(tmp_path / "bomb")
        assert tracemalloc.get_traced_memory()[1] < 200 * MIB
    finally:
        tracemalloc.stop()


def test_a_zip_is_refused_by_its_stated_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RATIO_FROM_BYTES", MIB)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"0\n" * MIB)
    with pytest.raises(ReadError, match="past the limit of 800 times"):
        read_series(tmp_path / "a.zip")


def test_a_milder_bomb_is_refused_where_it_would_pass_the_size_limit(tmp_path):
    part = gzip.compress(b"2030-01-01 00:00:00,0.512,0.256,1024.5\n" * 100_000)
    (tmp_path / "a.gz").write_bytes(part * 700)
    with pytest.raises(ReadError, match=r"to 3\d\d times its size, past the limit of 2\d\d "):
        read_series(tmp_path / "a.gz")


@pytest.mark.parametrize("pack", PACKERS)
def test_a_table_of_mostly_zeros_is_within_the_ratio(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_FROM_BYTES", 0)
    rows = [f"{step},{step * 7 % 24 / 10}" + ",0.0" * 1999 for step in range(400)]
    header = ",".join(["timestep", *(f"s{n}" for n in range(2000))])
    (tmp_path / "a").write_bytes(pack("\n".join([header, *rows]).encode()))
    assert read_series(tmp_path / "a").shape == (400, 2000)


def test_a_small_file_may_have_any_ratio(tmp_path):
    text = b"load\n" + b"0\n" * 500_000
    (tmp_path / "a.gz").write_bytes(packed := gzip.compress(text))
    assert len(text) > 900 * len(packed)
    assert read_series(tmp_path / "a.gz").shape == (500_000, 1)


def test_the_ratio_of_a_workbook_counts_past_a_size():
    limits.check_workbook(16 * MIB, 1)
    limits.check_workbook(500 * MIB, 10 * MIB)
    with pytest.raises(ReadError, match="250 times its size"):
        limits.check_workbook(500 * MIB, 2 * MIB)


def test_a_workbook_bomb_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", b"<row><c><v>0</v></c></row>" * MIB)
    with pytest.raises(ReadError, match="past the limit of 100 times"):
        read_series(tmp_path / "a.xlsx")
