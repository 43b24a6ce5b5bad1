"""Inputs that `scripts/fuzz_readers.py` found to be misread."""

from pathlib import Path

import pandas as pd
import pytest

import blendjax


def test_a_genx_row_longer_than_its_header_shifts_no_column(tmp_path):
    demand = Path(__file__).with_name("inputs").joinpath("genx-demand.csv").read_text()
    (tmp_path / "Demand_data.csv").write_text(
        "\n".join(demand.splitlines()[:3]).replace(",240", ",2")
    )
    (tmp_path / "Fuels_data.csv").write_text("Time_Index,gas\n0,0\n1,5\n2,6\n")
    variability = tmp_path / "Generators_variability.csv"
    variability.write_text("Time_Index,pv\n1,0.25,\n2,0.5,\n")
    assert blendjax.from_genx(tmp_path)["Generators_variability:pv"].tolist() == [0.25, 0.5]
    variability.write_text("Time_Index,pv\n1,0.25,1\n2,0.5,1\n")
    with pytest.raises(ValueError, match=r"variability\.csv, line 2: there are more cells"):
        blendjax.from_genx(tmp_path)


def test_netcdf_labels_are_not_scaled(tmp_path):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    time, bus = (
        pd.date_range("2030", periods=2, freq="h"),
        ("bus", ["north"], {"scale_factor": 2.0}),
    )
    data = xr.Dataset({"load": (("time", "bus"), [[1.5], [2.5]])}, {"time": time, "bus": bus})
    data.to_netcdf(tmp_path / "load.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    assert blendjax.read_series(tmp_path / "load.nc").to_dict("list") == {"load north": [1.5, 2.5]}


def test_a_time_named_like_a_dimension_of_the_result_comes_back():
    xr = pytest.importorskip("xarray")
    time = pd.date_range("2030", periods=2, freq="h")
    data = xr.Dataset({"load": ("representative", [1.5, 2.5])}, {"representative": time})
    whole = blendjax.Reduction.from_weights(data, [0], indices=[0], period=2)
    xr.testing.assert_equal(whole.expand(whole.to_xarray()), data)
