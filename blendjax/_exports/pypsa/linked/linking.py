"""`link_storage`: a state of charge over all real periods, as (2i)-(2k) of the paper."""

from typing import Any

from blendjax._exports.pypsa.attributes import Network
from blendjax._exports.pypsa.linked.model import link_model


def link_storage(network: Network, snapshots: Any = None) -> None:
    """Link each `Store` and `StorageUnit` of a reduced network across all real periods.

    A network from `to_pypsa` does this by itself. One that is read from a file needs it: pass it to
    `optimize` as `extra_functionality`, or call it in a function of your own. Calling it again does
    nothing. Storage can then carry energy from summer to winter, unless `to_pypsa` was told to pin
    it, the delays of links and processes run in real time, and ramp limits hold across midnight.

    Afterwards `stores_t.e` and `storage_units_t.state_of_charge` hold the mean level over the
    periods that a snapshot stands for; `blendjax.state_of_charge` gives it over the whole horizon.

    Args:
        network: What `to_pypsa` returned, or that read back from a file, with its model.
        snapshots: Those being optimised, which PyPSA passes. They must be all. May be left out.

    Returns:
        Nothing. The linopy model `network.model` is changed, and later models link themselves.

    Raises:
        ValueError: The network is not from `to_pypsa`, has no model yet, or some of its snapshots
            are left out.

    Example:
        >>> import tempfile, blendjax, esom, pypsa
        >>> network = esom.synthetic_network(days=14)
        >>> reduction = blendjax.reduce(blendjax.from_pypsa(network), 4)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = blendjax.to_pypsa(reduction, network).export_to_netcdf(f"{folder}/days.nc")
        ...     saved = pypsa.Network(f"{folder}/days.nc")
        >>> saved.optimize(extra_functionality=blendjax.link_storage, log_to_console=False)
        ('ok', 'optimal')

    ## The constraints

    For real period d, representative r, step t and weights W:

    ```text
    change[r, t]   PyPSA's energy balance in representative r, begun at 0
    level[d, t]  = start[d] · decay[t] + Σ W[d, r] · change[r, t]
    start[d + 1] = level[d, last]
    start[d] + Σ W[d, r] · highest[r] ≤ capacity, and the same from below
    ```

    `decay` is what standing losses leave, and `highest[r]` is the peak of `change[r, t]`. So two
    rows a period keep every step within the limits. They are exact for Dirac weights, and cautious
    for a blend whose representatives peak at different times. Set points, and steps where
    `e_min_pu` or `e_max_pu` is tighter than elsewhere, get rows of their own at their real times.

    What arrives over a delayed port in a snapshot is the mean, over the real steps that it stands
    for, of what was sent that much earlier.

    A representative follows itself if it is the heaviest one of two real periods in a row. Ramp
    limits then hold from its last snapshot to its first, and from the periods that `p_init` keeps
    into the next one's representative. A day seldom ends as it began, so these limits are wider
    by the MW that demand, availability and efficiencies jump there unlike on the real days. For
    that, an extendable capacity counts as the peak demand. Committable assets are left out. Without
    `p_init`, the very first period loses its free start: an error of one period's share.

    Only the storage rows and the terms of delayed ports are replaced. Initial levels, cycling and
    the flags for investment periods mean what they do in PyPSA. With every period its own
    representative, the cost is the full network's; out of calendar order, ramps and commitment
    aside. All that the link needs is in `network.meta["blendjax"]`. Constraints of your own can
    come before or after it.

    ## What to watch for

    - `marginal_cost_storage` is paid on the mean level. For storage that is not cyclic, the last
      snapshot of an investment period holds the final level instead.
    - The duals of the limits on the level are not assigned; `mu_energy_balance` is.
    - Changes after the export count. A changed snapshot of `e_min_pu`, `e_max_pu` or a set point
      applies wherever it is blended in. But rename storage in the full network.
    - Limits and set points that differ from day to day can be infeasible with few representatives,
      since periods with the same weights move the level alike. Add representatives.
    - A rolling horizon is refused.
    """
    from blendjax._exports.pypsa.linked.reduced_network import link_itself  # loads PyPSA

    link_model(network)
    link_itself(network)
