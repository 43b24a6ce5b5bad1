"""Reading a case or a network from a path. No solver is loaded, so that errors come at once."""

import os
from pathlib import Path
from typing import Any

from blendjax._support.network_files import SUFFIXES, holds_network, read_network
from esom._case.folders import read_case


def read_source(
    path: str | os.PathLike[str], *, decimal: str | None = None, encoding: str | None = None
) -> Any:
    """A `Case`, or a `pypsa.Network` that is named after its file, as a case is."""
    place = Path(os.path.expanduser(path))
    is_network = holds_network(place) if place.is_dir() else place.suffix.lower() in SUFFIXES
    if not is_network:
        return read_case(path, decimal=decimal, encoding=encoding)
    network = read_network(place)
    network.name = place.resolve().name if place.is_dir() else place.stem
    return network
