import gzip
import json
import sys
import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import blendjax
from blendjax._cli.command import main

TIME = pd.date_range("2031-03-29", periods=72, freq="h")
VALUES = np.random.default_rng(0).random((72, 2))
GRID = {"latitude": np.float32([52.1]), "longitude": [4.0, 4.25]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "series.nc"


def profiles(time=TIME):
    return xr.Dataset({"profile": (("time", "bus"), VALUES)}, {"time": time, "bus": ["a", "b"]})


def read_series(path, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes are checked
        return blendjax.read_series(path, **options)


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("order", [("time", "bus"), ("bus", "time")])
def test_each_variable_and_coordinate_is_a_series(path, kind, order):
    data = profiles().assign(load=("time", VALUES[:, 0] + 5), capacity=("bus", [1.0, 2.0]))
    data.transpose(*order).to_netcdf(path, format=kind)
    frame = read_series(path)
    assert list(frame) == ["profile a", "profile b", "load"]
    assert frame.index.equals(TIME)
    np.testing.assert_array_equal(frame, np.c_[VALUES, VALUES[:, 0] + 5])
    assert "'capacity'" in notes(frame)
    packed = path.with_suffix(".nc.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    pd.testing.assert_frame_equal(read_series(packed), frame)


def test_the_command_reduces_and_exports_it_as_a_plain_table(path, tmp_path, capsys):
    profiles().to_netcdf(path)
    out = tmp_path / "out"
    assert (
        main(["reduce", str(path), "-k", "2", "--export", "pypsa", "--out", str(out), "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["k"] == 2
    assert {"profile a", "profile b"} <= set(pd.read_csv(out / "pypsa" / "series.csv"))


def test_era5_is_in_utc_and_its_labels_are_no_series(path):
    t2m = (("valid_time", *GRID), VALUES[:, None].astype("f4"))
    labels = {"number": 0, "expver": ("valid_time", ["0001"] * 72)}
    data = xr.Dataset(
        {"t2m": t2m}, {"valid_time": TIME, **GRID, **labels}, {"Conventions": "CF-1.7"}
    )
    data.to_netcdf(path, encoding={"valid_time": {"units": "seconds since 1970-01-01"}})
    frame = read_series(path, timezone="Europe/Berlin")
    assert list(frame) == ["t2m 52.1 4", "t2m 52.1 4.25"]
    assert list(frame.index) == list(TIME.tz_localize("UTC"))
    assert "'number'" in notes(frame) and "'expver'" in notes(frame)


def test_older_era5_is_unpacked_and_its_versions_are_merged(path):
    values = np.full((72, 2, 1, 2), np.nan)
    values[:50, 0, 0, 0], values[50:, 1, 0, 0] = 270 + VALUES[:50, 0], 270 + VALUES[50:, 0]
    data = xr.Dataset({"t2m": (("time", "expver", *GRID), values)}, {"time": TIME, **GRID})
    packing = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 270.0, "_FillValue": -32767}
    encoding = {"t2m": packing, "time": {"units": "hours since 1900-01-01", "dtype": "i4"}}
    data.to_netcdf(path, format="NETCDF3_64BIT", encoding=encoding)
    frame = read_series(path)
    np.testing.assert_allclose(frame, 270 + VALUES[:, :1], atol=1e-4)
    assert "without any value: 't2m 52.1 4.25'" in notes(frame)
    assert "'expver'" in notes(frame)


def test_forecast_runs_are_joined_by_their_valid_time(path):
    values = np.r_[np.full(5, np.nan), VALUES[5:, 0]].reshape(6, 12)
    times = {"time": TIME[::12], "valid_time": (("time", "step"), TIME.values.reshape(6, 12))}
    xr.Dataset({"ssrd": (("time", "step"), values)}, times).to_netcdf(path)
    frame = read_series(path)
    assert frame.index.equals(TIME[5:])
    np.testing.assert_array_equal(frame["ssrd"], VALUES[5:, 0])
    assert "5 empty steps" in notes(frame)


def test_a_value_that_was_never_written_is_a_gap(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 5)
        load = file.createVariable("load", "f4", ("time",))
        load[:2], load[3:] = [1, 2], [4, 5]
    with pytest.raises(ValueError, match=r"'load'.*missing"):
        read_series(path)
    assert read_series(path, fill="linear")["load"].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("calendar", "start", "last", "note"),
    [
        ("noleap", "2032-02-27", "2032-03-01", "29 February is left out"),
        ("noleap", "0001-01-01", "0001-01-03", ""),
        ("360_day", "2031-02-28", "2031-03-02", "'360_day'"),
        ("all_leap", "2031-02-28", "2031-03-02", "'all_leap'"),
    ],
)
def test_model_calendars_keep_every_step(path, calendar, start, last, note):
    time = xr.date_range(start, periods=72, freq="h", calendar=calendar, use_cftime=True)
    profiles(time).to_netcdf(path)
    frame = read_series(path)
    np.testing.assert_array_equal(frame, VALUES)
    assert frame.index[-1].isoformat() == f"{last}T23:00:00"
    assert note in notes(frame)


@pytest.mark.parametrize(
    ("counts", "units"),
    [
        (np.float32(88 + np.arange(72) / 24), "days since 2030-12-31"),
        (np.arange(72) * 3600 * 10**9, "nanoseconds since 2031-03-29"),
        (np.arange(72), "hours since 2031-03-29 01:00:00 +01:00"),
    ],
)
def test_time_units(path, counts, units):
    profiles(("time", counts, {"units": units})).to_netcdf(path)
    assert read_series(path).index.equals(TIME)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("times", [{"ts": TIME}, {"date": TIME.astype(str)}])
def test_a_saved_data_frame_keeps_its_column_of_times(path, kind, times):
    pd.DataFrame({**times, "load": VALUES[:, 0]}).to_xarray().to_netcdf(path, format=kind)
    frame = read_series(path)
    assert list(frame) == ["load"]
    assert frame.index.equals(TIME)


def test_stations_in_a_group_go_by_their_names(path):
    data = profiles().drop_vars("bus").assign_coords(station=("bus", ["Ås", "Bø"]))
    data.to_netcdf(path, group="inputs")
    assert list(read_series(path)) == ["inputs/profile Ås", "inputs/profile Bø"]


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_is_cut_off_is_refused(path, kind):
    profiles().to_netcdf(path, format=kind)
    whole = path.read_bytes()
    for missing in (4, 500):
        path.write_bytes(whole[:-missing])
        with pytest.raises(ValueError, match=r"series\.nc: (is cut off|not a readable netCDF)"):
            read_series(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (xr.Dataset({"height": (("y", "x"), VALUES)}), "which dimension is the time"),
        (profiles().isel(time=slice(0)), "has no numbers over 'time'"),
        (profiles() * np.nan, "all its values are missing"),
        (profiles(("time", range(72), {"units": "months since 2030-1-1"})), "equal length"),
        (profiles(("time", range(72), {"units": "days since the flood"})), "holds no dates"),
        (profiles().assign_attrs(network_pypsa_version="1.0"), "from_pypsa"),
    ],
)
def test_what_holds_no_series_is_refused_with_the_cause(path, data, message):
    data.to_netcdf(path)
    with pytest.raises(ValueError, match=message):
        read_series(path)


def test_a_global_grid_is_refused_before_it_is_read(path):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in {"time": 8760, "latitude": 721, "longitude": 1440}.items():
            file.createDimension(name, size)
        file.createVariable("t2m", "f4", tuple(file.dimensions), zlib=True)
    with pytest.raises(ValueError, match="1,038,240 columns are past the limit"):
        read_series(path)


def test_the_missing_extra_is_named(path, monkeypatch, capsys):
    profiles().to_netcdf(path)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert main(["reduce", str(path), "-k", "2"]) != 0
    assert "blendjax[netcdf]" in capsys.readouterr().err


def test_options_take_the_names_of_variables(path):
    data = profiles().assign(load=("time", VALUES[:, 0] + 5)).rename(time="valid_time")
    data.assign_attrs(Conventions="CF-1.7").to_netcdf(path)
    assert list(read_series(path, data="profile")) == ["profile a", "profile b"]
    assert list(read_series(path, ignore="profile")) == ["load"]
    assert list(read_series(path, data="profile,load", ignore="profile a")) == ["profile b", "load"]
    pd.testing.assert_frame_equal(read_series(path, time="valid_time"), read_series(path))
