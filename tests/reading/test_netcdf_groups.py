"""Groups, the masks that xarray leaves to us, and files that are networks."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reading.samples import quietly

from blendjax._reading import ReadError

TIME = pd.date_range("2031-03-29", periods=72, freq="h")
VALUES = np.random.default_rng(0).random((72, 4))


@pytest.fixture
def grouped(tmp_path):
    def write(groups):
        for number, (name, data) in enumerate(groups.items()):
            data.to_netcdf(tmp_path / "groups.nc", "a" if number else "w", group=name)
        return tmp_path / "groups.nc"

    return write


def rates(columns, time=TIME):
    values = VALUES[: len(time), columns]
    return xr.Dataset({"rate": (("time", "site"), values)}, {"time": time, "site": ["a", "b"]})


@pytest.mark.parametrize("time", [range(72), TIME])
def test_each_group_has_its_own_time(grouped, time):
    path = grouped({"supply/wind": rates([0, 1], time), "homes": rates([2, 3], time)})
    found = quietly(path)
    assert list(found) == [
        "supply/wind/rate a",
        "supply/wind/rate b",
        "homes/rate a",
        "homes/rate b",
    ]
    np.testing.assert_array_equal(found, VALUES)
    assert found.index.equals(pd.Index(time))
    assert list(quietly(path, data="homes/rate")) == ["homes/rate a", "homes/rate b"]


def test_groups_share_the_time_above_them(tmp_path):
    inner = {"a": rates([0, 1]), "a/b": rates([2, 3]), "about": xr.Dataset({"x": ("n", [1, 2])})}
    xr.DataTree.from_dict({"/": xr.Dataset(coords={"time": TIME}), **inner}).to_netcdf(
        path := tmp_path / "tree.nc"
    )
    found = quietly(path)
    assert found.index.equals(TIME)
    np.testing.assert_array_equal(found, VALUES)
    assert "'about/x'" in found.attrs["notes"][0]


def test_groups_of_other_times_are_not_put_side_by_side(grouped):
    path = grouped({"a": rates([0, 1]), "b": rates([2, 3], TIME + pd.Timedelta("1h"))})
    with pytest.raises(ReadError, match=r"same times, but '/a' has 72 steps .* group='/a'"):
        quietly(path)
    with xr.open_dataset(path, group="/a") as data:
        np.testing.assert_array_equal(quietly(data), VALUES[:, :2])


def test_daily_sums_are_left_out(grouped):
    found = quietly(grouped({"days": rates([2, 3], TIME[::24]), "hours": rates([0, 1])}))
    np.testing.assert_array_equal(found, VALUES[:, :2])
    assert "'days/rate'" in found.attrs["notes"][0]


@pytest.mark.parametrize("attrs", [{"valid_range": np.int16([0, 9])}, {"valid_max": np.int16(9)}])
def test_a_value_out_of_range_is_a_gap(tmp_path, attrs):
    with netCDF4.Dataset(path := tmp_path / "load.nc", "w") as file:
        file.createDimension("time", 3)
        file.createVariable("load", "i2", ("time",))[:] = [2, 999, 6]
        file["load"].setncatts({"scale_factor": 0.5, **attrs})
    assert quietly(path, fill="linear")["load"].tolist() == [1, 2, 3]


def test_a_long_table_keeps_its_labels(tmp_path):
    table = pd.DataFrame(VALUES, columns=list("abcd")).melt(var_name="plant", ignore_index=False)
    table.reset_index(names="timepoint").to_xarray().to_netcdf(tmp_path / "long.nc")
    np.testing.assert_array_equal(quietly(tmp_path / "long.nc"), VALUES)


def test_an_array_with_uneven_times_is_refused_unless_they_are_dropped():
    source = rates([0, 1])["rate"].drop_isel(time=range(10, 60))
    with pytest.raises(ReadError, match=r"a gap of 50 steps.*pass --time none \(time=\[\]\)\.$"):
        quietly(source)
    np.testing.assert_array_equal(quietly(source, time=[]), source)


def test_a_network_is_called_one(tmp_path, grouped):
    with pd.ExcelWriter(book := tmp_path / "network.xlsx") as writer:
        for sheet in ("network", "snapshots", "buses", "loads-p_set"):
            pd.DataFrame(VALUES).add_prefix("c").to_excel(writer, sheet_name=sheet)
    (tmp_path / "buses.csv").write_text("name\ntown\n")
    hdf = grouped({"network": xr.Dataset(), "buses": xr.Dataset()}).rename(tmp_path / "network.h5")
    for path in (book, hdf, tmp_path):
        with pytest.raises(ReadError, match=r"is a PyPSA network.*from_pypsa[^\n]*$"):
            quietly(path)
    np.testing.assert_allclose(quietly(book, sheet="loads-p_set"), VALUES)
