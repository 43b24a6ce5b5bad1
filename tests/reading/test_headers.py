"""Headers of several rows, and the notes on rows that are left out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading.samples import quietly, same, series

from blendjax._reading import ReadError

INPUTS = Path(__file__).parent / "inputs"
CLEAN = series()
HEADER, *ROWS = CLEAN.to_csv().splitlines()


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        ("two-header-rows-heights", 2, ["temperature 2", "wind_speed 10", "wind_speed 80"]),
        ("calliope-comment-row", 5, ["north pv source_use_max", "south pv source_use_max"]),
    ],
)
def test_files_with_several_header_rows(name, rows, columns):
    path = INPUTS / f"{name}.csv"
    found = quietly(path)
    assert list(found) == columns
    np.testing.assert_array_equal(found, pd.read_csv(path, skiprows=rows, header=None, index_col=0))


@pytest.mark.parametrize(
    ("top", "columns", "note"),
    [
        (["name,wind,wind", "height,10,80.5"], ["wind 10", "wind 80.5"], "joined lines 1 to 2"),
        (["name,wind,wind", "height,,80.0"], ["wind", "wind 80"], "joined lines 1 to 2"),
        (["height,10,80", "name,wind,wind"], ["10 wind", "80 wind"], "joined lines 1 and 2"),
        (["field,heat,wind", "height,2,80"], ["heat", "wind"], "line 2 ('height 2 80')"),
        (["nodes,a,b", "comment,old,new"], ["a", "b"], "line 2 ('comment old new')"),
        (["comment,old,", "nodes,a,b", "techs,pv,pv"], ["a pv", "b pv"], "line 1 ('comment old')"),
        (
            ["A title", "", "# a remark", HEADER],
            list(CLEAN),
            "lines 1, 3 ('A title', '# a remark')",
        ),
        ([HEADER, ",MW,p.u."], list(CLEAN), "line 2 ('MW p.u.')"),
    ],
)
def test_rows_above_the_data_are_names_or_are_named(save, top, columns, note):
    found = quietly(save("\n".join([*top, *ROWS])))
    same(found, CLEAN.set_axis(columns, axis=1))
    assert note in " ".join(found.attrs["notes"])


def test_every_row_under_and_among_the_data_is_named(save):
    rows = [HEADER, *ROWS[:9], "# checked", *ROWS[9:], "Total,1,2", "", "Source: us, 2031"]
    found = quietly(save("\n".join(rows)))
    same(found, CLEAN)
    assert "lines 11, 51, 53 ('# checked', 'Total', 'Source: us')" in found.attrs["notes"][0]


def test_a_legend_where_the_time_comes_last(save):
    text = CLEAN.reset_index().iloc[:, ::-1].to_csv(index=False)
    same(quietly(save(text + "\nload: in MW\nMade by us, 2031\n")), CLEAN.iloc[:, ::-1])


def test_a_total_under_a_column_of_labels(save):
    rows = [f"area,{HEADER}", *(f"north,{row}" for row in ROWS), "Total,,1,2"]
    same(quietly(save("\n".join(rows))), CLEAN)


@pytest.mark.parametrize("row", [0, -1])
@pytest.mark.parametrize("stamp", ["soon", "next day"])
def test_a_step_with_a_bad_stamp_is_no_title_or_legend(save, row, stamp):
    rows = list(ROWS)
    rows[row] = f"{stamp},1000.5,0.5"
    with pytest.raises(ReadError, match=f"'{stamp}' is not a date"):
        quietly(save("\n".join([HEADER, *rows])))
