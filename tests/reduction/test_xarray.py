"""xarray in and out. Every period is its own representative, so the input must come back."""

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._cli.command import main

xr = pytest.importorskip("xarray")


def dataset(time=None):
    time = pd.date_range("2030-02-27", periods=8, freq="12h") if time is None else time
    rng = np.random.default_rng(0)
    return xr.Dataset(
        {
            "wind": (("y", "time", "x"), rng.random((2, len(time), 3)), {"units": "p.u."}),
            "hour": ("time", np.arange(len(time), dtype=float)),
            "height": (("y", "x"), np.arange(6).reshape(2, 3)),
        },
        {
            "time": time,
            "x": ("x", np.float32([4.1, 4.2, 4.3]), {"axis": "X"}),
            "region": ("y", ["north", "south"]),
            "holiday": ("time", np.arange(len(time)) % 3 == 0),
            "step": np.timedelta64(6, "h"),
        },
        {"title": "made up", "version": np.int32(2)},
    )


def whole(data):
    steps = len(blendjax.read_series(data))
    count = steps // 2
    return blendjax.Reduction.from_weights(data, np.arange(count), indices=range(count), period=2)


def model_time(calendar, periods=8, start="2032-02-27", freq="12h"):
    return xr.date_range(start, periods=periods, freq=freq, calendar=calendar, use_cftime=True)


SOURCES = {
    "dataset": dataset,
    "array": lambda: dataset()["wind"],
    "unnamed": lambda: dataset()["wind"].rename(None).isel(x=0, y=0),
    "stacked": lambda: dataset().stack(cell=["y", "x"]),
    "renamed": lambda: dataset().rename(time="valid"),
    "numbered": lambda: dataset(np.arange(1, 9)),
    "bare": lambda: dataset().drop_vars("time"),
    "zoned": lambda: dataset(pd.date_range("2030", periods=8, freq="h", tz="Europe/Paris")),
    "noleap": lambda: dataset(model_time("noleap")),
    "360_day": lambda: dataset(model_time("360_day")),
    "at sea": lambda: dataset().assign(wind=lambda data: data["wind"].where(data["height"] > 0)),
}


@pytest.mark.filterwarnings("ignore:.*(other days than the real|without any value|29 February)")
@pytest.mark.parametrize("name", SOURCES)
def test_the_input_comes_back_identical_after_saving(name, tmp_path):
    source = SOURCES[name]()
    whole(source).save(tmp_path)
    found = blendjax.load_reduction(tmp_path)
    xr.testing.assert_identical(found.expand(found.to_xarray()), source)


def test_series_are_named_by_their_coordinates_and_put_in_order():
    source = dataset()
    found = blendjax.reduce(source.isel(time=slice(None, None, -1)), 1, "1D", force="max:hour")
    assert list(found.original)[2:4] == ["wind north 4.3", "wind south 4.1"]
    wind = found.to_xarray()["wind"]
    assert (wind.dims, wind["total"].item()) == (("y", "representative", "step", "x"), 4)
    np.testing.assert_array_equal(wind[:, 0], source["wind"][:, 6:])
    assert list(blendjax.read_series(source, ignore="wind")) == ["hour"]


def test_dates_that_were_moved_after_reading_stay_moved():
    frame = blendjax.read_series(dataset())
    found = whole(frame.shift(freq="1h"))
    assert found.expand(found.to_xarray())["time"].dt.hour.values.tolist() == [1, 13] * 4


def test_results_of_any_shape_are_blended():
    source, weights = dataset(), [[1, 0], [0.5, 0.5], [0.25, 0.75], [0, 1]]
    found = blendjax.Reduction.from_weights(source, weights, indices=[0, 3], period=2)
    price = xr.DataArray([[8.0, 0]], {"bus": ["a"], "representative": [1, 0]}, name="price")
    spread = found.expand(price)
    assert spread.sel(bus="a").values.tolist() == [0, 0, 4, 4, 6, 6, 8, 8]
    assert (spread.name, spread["time"].values.tolist()) == (
        "price",
        source["time"].values.tolist(),
    )
    flat = xr.DataArray([[0.0], [0], [8], [8]], dims=["snapshot", "bus"])
    np.testing.assert_array_equal(found.expand(flat).T, spread)
    with pytest.raises(ValueError, match="all 2 representatives"):
        found.expand(price.isel(representative=[0]))
    with pytest.raises(ValueError, match="NaN"):
        found.expand(price.where(price > 0))
    with pytest.raises(ValueError, match="needs the dimension 'representative'"):
        found.expand(flat.rename(snapshot="other"))


