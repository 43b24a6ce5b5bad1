"""Refusing the networks that are no linear programs, and warning of missing values."""

import warnings
from typing import Any

from blendjax._support.messages import listing
from blendjax._support.network_checks import check_numbers
from esom._networks import Network

# Unlike a set point or a ramp limit, these have no meaning when they are left empty.
_NEEDED = (
    *("p_nom", "e_nom", "s_nom", "p_max_pu", "p_min_pu", "e_max_pu", "e_min_pu", "s_max_pu"),
    *("marginal_cost", "capital_cost", "efficiency", "inflow"),
)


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


def warn_of_missing_values(network: Network) -> None:
    """PyPSA solves on without a word: an empty demand or cost is 0, and an empty limit is none."""
    for component in network.components:
        for attribute in ("p_set",) if component.name == "Load" else _NEEDED:
            if attribute not in component.static:
                continue
            missing = component.static[attribute].isna() & (attribute != "p_set")
            if attribute in component.dynamic:
                gaps = component.dynamic[attribute].isna().any()
                missing = missing.mask(missing.index.isin(gaps.index), False)
                missing |= missing.index.isin(gaps.index[gaps])
            if missing.any():
                warnings.warn(
                    f"{component.name} {listing(missing.index[missing])}: {attribute} lacks values "
                    "(NaN), so PyPSA leaves out that term or limit; fill them in",
                    stacklevel=5,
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
