"""A network's capacities as `Decisions`, and back."""

import numpy as np
import pandas as pd

from blendjax._support.messages import listing, quote, suggestion
from esom._case.decisions import Decisions
from esom._case.errors import CaseError, ErrorAt
from esom._networks.program import Capacities, NetworkProgram

TOLERANCE = 1e-6  # how far a solver's capacity may lie from the true one, as a share


def decisions_of(capacities: Capacities, design: np.ndarray) -> Decisions:
    """A `Store`'s capacity is `energy`, and all others are `units` of one MW."""
    amounts, is_store = pd.Series(design, capacities.names), capacities.components == "Store"
    units, energy = amounts[~is_store], amounts[is_store]
    return Decisions(units if len(units) else None, energy if len(energy) else None)


def design_of(stated: NetworkProgram, decisions: Decisions) -> np.ndarray:
    """The capacities in the program's order, or a `CaseError` with all that does not fit.

    What is given for an unlimited capacity is ignored.
    """
    capacities = stated.capacities
    parts = [part for part in (decisions.units, decisions.energy) if part is not None]
    given, names = pd.concat(parts) if parts else pd.Series(dtype=float), capacities.names
    missing = [name for name in names if name not in given.index]
    causes = [
        f"{quote(name)} is no extendable asset{suggestion(name, missing)}"
        for name in given.index.difference(stated.extendable.names)
    ]
    if missing:
        causes.append(f"no capacity for {listing(missing, 50)} (write 0 where nothing is built)")
    twice = given.index.duplicated()
    causes += [f"{quote(name)} has two capacities" for name in given.index[twice]]
    if decisions.levels is not None and decisions.levels.size:
        causes.append("a network takes no levels: its storage operates freely")
    design = given[~twice].reindex(names).to_numpy(float)
    inside = np.clip(design, capacities.lower, capacities.upper)
    fits = np.isfinite(design) & np.isclose(design, inside, rtol=TOLERANCE, atol=TOLERANCE)
    causes += [
        f"the capacity of {quote(names[i])} is {design[i]:.10g}, outside its limits of "
        f"{capacities.lower[i]:.10g} and {capacities.upper[i]:.10g}"
        for i in np.flatnonzero(~fits & names.isin(given.index))
    ]
    if causes:
        errors = [ErrorAt(decisions.source, None, cause) for cause in causes]
        raise CaseError("the decisions for the network", errors)
    return inside
