import runpy
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blendjax
import esom

pytest.importorskip("matplotlib")
from esom._studies.figures.tradeoff import draw, pareto_front

SUMMARISE = Path(__file__).parents[2] / "scripts" / "paper" / "summarise.py"
ODD = "=<script>$x_{</script>"


def first(series, k):
    if k == 4:
        raise RuntimeError("<b>no</b>")
    return blendjax.Reduction.from_weights(series, np.arange(6) % k, indices=range(k), period=2)


@pytest.fixture
def results(tmp_path, valley):
    study = {"cases": {ODD: valley}, "methods": [ODD], "define": {ODD: {"use": first}}}
    return esom.run_study(study | {"k": [2, 3, 4], "period": 2}, out=tmp_path / "out", workers=1)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_needs_no_other_file_and_keeps_text_as_text(results):
    page = Page(results.save_report())
    assert page.tags.count("img") == len(list(results.folder.glob("figures/*.png"))) == 6
    assert all(address.startswith("data:") for address in page.addresses)
    assert not {"script", "b"} & set(page.tags)
    place = f"test_report.py, line {first.__code__.co_firstlineno + 2}"
    assert {ODD, f"method: RuntimeError: <b>no</b> ({place})"} <= set(page.texts)
    assert f"{results.table.at[0, 'regret_percent']:,.3f}" in page.texts
    assert set(pd.read_csv(results.folder / "results.csv")["case"]) == {f"'{ODD}"}


def test_the_figures_show_the_tables_numbers(results, valley):
    figures = results.figures()
    (over_k,) = (figure for name, figure in figures.items() if name.endswith("over-k"))
    drawn = over_k.axes[0].lines[0].get_xydata()
    assert drawn == pytest.approx(results.table[["k", "regret_percent"]].dropna().to_numpy())
    (reservoir,) = (figure for name, figure in figures.items() if name.endswith("reservoir"))
    full, reduced = (line.get_ydata() for line in reservoir.axes[0].lines)
    assert full == pytest.approx(esom.solve(valley, period=2).period_levels["lake"].to_numpy())
    assert reduced == pytest.approx(results.decisions(0).levels["lake"].to_numpy())
    assert list(results.reservoir_levels(ODD).columns) == ["full", 0, 1]


def test_the_pareto_front_holds_what_nothing_beats():
    values = np.random.default_rng(0).integers(1, 15, (40, 2)).astype(float)
    unbeaten = {
        tuple(one)
        for one in values
        if not any((other <= one).all() and (other < one).any() for other in values)
    }
    front = pareto_front(pd.DataFrame(values, columns=["total_seconds", "regret_percent"]))
    assert list(map(tuple, front.to_numpy())) == sorted(unbeaten)


def test_the_papers_summary_takes_an_unfinished_folder(results, desk, monkeypatch, capsys):
    desk.run(out=results.folder, budget=1e-9)
    flags = ["--docs", str(desk.folder), "--gep", "town", "--p2x", ODD, "--cpu-time"]
    monkeypatch.setattr(sys, "argv", ["summarise.py", str(results.folder), *flags])
    runpy.run_path(str(SUMMARISE), run_name="__main__")
    printed = capsys.readouterr().out
    assert sorted(path.stem[-1] for path in desk.folder.glob("images/*.png")) == list("12678")
    assert len(pd.read_csv(desk.folder / "explanation" / "paper-results.csv")) == 3
    assert "| town | logged |  | 4 | 1 |" in printed
    assert f"| {results.table.at[0, 'regret_percent']:,.2f} |" in printed


def test_close_points_of_the_front_share_a_label():
    from matplotlib.figure import Figure

    rows = pd.DataFrame(
        {"total_seconds": [1, 10, 10.1, 10.2, 100], "regret_percent": [50, 10, 9.9, 9.8, 1]}
    ).assign(method="hull", weights="convex", k=range(1, 6), status="optimal")
    figure = Figure()
    draw(figure, rows, {"hull": "red"}, 200)
    assert [label.get_text() for label in figure.axes[0].texts] == ["1", "2-4", "5"]
