"""`load_reduction`, with the description of the format that `storage.py` writes and reads."""

from blendjax._reduction import storage
from blendjax._reduction.reduction import Reduction
from blendjax._support.output import PathLike


def load_reduction(folder: PathLike) -> Reduction:
    """Read what `Reduction.save` or `blendjax reduce --out` wrote.

    Args:
        folder: The folder, or the `reduction.json` in it.

    Returns:
        The reduction as it was saved.

    Raises:
        ValueError: If the folder holds no reduction, a damaged one, one that a killed write left
            half replaced, or one of a newer format.

    Example:
        >>> import blendjax
        >>> import numpy as np
        >>> made = blendjax.Reduction.from_weights(np.arange(48.0), [0, 0], indices=[1])
        >>> made.save("result")
        >>> blendjax.load_reduction("result").totals.tolist()
        [2.0]

    ## The stored format

    A reduction is three files, and nothing in them is pickled. Version 1 is written unless the
    reduction has seasons, months or kept duration curves, which need version 2.

    | In `reduction.json` | Value |
    |---|---|
    | `format`, `format_version` | `"blendjax-reduction"`, and 1 or 2 |
    | `method`, `kind`, `period`, `step_hours`, `seconds`, `notes` | As the attributes |
    | `groups`, `curve` | Those tables, as a list for each column; `curve` may be null |
    | `columns`, `index_names`, `attrs` | Of the input; `attrs.xarray` is coordinates as JSON text |
    | `time` | `range` (start, stop, step) for step numbers; `zone` or `utc_offset` (s) for dates |
    | `keep_means` | `true`, `false` or column names |
    | `keep_duration_curves` | In version 2: `true` or `false` |
    | `sha256` | If present, the checksums of the other two files, by name |

    | In `reduction.npz` | Array |
    |---|---|
    | `weights`, `distances`, `sets`, `scales` | As the attributes |
    | `indices`, `segments`, `pick_distances` | As the attributes; absent where those are None |
    | `representatives` | (k, steps in a period, columns) |
    | `period_rows`, `period_lengths` | The columns `row` and `steps` of `periods` |
    | `period_offsets`, `period_groups` | Its columns `offset` and `group` |
    | `group_sets` | In version 1: the set that each group belongs to |
    | `period_sets`, `period_season`, `period_month` | In version 2: those columns, if present |
    | `time` | Each row's time, in UTC if there is a zone; absent for a `range` |
    | `labels` | For k-means, the cluster of each period, or -1 |
    | `forced` | Whether each representative was forced; absent after `from_weights` |

    `original.npy` holds the input's values as (steps, columns).
    """
    return Reduction(**storage.read(folder))
