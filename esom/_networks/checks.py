"""Refusing the networks that are no linear programs."""

from typing import Any

from blendjax._support.messages import listing
from blendjax._support.network_checks import check_numbers
from esom._networks import Network


def check_network(network: Network) -> None:
    """Name what is in the way, before any model is built."""
    if network.has_scenarios:
        raise ValueError(
            "the network is stochastic, which esom cannot solve; "
            "take one scenario with network.get_scenario(name)"
        )
    check_numbers(network)
    for component in network.components:
        static = component.static
        if "active" in static:
            static = static[static["active"]]
        found = {}
        if "committable" in static:
            found["committable", "integer variables", "False"] = static["committable"]
        for name in ("p_nom", "e_nom", "s_nom"):
            if f"{name}_mod" in static:
                modular = static[f"{name}_extendable"] & (static[f"{name}_mod"] > 0)
                found[f"{name}_mod", "integer variables", "0"] = modular
        if (name := "marginal_cost_quadratic") in static:
            varying = component.dynamic[name].ne(0).any()
            quadratic = varying.reindex(static.index).where(lambda v: v.notna(), static[name] != 0)
            found[name, "a quadratic objective", "0"] = quadratic.astype(bool)
        for (attribute, needs, neutral), marked in found.items():
            if marked.any():
                raise ValueError(
                    f"{component.name} {listing(static.index[marked])}: {attribute} needs {needs}, "
                    f"and esom solves linear programs only; set it to {neutral}"
                )


def check_linear(model: Any) -> None:
    """What only the linopy model shows, such as the effects of `extra_functionality`."""
    kinds = ("binaries", "integers", "semi_continuous", "sos")
    names = [name for kind in kinds for name in getattr(model.variables, kind, ())]
    if names := [name for name in names if (model.variables[name].labels >= 0).any()]:
        raise ValueError(
            f"the variables {listing(names)} are not continuous, "
            "and esom solves linear programs only"
        )
    if model.objective.is_quadratic:
        raise ValueError("the objective is quadratic, and esom solves linear programs only")
    if model.objective.sense != "min":
        raise ValueError("the objective is maximised, but regret needs a cost that is minimised")
