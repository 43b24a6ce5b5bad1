"""Reading and writing a network as a netCDF file, or reading it from a CSV folder."""

from pathlib import Path

from blendjax._support.output import require
from esom._networks import Network
from esom._networks.quiet import quietly


def holds_network(path: Path) -> bool:
    return (path / "buses.csv").is_file() or (path.suffix.lower() == ".nc" and not path.is_dir())


def read_network(path: Path) -> Network:
    if not path.exists():
        raise ValueError(f"{path}: no such file")
    with quietly():
        try:
            # A Path is never taken for a web address.
            network = require("pypsa", "pypsa").Network(path.absolute())
        except Exception as error:  # PyPSA passes on whatever its readers raise
            raise ValueError(f"PyPSA cannot read {path} as a network: {error}") from error
    if network.buses.empty:
        raise ValueError(f"{path} is no PyPSA network: it has no buses")
    return network


def write_network(network: Network, path: Path) -> None:
    with quietly():
        network.export_to_netcdf(path)
