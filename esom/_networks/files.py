"""Writing a network as a netCDF file."""

from blendjax._support.network_files import write_network

__all__ = ["write_network"]
