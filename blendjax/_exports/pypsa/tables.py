"""Tables for a PyPSA CSV folder, from series that came without a network."""

import pandas as pd

from blendjax._exports.common import check_hours_covered, step_hours, warn, years_in
from blendjax._exports.pypsa.snapshots import reduced_snapshots
from blendjax._reduction.reduction import Reduction


def snapshot_tables(reduction: Reduction) -> dict[str, pd.DataFrame]:
    """`snapshots.csv`, and the series row for row."""
    if reduction._sets_split_groups:
        raise ValueError(
            "PyPSA has one list of snapshots, and this reduction has representatives for each "
            "year or scenario; share one set, or start from a network with investment periods"
        )
    hours = pd.DataFrame(
        step_hours(reduction), range(reduction.steps), ["objective", "stores", "generators"]
    )
    snapshots = reduced_snapshots(reduction, hours)
    check_hours_covered(reduction, "PyPSA")
    # A capital cost is usually that of one year.
    years = years_in(reduction.steps * step_hours(reduction))
    snapshots.weightings[["objective", "generators"]] /= years
    warn(
        "these tables suit a network without storage, ramp limits or delays, which PyPSA would "
        "carry from one representative into the next; with any, reduce the network itself"
    )
    # PyPSA drops the first column of both files, and matches their rows by position.
    tables = {
        "snapshots": snapshots.weightings.reset_index(),
        "series": reduction.representatives.iloc[snapshots.positions].reset_index(drop=True),
    }
    return {
        name: table.reset_index(names="", allow_duplicates=True) for name, table in tables.items()
    }
