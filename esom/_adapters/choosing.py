"""From whatever the user gave as a case to its adapter."""

import os
import sys
from typing import TYPE_CHECKING, Any, TypeAlias

from esom._adapters.adapter import Adapter
from esom._adapters.case import CaseAdapter
from esom._adapters.custom import CustomAdapter
from esom._adapters.protocol import Model
from esom._adapters.sources import read_source
from esom._case.case import Case
from esom._lp.settings import Settings, check_number

if TYPE_CHECKING:
    import pypsa

ModelLike: TypeAlias = "Case | pypsa.Network | Model | Adapter | str | os.PathLike[str]"


def as_model(
    case: ModelLike,
    settings: Settings | None = None,
    extra_functionality: Any = None,
    unserved_cost: float | None = None,
) -> Adapter:
    """The adapter for a case, a network, a path to either, or a model of the user's own."""
    source = read_source(case) if isinstance(case, str | os.PathLike) else case
    if is_network(source):
        model = _network_adapter(source, extra_functionality, unserved_cost)
    else:
        model = _other_adapter(source)
        given = {"extra_functionality": extra_functionality, "unserved_cost": unserved_cost}
        for name in (name for name, value in given.items() if value is not None):
            raise ValueError(f"{name} goes with a PyPSA network, and {model.name!r} is none")
    if settings is not None:
        model.check_settings(settings)
    return model


def is_network(source: object) -> bool:
    """Nobody has a network without having imported PyPSA, which is slow and optional."""
    return isinstance(source, getattr(sys.modules.get("pypsa"), "Network", ()))


def _other_adapter(source: Any) -> Adapter:
    if isinstance(source, Adapter):
        return source
    if isinstance(source, Case):
        return CaseAdapter(source)
    if isinstance(source, Model) and not isinstance(source, type):
        return CustomAdapter(source)
    raise ValueError(
        "case must be a Case, a pypsa.Network, a path to either, or a Model with series, solve and "
        f"evaluate, not {type(source).__name__}"
    )


def _network_adapter(network: Any, extra: Any, unserved_cost: float | None) -> Adapter:
    from esom._adapters.network import NetworkAdapter
    from esom._networks.checks import check_network
    from esom._networks.shedding import with_load_shedding

    if extra is not None and not callable(extra):
        raise ValueError(
            f"extra_functionality must be a function of (network, snapshots), not {extra!r}"
        )
    check_network(network)
    name = str(network.name or "network")
    if unserved_cost is None:
        return NetworkAdapter(network, name, extra)
    check_number("unserved_cost", unserved_cost, above=0)
    note = f"load shedding at {unserved_cost:g} for each MWh is added at each bus with a demand"
    return NetworkAdapter(with_load_shedding(network, unserved_cost), name, extra, (note,))