def test_a_table_becomes_a_dataset(scenarios):
    found = blendjax.reduce(scenarios, 1, force=0)
    spread = found.expand(found.to_xarray())
    np.testing.assert_array_equal(
        spread["load"].sel(scenario="wet"), found.reconstruct()["load"]["wet"]
    )


def test_an_array_without_a_time_is_read_as_before_and_a_dataset_is_refused():
    array = xr.DataArray(np.random.default_rng(0).random((4, 2)))
    assert list(blendjax.read_series(array)) == ["0", "1"]
    with pytest.raises(ValueError, match="the Dataset: cannot tell which dimension is the time"):
        blendjax.read_series(array.to_dataset(name="a"))


@pytest.mark.filterwarnings("ignore:.*other days than the real")
@pytest.mark.parametrize("saved", [False, True])
def test_months_are_those_of_the_models_calendar(saved, tmp_path):
    source = dataset(model_time("360_day", 1080, "2030-03-05", "D"))["wind"]
    if saved:
        source.to_netcdf(tmp_path / "wind.nc")
    found = blendjax.reduce(
        tmp_path / "wind.nc" if saved else source, 1, 1, "hierarchical", per="month"
    )
    assert found.periods["month"].tolist() == source["time"].dt.month.values.tolist()


def test_the_command_writes_netcdf_with_the_files_coordinates(tmp_path):
    source = dataset().drop_vars("hour")
    source.to_netcdf(tmp_path / "in.nc")
    flags = ["-k", "1", "--period", "8", "--export", "netcdf", "--out", str(tmp_path / "out")]
    assert main(["reduce", str(tmp_path / "in.nc"), *flags]) == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out/netcdf/reconstruction.nc"), source)

    time = pd.date_range("2030", periods=8, freq="h", tz="Europe/Paris", name="time")
    pd.DataFrame({"price (EUR/MWh)": np.sin(range(8))}, time).to_csv(tmp_path / "in.csv")
    assert main(["reduce", str(tmp_path / "in.csv"), *flags]) == 0
    written = xr.load_dataset(tmp_path / "out/netcdf/reconstruction.nc")
    np.testing.assert_allclose(written["value"].sel(series="price (EUR/MWh)"), np.sin(range(8)))
    assert written["time"][0] == np.datetime64("2029-12-31T23:00")


def two_series():
    time = pd.date_range("2030", periods=8, freq="h")
    values = np.random.default_rng(0).random((8, 2))
    return xr.DataArray(values, {"time": time, "bus": ["north", "south"]}, name="wind")


def test_options_take_the_positions_of_an_arrays_columns():
    options = {"force": ["max:1"], "column_weights": {0: 2}, "keep_means": ["0"]}
    source = two_series()
    found, bare = (blendjax.reduce(one, 1, 2, **options) for one in (source, source.values))
    assert found.indices.tolist() == [source.values[:, 1].argmax() // 2]
    np.testing.assert_array_equal(found.representatives, bare.representatives)
    np.testing.assert_array_equal(found.scales, bare.scales)
    assert found.expand(xr.DataArray([[1.0, 2], [3, 4]])).iloc[-1].tolist() == [3, 4]


def test_only_a_sure_time_dimension_turns_an_array():
    source = two_series()
    assert blendjax.read_series(xr.DataArray(source.values, dims=["day", "hour"])).shape == (8, 2)
    for turned in (source.T, source.T.drop_vars("time"), source.T.rename(time="hour")):
        np.testing.assert_array_equal(blendjax.read_series(turned), source)
