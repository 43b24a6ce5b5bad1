import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from blendjax._plots import plot, save_plots
from blendjax._reduction.api import reduce
from blendjax._reduction.reduction import Reduction

pytest.importorskip("matplotlib", reason="needs the plot extra").use("agg")

NAMES = ["_cost in $ or $\\frac", "=cmd()", "a/b"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def noise(steps, columns, start="2030-01-30", freq="6h"):
    values = np.random.default_rng(0).random((steps, len(columns)))
    return pd.DataFrame(values, pd.date_range(start, periods=steps, freq=freq), columns)


def blend(frame, indices=(4, 1, 7), period=4):
    weights = np.random.default_rng(1).dirichlet(np.ones(len(indices)), -(-len(frame) // period))
    weights[list(indices)] = np.eye(len(indices))
    return Reduction.from_weights(frame, weights, indices=indices, period=period)


@pytest.fixture(scope="module")
def reduction():
    return blend(noise(40, NAMES))


def numbers_on(axes):
    return {text.get_text(): text.get_position() for text in axes.texts}


def test_the_calendar_puts_each_pick_on_its_date(reduction):
    axes = plot(reduction).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Jan 2030", "Feb 2030"]
    assert numbers_on(axes) == {"0": (3, 1), "1": (31, 0), "2": (6, 1)}


def test_the_calendar_holds_through_a_clock_change_and_an_absent_leap_day():
    summer = blend(noise(240, ["a"], pd.Timestamp("2030-03-28", tz="CET"), "h"), period=24)
    assert numbers_on(plot(summer).axes[0])["2"] == (4, 1)
    leap = noise(44, ["a"], "2028-02-27")
    axes = plot(blend(leap.drop(leap.loc["2028-02-29"].index))).axes[0]
    assert numbers_on(axes) == {"0": (3, 1), "1": (28, 0), "2": (6, 1)}


def test_the_heat_map_has_the_weights_in_calendar_order(reduction):
    heat, bars, _ = plot(reduction, "weights").axes
    np.testing.assert_array_equal(heat.images[0].get_array(), reduction.weights.T[[1, 0, 2]])
    assert heat.get_yticklabels()[0].get_text() == "2030-01-31  #1"
    np.testing.assert_allclose(
        [bar.get_width() for bar in bars.patches], reduction.totals[[1, 0, 2]]
    )


@pytest.mark.parametrize("kind", ["duration", "series"])
def test_curves_are_the_original_and_the_reconstruction(reduction, kind):
    lines = plot(reduction, kind, columns="a/b").axes[0].lines
    for line, frame in zip(lines, [reduction.original, reduction.reconstruct()], strict=True):
        values = frame["a/b"].sort_values(ascending=False) if kind == "duration" else frame["a/b"]
        np.testing.assert_allclose(line.get_ydata(), values)


def test_the_zoom_finds_the_worst_period():
    frame = noise(24 * 60, ["a"], freq="h")
    frame.iloc[24 * 40 + 5] = 50
    overview, zoom = plot(blend(frame, period=24), "series").axes
    assert zoom.lines[0].get_ydata().argmax() == 24 * 3 + 5
    np.testing.assert_allclose(overview.lines[0].get_ydata(), frame["a"].resample("D").mean())


def test_of_160_columns_the_worst_are_shown_and_the_title_says_so():
    frame = noise(40, [f"c{number}" for number in range(160)])
    frame["c77"] = np.where(np.isin(np.arange(40) // 4, (4, 1, 7)), 0, 1e-3)
    figure = plot(blend(frame), "duration")
    assert len(figure.axes) == 12
    assert figure.axes[0].get_title("left").startswith("c77")
    assert "12 of 160 columns" in figure.legends[0].get_title().get_text()


def test_error_over_k_is_the_curve_or_says_how_to_get_one(reduction):
    searched = reduce(reduction.original, 3, 4, "hierarchical", "dirac", curve=True)
    line = plot(searched, "error").axes[0].lines[0]
    assert len(searched.curve) > 1
    np.testing.assert_allclose(line.get_xydata(), searched.curve["rmse"].reset_index())
    assert "curve=True" in plot(reduction, "error").axes[0].texts[0].get_text()


@pytest.mark.parametrize("periods", [10, 60])
def test_the_hull_plot_keeps_the_distances_of_flat_data(periods):
    rng = np.random.default_rng(2)
    points = rng.dirichlet(np.ones(3), periods) @ rng.random((3, 60))
    axes = plot(blend(pd.DataFrame({"a": points.ravel()}), period=60), "hull").axes[0]
    flat = np.asarray(axes.collections[0].get_offsets())
    expected = np.linalg.norm(points - points[0], axis=1)
    np.testing.assert_allclose(np.linalg.norm(flat - flat[0], axis=1), expected, atol=1e-9)
    np.testing.assert_allclose(sorted(axes.patches[0].get_xy()[:3, 0]), sorted(flat[[4, 1, 7], 0]))


@pytest.mark.filterwarnings("error::UserWarning")
def test_names_of_columns_and_scenarios_stay_text(tmp_path):
    import matplotlib

    part = noise(20, NAMES).reset_index(drop=True)
    frame = pd.concat({"$\\dry$": part, "_wet": part / 2}, names=["scenario", "step"])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        paths = save_plots(blend(frame), tmp_path, format="svg")
    assert sorted(paths) == sorted(tmp_path.glob("[!.]*"))
    texts = {path.stem: " ".join(ElementTree.parse(path).getroot().itertext()) for path in paths}
    assert set(texts) == {"calendar", "weights", "duration", "series", "error", "hull"}
    assert all(name in texts[kind] for name in NAMES for kind in ("duration", "series"))
    assert all("$\\dry$" in texts[kind] for kind in ("calendar", "weights", "series"))


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["subunit", "conic"])
def test_a_constant_series_with_a_short_period_and_one_average_can_be_drawn(kind, tmp_path):
    level = 0.0 if kind == "subunit" else 0.5
    flat = Reduction.from_weights(
        pd.DataFrame({"a": np.full(5, level)}),
        np.ones((3, 1)),
        representatives=np.full((1, 2, 1), level),
        period=2,
        kind=kind,
    )
    assert len(plot(flat, "hull").axes[0].collections[0].get_offsets()) == 3
    assert len(save_plots(flat, tmp_path, format="svg")) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "pie"}, "one of calendar, weights"),
        ({"kind": "series", "columns": ["b"]}, "no column 'b'; the columns are"),
        ({"kind": "series", "columns": []}, "1 to 200 columns"),
        ({"kind": "hull", "columns": ["a/b"]}, "duration and series"),
    ],
)
def test_bad_arguments_are_named(reduction, options, message):
    with pytest.raises(ValueError, match=message):
        plot(reduction, **options)


def test_without_matplotlib_the_extra_is_named(reduction, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"blendjax\[plot\]"):
        plot(reduction)


def test_importing_loads_no_optional_package():
    code = (
        "import sys, blendjax._plots, blendjax._cli.export_flags\n"
        "sys.exit(bool({'matplotlib', 'pypsa'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_duration_curves_count_the_snapshot_weightings():
    frame = pd.DataFrame({"load": [9.0] * 4 + [1.0] * 4})
    frame.attrs["weightings"] = [[1.0, 3.0], [4, 4]]
    reduction = Reduction.from_weights(frame, [0, 1], indices=[0, 1], period=4)
    curves = [line.get_ydata().tolist() for line in plot(reduction, "duration").axes[0].lines]
    assert curves == [[9] * 2 + [1] * 6] * 2
