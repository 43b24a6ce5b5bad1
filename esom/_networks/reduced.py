"""Stating and solving `to_pypsa`'s network, with ties between designs broken."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import blendjax
from esom._lp.bounds import Bounds, relative_gap
from esom._lp.checking import ProgramSolution
from esom._lp.clock import Clock
from esom._lp.errors import TimeLimitError
from esom._lp.scaling import ProgramUnits, typical_size
from esom._lp.settings import Settings
from esom._networks import Network
from esom._networks.bounds import bound_from_duals
from esom._networks.operation import optimise
from esom._networks.program import NOMINAL, ExtraFunctionality, NetworkProgram
from esom._networks.quiet import quietly
from esom._networks.solving import solve_network
from esom._networks.unlimited import can_grow, obstacles

if TYPE_CHECKING:
    from blendjax import Reduction

TIE_BREAK = 1e-5


def reduced_network(network: Network, reduction: "Reduction") -> Network:
    """Every reduced solve starts here, and so does the file that users solve in PyPSA."""
    with quietly():
        return blendjax.to_pypsa(reduction, network)


def reduced_program(
    network: Network, reduced: Network, extra_functionality: ExtraFunctionality | None
) -> NetworkProgram:
    """A capacity that must run at some time is decided, even if no representative shows that."""
    stated = NetworkProgram.of(reduced, extra_functionality, linked=True)
    must_run = np.zeros(len(stated.decided), bool)
    for component, nominal in NOMINAL.items():
        least = network.components[component].dynamic.get(nominal.replace("nom", "min_pu"))
        if least is not None:
            own = np.isin(stated.extendable.assets, least.columns[(least > 0).any()])
            must_run |= own & (stated.extendable.components == component)
    return replace(stated, decided=stated.decided | must_run)


def with_ties_broken(stated: NetworkProgram) -> NetworkProgram:
    """Only the program's costs change: constraints and users may read the network's tables."""
    program = replace(stated.program, cost=stated.program.cost + _tie_breaks(stated))
    return replace(stated, program=program)


def untied_optimum(
    stated: NetworkProgram, settings: Settings, clock: Clock, bounds: Bounds | None = None
) -> ProgramSolution:
    """The one design that is best at slightly changed prices. Cost and bound are at those too."""
    return optimise(with_ties_broken(stated), settings, clock, bounds, reduced=True)


def at_true_prices(
    stated: NetworkProgram, found: ProgramSolution, settings: Settings, clock: Clock
) -> ProgramSolution:
    """`untied_optimum`'s solution, with the cost and a bound of `stated` itself."""
    if not stated.decided.any():
        return found
    program, units = stated.program, ProgramUnits.of(stated.program)
    gap, found = found.gap, replace(found, cost=units.cost(program, found.x))
    bound = bound_from_duals(stated, units, found)
    # No scaling of the duals brings what a capacity earns down to a price of 0.
    if relative_gap(found.cost, bound) > 2 * TIE_BREAK + gap and clock.remaining:
        with suppress(TimeLimitError):
            bound = solve_network(program, settings, clock, reduced=True).lower_bound
    return replace(found, lower_bound=bound)


def _tie_breaks(stated: NetworkProgram) -> np.ndarray:
    """What to add to each column's cost."""
    capacities, cost = stated.capacities, stated.program.cost
    sizes, count = np.abs(capacities.prices), len(capacities.names)
    least = min(sizes[sizes > 0], default=typical_size(cost) or 1.0)
    # Square roots, so that two assets together seldom gain as much as two others.
    shares = TIE_BREAK * np.sqrt(np.arange(1, count + 1) / max(count, 1))
    signs = np.where(_only_shares_a_limit(stated), -1.0, 1.0)
    changes = np.zeros(len(cost))
    changes[capacities.columns] = shares * np.where(sizes > 0, sizes, signs * least)
    return changes


def _only_shares_a_limit(stated: NetworkProgram) -> np.ndarray:
    """Capacities without a price that only other capacities hold back. Of those, more is better."""
    free = stated.extendable.columns[stated.extendable.prices == 0]
    if not np.isin(stated.capacities.columns, free).any():
        return np.zeros(len(stated.capacities.names), bool)
    rows, others = obstacles(stated.program, stated.limit_rows), np.ones(stated.program.columns)
    others[stated.extendable.columns] = 0.0
    in_operation = abs(rows) @ others > 0
    shares = can_grow(rows[in_operation][:, free]) & ~can_grow(rows[~in_operation][:, free])
    return np.isin(stated.capacities.columns, free[shares])
