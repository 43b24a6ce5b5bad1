"""A network that links itself, and whose files stop a solve that does not. This imports PyPSA."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pypsa
from pypsa.optimization.optimize import OptimizationAccessor

from blendjax._exports.pypsa.attributes import copy_of
from blendjax._exports.pypsa.linked.delays import assign_arrivals, delays_of
from blendjax._exports.pypsa.linked.marker import add_marker, has_storage, needs_link
from blendjax._exports.pypsa.linked.model import link_model
from blendjax._exports.pypsa.linked.timeline import META_KEY, Timeline


class LinkedOptimization(OptimizationAccessor):
    """`network.optimize`, with `link_storage` applied to each model that it creates."""

    @wraps(OptimizationAccessor.create_model)
    def create_model(self, *args: Any, **kwargs: Any) -> Any:
        model, network = super().create_model(*args, **kwargs), self._n
        is_whole = model.parameters["snapshots"].size == len(network.snapshots)
        if (is_whole and has_storage(network)) or needs_link(network):
            link_model(network)
        return model

    @wraps(OptimizationAccessor.assign_solution)
    def assign_solution(self) -> None:
        super().assign_solution()
        if any(delays_of(self._n)) and needs_link(self._n):
            assign_arrivals(self._n, Timeline.of(self._n))


def _with_marker(export: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(export)
    def marked(network: pypsa.Network, *args: Any, **kwargs: Any) -> Any:
        if needs_link(network):
            add_marker(network := copy_of(network))
        return export(network, *args, **kwargs)

    return marked


class ReducedNetwork(pypsa.Network):
    """What `to_pypsa` returns."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.optimize = LinkedOptimization(self)

    @property
    def meta(self) -> dict[str, Any]:
        """As in PyPSA. Workflows assign their configuration to it, so the link's entry stays."""
        return self._meta

    @meta.setter
    def meta(self, new: dict[str, Any]) -> None:
        before = getattr(self, "_meta", {})
        pypsa.Network.meta.fset(self, new)  # type: ignore[attr-defined]
        if META_KEY in before and META_KEY not in new:
            self._meta = new | {META_KEY: before[META_KEY]}

    export_to_netcdf = _with_marker(pypsa.Network.export_to_netcdf)
    export_to_csv_folder = _with_marker(pypsa.Network.export_to_csv_folder)
    export_to_hdf5 = _with_marker(pypsa.Network.export_to_hdf5)
    export_to_excel = _with_marker(pypsa.Network.export_to_excel)


def link_itself(network: pypsa.Network) -> None:
    """Make `network` a `ReducedNetwork`, and keep what a subclass of the user's adds to it."""
    kind = type(network)
    if not isinstance(network, ReducedNetwork):
        own = kind is not pypsa.Network
        network.__class__ = (
            type(kind.__name__, (ReducedNetwork, kind), {}) if own else ReducedNetwork
        )
    network.optimize = LinkedOptimization(network)
