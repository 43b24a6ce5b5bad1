"""A file as people save it gives the same result as a clean one."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series, undated

from blendjax._reading import ReadError, ReadWarning, read_series, read_table

CLEAN = series().rename(columns={"load": "Köln"})
TEXT = CLEAN.to_csv(lineterminator="\n")
HEADER, *ROWS = TEXT.splitlines()
GERMAN = CLEAN.to_csv(sep=";", decimal=",")


def lines(*rows):
    return "\n".join(rows) + "\n"


FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "doubled cr": TEXT.replace("\n", "\r\r\n"),
    "no last line end": TEXT.rstrip(),
    "semicolons": CLEAN.to_csv(sep=";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "tabs and decimal commas": CLEAN.to_csv(sep="\t", decimal=","),
    "thousands": CLEAN.map("{:,}".format).to_csv(),
    "german thousands": CLEAN.map("{:_}".format)
    .to_csv(sep=";")
    .replace(".", ",")
    .replace("_", "."),
    "spaced thousands": CLEAN.map("{:_}".format).to_csv().replace("_", "\u202f"),
    "percent": CLEAN.assign(wind=CLEAN["wind"].map("{:.2%}".format)).to_csv(),
    "exponents": CLEAN.to_csv(float_format="%.6E"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "pipes": CLEAN.to_csv(sep="|"),
    "all quoted": CLEAN.to_csv(quoting=1),
    "spaces": TEXT.replace(",", " , "),
    "no-break spaces": TEXT.replace(",", "\xa0,"),
    "known header's case": TEXT.replace("time", " Time Stamp "),
    "unnamed index": TEXT.replace("time", ""),
    "title": "Load and wind\n\n" + TEXT,
    "padded title": "Load and wind,,\n,,\n" + TEXT,
    "title with commas": "Load, wind, 2030\n" + GERMAN,
    "metadata": "Latitude,52.1\nExported,2030-02-01\n2030\n" + TEXT,
    "comments": "# a, b, c\n# 1, 2, 3\n" + TEXT,
    "units": lines(HEADER, ",MW,p.u.", *ROWS),
    "bracketed units": lines(HEADER, "[UTC],[MW],[-]", *ROWS),
    "dashes for units": lines(HEADER, ",-,-", *ROWS),
    "decomposed accents": TEXT.replace("ö", "o\u0308"),
    "full-width digits": TEXT.replace(",0.", ",０．"),
    "code fence": f"```csv\n{TEXT}```\n",
    "empty rows": lines("", HEADER, "", *ROWS[:5], ",,", " ", *ROWS[5:], "", ",,"),
    "trailing columns": TEXT.replace("\n", ",,\n"),
    "trailing cells on one row": lines(HEADER, *ROWS[:-1], ROWS[-1] + ",,,"),
    "leading column": lines(*("," + row for row in [HEADER, *ROWS])),
    "row numbers": CLEAN.reset_index().to_csv(),
    "reversed": lines(HEADER, *ROWS[::-1]),
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_clean(save, form):
    same(read_series(save(FORMS[form])), CLEAN)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (TEXT.encode("cp1252"), r"Windows-1252: line 1 has 'Köln'.*--encoding .*\(encoding="),
        (TEXT + "Total,70000,24\n", r"skipped line 50 \('Total'\)"),
        (TEXT + "\nSource: a grid operator\n", "skipped line 51"),
        (lines(HEADER, *ROWS[:9], HEADER, *ROWS[9:]), "skipped line 11"),
        (lines(HEADER, *ROWS[:9], "# checked", *ROWS[9:]), "skipped line 11"),
        (lines(HEADER, "local,people,share", *ROWS), "skipped line 2"),
        (lines(HEADER + ",remark", ROWS[0] + ",checked", *ROWS[1:]), "left out column 'remark'"),
        (b"\xa9 us\n" + TEXT.replace("time", "Zeit (früh–spät)").encode(), "line 1 is not UTF-8"),
    ],
    ids=["code page", "total", "footer", "joined", "comment", "odd units", "remarks", "stray byte"],
)
def test_same_as_clean_with_a_note(save, content, note):
    with pytest.warns(ReadWarning, match=note):
        same(read_series(save(content)), CLEAN)


def test_another_code_page(save):
    polish = CLEAN.rename(columns={"Köln": "Łódź"})
    same(read_series(save(polish.to_csv().encode("cp1250")), encoding="cp1250"), polish)


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_unclear_decimal_mark(save, cell, point, comma):
    path = save(f"timestep;load\n1;987\n2;{cell}\n")
    with pytest.raises(ReadError, match=r"line 3: .*--decimal , \(decimal=','\)"):
        read_series(path)
    assert read_series(path, decimal=".")["load"].tolist() == [987, point]
    assert read_series(path, decimal=",")["load"].tolist() == [987, comma]


def test_a_late_cell_settles_the_decimal_mark(save):
    path = save("load;sun\n" + "1.234;0\n" * 500 + "1.234;0,5\n")
    assert read_series(path).iloc[-1].tolist() == [1234, 0.5]


def test_mixed_decimal_marks_are_an_error(save):
    with pytest.raises(ReadError, match=r"'0\.5' is not a number where the decimal mark is ','"):
        read_series(save("timestep;a\n1;0,1\n2;0.5\n3;0,3\n"))


def test_one_column_with_decimal_commas(save):
    same(
        read_series(save(CLEAN[["wind"]].to_csv(index=False, sep=";", decimal=","))),
        undated(CLEAN[["wind"]]),
    )
    with pytest.raises(ReadError, match="--delimiter"):
        read_series(save("0,5\n0,25\n0,75\n"))


def test_without_a_header_no_row_is_lost(save, tmp_path):
    numbered = CLEAN.set_axis(["1", "2"], axis=1)
    with pytest.warns(ReadWarning, match=r"no header.*--header 1 \(header=1\)"):
        same(read_series(save(lines(*ROWS))), numbered)
    np.savetxt(tmp_path / "a.txt", CLEAN)
    same(quietly(tmp_path / "a.txt"), undated(CLEAN).set_axis(["0", "1"], axis=1))


@pytest.mark.parametrize("header", ["time,101,102", ",0,1", "when,2030,2040"])
def test_numbers_as_names(save, header):
    same(read_series(save(lines(header, *ROWS))), CLEAN.set_axis(header.split(",")[1:], axis=1))


def test_a_stated_header(save):
    path = save("x,y\n7,9\n0.5,0.25\n0.1,0.2\n")
    assert read_series(path, header=2).to_dict("list") == {"7": [0.5, 0.1], "9": [0.25, 0.2]}


def test_levels_of_names(save):
    frame = pd.concat({"DE": CLEAN, "FR": CLEAN}, axis=1, names=["node", "kind"])
    with pytest.warns(ReadWarning, match="joined lines 1 to 2"):
        same(read_series(save(frame.to_csv())), read_series(frame))


@pytest.mark.parametrize("first", ["oops,0.5", "n/a,n/a", ","])
def test_a_bad_first_row_is_not_taken_for_units(save, first):
    with pytest.raises(ReadError, match="'Köln' at 2030-01-13 00:00"):
        read_series(save(lines(HEADER, f"2030-01-13 00:00:00,{first}", *ROWS[1:])))


@pytest.mark.parametrize("row", [0, 20, 47])
@pytest.mark.parametrize("cells", ["oops,0.5", "NaN,NaN", "oops,"])
def test_a_bad_row_is_not_lost_without_a_time_column(save, row, cells):
    rows = undated(CLEAN).to_csv(index=False).splitlines()
    rows[row + 1] = cells
    with pytest.raises(ReadError, match=rf"'Köln' at line {row + 2}"):
        read_series(save(lines(*rows)))


def test_empty_rows_without_a_time_column(save):
    rows = undated(CLEAN).to_csv(index=False).splitlines()
    with pytest.warns(ReadWarning, match="skipped 1 row without values, from line 6"):
        same(read_series(save(lines(*rows[:5], "", *rows[5:]))), undated(CLEAN))
    with pytest.raises(ReadError, match=r"gap of 1 step .* line 6"):
        read_series(save(lines(*rows[:5], ",", *rows[6:])))


def test_a_row_for_each_day_is_unfolded(save):
    wanted = series(72)[["load"]]
    days = pd.DataFrame(wanted.to_numpy().reshape(3, 24), columns=[f"H{n + 1}" for n in range(24)])
    path = save(beside(days, date=wanted.index[::24].date))
    with pytest.warns(ReadWarning, match="hours of each day"):
        same(read_series(path), wanted.set_axis(["value"], axis=1))
    assert read_series(path, data=list(days)).shape == (3, 24)


def test_ids_stay_text(save):
    table = read_table(save("id,code,flag\r\nNA,001,TRUE\r\nnull,1.50,false\r\n"), expected=["id"])
    assert [table.text(c).tolist() for c in table.columns] == [
        ["NA", "null"],
        ["001", "1.50"],
        ["TRUE", "false"],
    ]


def test_a_table_under_a_title_keeps_its_line_numbers(save):
    path = save('Costs\n\n ID ;Unit Cost;;\n;EUR/MW\n"a\nb";1,5\n\nc;x;;;;\nd\n')
    table = read_table(path, expected=["id", "unit_cost"])
    assert table.columns == ["id", "unit_cost"]
    assert table.lines.tolist() == [5, 8, 9]
    values, errors = table.numbers("unit_cost")
    np.testing.assert_array_equal(values, [1.5, np.nan, np.nan])
    assert errors == [(8, "'x' is not a number")]


def test_a_header_alone(save):
    table = read_table(save("id,cost"), expected=["id", "cost"])
    assert (table.columns, len(table), len(table.text("id"))) == (["id", "cost"], 0, 0)


@pytest.mark.parametrize("row", ["W,MW", "h,-", "t,"])
def test_ids_that_look_like_units_are_kept(save, row):
    table = read_table(save(f"id,kind\n{row}\nb,c\n"), expected=["id", "kind"])
    assert table.text("id").tolist() == [row[0], "b"]


@pytest.mark.parametrize("quoting", [0, 1])
def test_a_label_that_holds_a_delimiter(save, quoting):
    same(quietly(save(CLEAN.assign(area="BZN|DE").to_csv(quoting=quoting))), CLEAN)


def test_whole_numbers_over_fractions_are_names(save):
    years = undated(CLEAN).set_axis(["2019", "2020"], axis=1)
    with pytest.warns(ReadWarning, match=r"line 1 for the header.*--header 0"):
        same(read_series(save(years)), years)
    assert len(quietly(save(years), header=0)) == 49
