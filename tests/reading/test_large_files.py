"""Files long enough to be parsed in blocks, or to go on past the rows that are sampled."""

import pytest
from reading.samples import same, series

from blendjax._reading import ReadError, read_series
from blendjax._reading.cells import splitting

CLEAN = series(400)
LINES = CLEAN.to_csv(sep=";", decimal=",").splitlines()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(splitting, "_SMALLEST_BLOCK", 3000)
    monkeypatch.setattr(splitting, "_LARGEST_BLOCK", 3000)


def changed(line, ending):
    return "\n".join([*LINES[: line - 1], LINES[line - 1] + ending, *LINES[line:]])


@pytest.mark.parametrize("ending", ["", ";;", " ", "\n", "\n;;"])
def test_blocks_join_up(save, ending):
    same(read_series(save(changed(300, ending))), CLEAN)


def test_text_in_one_block(save):
    with pytest.raises(ReadError, match=r"'wind' at .* \(line 300\): '0,\d+x' is not a number\."):
        read_series(save(changed(300, "x")))


@pytest.mark.parametrize("line", range(168, 178))
def test_a_long_row_is_seen_where_two_blocks_meet(save, line):
    with pytest.raises(ReadError, match=f"line {line} has 4 cells"):
        read_series(save(changed(line, ";7")))


@pytest.mark.parametrize("line", [2, 300])
def test_an_endless_cell_loses_no_rows(save, line):
    with pytest.raises(ReadError, match=f"line {line} has a cell that is too long"):
        read_series(save(changed(line, ';"' + "x" * 200_000)))
