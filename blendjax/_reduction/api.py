"""The public `reduce`: it checks its arguments and runs `algorithm.py` on the chosen device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, Literal

import numpy as np

from blendjax._reduction.options import Options, SizeRequest
from blendjax._reduction.reduction import Reduction
from blendjax._support.durations import Duration
from blendjax._support.progress import Progress


def reduce(
    frame: Any,
    k: int | Literal["knee"] | None = None,
    period: int | Duration | None = None,
    method: str = "hull",
    weights: str = "convex",
    *,
    start: Any = None,
    step: Duration | None = None,
    per: str | Iterable[str] | None = None,
    scale: str = "auto",
    column_weights: Mapping[Any, float] | None = None,
    force: Any = None,
    demand: str | Iterable[str] | None = None,
    supply: str | Iterable[str] | None = None,
    hull: str | None = None,
    cache: str = "exact",
    distance: str = "euclidean",
    seed: int = 0,
    segments: int | None = None,
    block: int | Duration | None = None,
    keep_duration_curves: bool = False,
    keep_means: bool | Iterable[str] = False,
    min_weight: float = 0.0,
    max_error: float | None = None,
    max_k: int | None = None,
    curve: bool = False,
    dtype: Any = "float64",
    device: Any = None,
    device_bytes: int | None = None,
    progress: bool = False,
) -> Reduction:
    """Shrink time series to k representative periods, and weights that blend them.

    The same input and options give the same result, whatever the order of the columns. Numbering
    starts at 0. For a file that needs reading options, call `read_series` first.

    Args:
        frame: A DataFrame with a row for each step and a column for each series; or a Series, an
            array, an xarray Dataset or DataArray with a time dimension, or the path of a file.
        k: How many representatives, or "knee" for the k at which the error curve lies farthest
            below the line between its ends. That depends on `max_k`, by default 40.
        period: The length of a period, in steps or as a duration such as "1D" or "168h". By
            default one day or, if the length of a step is unknown, 24 steps.
        method: "hull", "netload" (for capacity expansion and other models with demand and
            variable supply), "kmeans", "kmedoids" or "hierarchical" (the period nearest to the
            mean of each of Ward's clusters).
        weights: A period's weights sum to 1 ("convex"), to at most 1 ("subunit") or to anything
            ("conic"), or are 1 on one representative ("dirac"). They are never negative.
        start: Where a period begins: after so many steps, at "06:00", on "monday", or at a date.
        step: The length of a step, such as "15min", for series without dates.
        per: The index levels, or "year", "season" or "month", of which each value gets its own
            k representatives.
        scale: Which columns are scaled: "auto" (those not within [0, 1]), "all" or "none".
        column_weights: A factor on each named column once scaled; with 0 the column is
            reduced too, but affects neither the selection nor the weights.
        force: Periods to include within k: numbers, dates, or rules. "max:" and "min:" go by
            step, "max-mean:" and "min-mean:" (or "-sum:") by period. A column or a sum of columns
            follows, as in "max:load-0.5*wind".
        demand: For "netload", the columns that are demand.
        supply: For "netload", the columns that are variable supply, such as wind and solar.
        hull: "convex", "convex_with_null" or "conic"; by default the one that fits `weights`.
        cache: "exact", or "paper" for the cache rule that the paper prints.
        distance: "euclidean", or "cosine" for the clustering methods, which then group periods by
            shape. Dirac weights go to the representative nearest in angle.
        seed: For "netload", "kmeans" and "kmedoids".
        segments: Cut each representative into so many runs of constant value.
        block: Or into equal runs of this length, in steps or as a duration such as "3h".
        keep_duration_curves: Adjust the representatives so that, counted by their totals, they
            have the distribution of each column.
        keep_means: Adjust the representatives to keep the mean of all, or of the named, columns.
        min_weight: Drop a period's smallest weight and fit the rest again, until none is smaller.
        max_error: In place of k, a bound on `Reduction.rmse`. The k found meets it and k - 1 does
            not. For the plain hull method, whose error never rises with k, it is the smallest.
        max_k: The largest k that `max_error`, "knee" or `curve` tries.
        curve: Also fit smaller k, and keep their errors in `Reduction.curve`.
        dtype: "float64" or "float32", for selection and fitting. Results are float64 either way.
        device: "cpu", "gpu", "gpu:1" or a JAX device; by default JAX's own choice.
        device_bytes: Stream the periods through the device in blocks if they take more than this;
            by default, above 1 GiB.
        progress: Report on standard error once the work takes more than two seconds.

    Returns:
        The representatives, each period's weights on them, and the errors.

    Raises:
        ValueError: If an argument or the data is unusable, or the work cannot fit in memory.

    Example:
        >>> import blendjax
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"load": [0.0, 0.0, 8.0, 8.0, 2.0, 2.0]})
        >>> reduction = blendjax.reduce(frame, 2, period=2)
        >>> reduction.indices.tolist()
        [1, 0]
        >>> reduction.weights[2].round(3).tolist()
        [0.25, 0.75]

    ## Periods and sets

    - Steps left over at the end, or before `start`, form a short period. Its weights are fitted on
      the steps that it has, and it counts toward the totals by its share of a period. It becomes a
      representative only if it is forced, or if k exceeds the whole periods; its missing steps then
      come from the neighbouring period.
    - All periods last equally long, so a day that starts at midnight in winter starts at 01:00 in
      summer time.
    - The outer levels of the index name groups, such as years or scenarios, and no period spans
      two. With `per`, a period blends only the representatives of its own set. `per="year"` also
      splits unbroken dates at each new year. A level also goes by its name in the file.
    - The seasons are DJF, MAM, JJA and SON. All years share a season's set, unless
      `per=["year", "season"]`. A period belongs to the season or month of its middle step, and a
      short one that would be alone there joins its neighbour's. Sets are numbered as they first
      occur. A series without dates begins on 1 January, and needs `step` unless it is one hourly
      year.
    - The table from `from_pypsa` brings the network's `objective` weightings, by which each period
      then counts in the selection, the totals, the errors and the means that are kept. One of
      weight 0 is picked only if it is forced, or no other is left.
    - If k is the number of periods and none is forced, they keep their order.

    ## Scaling

    Columns are scaled for selection and fitting only, and alike in all groups. With convex or Dirac
    weights a column's range is mapped to [0, 1]. Where zero has a meaning (conic and sub-unit
    weights, their hulls, cosine distance) a shift would make blends untrue, so the column is only
    divided by its largest absolute value. The conic hull refuses series whose periods do not all
    point to one side of the origin.

    ## Forced periods

    Forced periods come first, once each. The hull grows from them, and the clustering methods
    cluster the rest. If all k are forced, nothing is selected. The hull's picks for k hold those
    for every smaller k, so `reduce(frame, 6, force=larger.indices[:6])` reuses a larger run.

    - A date or time forces the period that holds it, in each scenario. For periods of a day or
      more, a bare date means its noon.
    - A rule forces a period in each set. Means and sums are compared among whole periods.
    - A sum of columns is in the input's units, as in `max:load - 800*wind - solar/2`. It is parsed,
      never run as code. If a column is named `wind-solar`, write `wind - solar` for the difference.
    - For a DataArray, `force`, `column_weights` and `keep_means` also take the positions of its
      columns, unless its labels are whole numbers.

    ## Adjusting the representatives

    These apply after the selection, in the order `segments` or `block`, `min_weight`,
    `keep_duration_curves`, `keep_means`. The last two leave forced periods as they are, unless all
    are forced.

    - `segments` gives each step the mean of its run, and the weights are fitted to the result. The
      runs have the least squared error if a period has at most 1,500 steps and steps² × segments is
      at most 2·10⁸. A longer period is cut by merging neighbours (Ward) and then moving the cuts.
    - The step that a `max:` or `min:` rule finds keeps its value, as a segment by itself. With too
      few segments for that, or with `block`, its whole run takes that value in the rule's columns.
      That shifts the period's mean, and a note says so.
    - `keep_duration_curves` gives each step, by its rank, the mean of its part of the column's
      duration curve. That keeps the column's mean, and the order of the values within a
      representative. It needs Dirac or convex weights. With Dirac weights the reconstruction has
      that curve; blending flattens it.
    - `keep_means` stretches values away from the column's minimum, so that solar stays 0 at night,
      and keeps them within the column's range. It shifts them only where that cannot reach the
      mean.

    ## Net-load quadrature

    `method="netload"` picks real periods and sets their totals, each at least 1 and with Dirac
    weights a whole number. If all k periods are forced it finds only the totals. It refuses
    `min_weight`, which would change them. It minimises no reconstruction error, so `rmse` need not
    fall with k, and a search for k compiles for each k that it tries.

    Unless `demand` and `supply` name the columns, the first of these decides, and a note says how:

    1. In `esom`, what the case or network uses the column for.
    2. The name. Demand, load and consumption are demand. Wind, solar, PV, hydro and availability
       are supply. Prices, costs, inflows, temperatures and levels are neither.
    3. The shape. A column is neither if it goes well below 0, supply if it is under a quarter of
       its mean for 5 % of the time, and otherwise demand. So a price can pass for demand.

    Demand and supply are both positive. Give demand in MW, so that large regions count more. Supply
    is paired with the demand whose name it shares, as in `DE_wind` and `DE_load`. A column that is
    neither is scaled as by `keep_means`, with a note, if the totals miss its mean by over 1 %.

    ## Warnings

    There is a `UserWarning`, and an entry in `Reduction.notes`, if there are fewer distinct periods
    than k (some representatives are then equal), if the selection did not converge (as with
    k-medoids on many periods), or if a mean cannot be kept within its column's range. Periods whose
    weights do not converge on the device are solved exactly instead, with a note, or it is an
    error.

    ## Large data

    A `.npy` file over 128 MiB is memory-mapped and never copied whole; if each row is a period
    already, pass `period=1`. The hull method, k-means, k-medoids and fitting stream it. "netload"
    and "hierarchical" hold all periods in memory, the latter also 8 D² bytes for D periods.

    ## The command

    `blendjax reduce` has these options as flags. Notes and errors go to standard error. The exit
    status is 1 after an error, which leaves nothing written, and 2 for a misused flag.
    `BLENDJAX_TRACEBACK=1` shows an error's traceback. With `--json`, standard output is one object:

    | Key | Value |
    |---|---|
    | `k`, `method`, `weights` | The representatives in all sets, the method, the kind of weights |
    | `period`, `periods`, `steps` | The steps in a period, the periods, and the steps in all |
    | `step_hours`, `columns` | The hours in a step or null, and the column names |
    | `indices`, `dates` | Each representative's number and ISO start; null if it has none |
    | `totals`, `sets` | Each representative's total weight and set |
    | `season`, `month` | That of each representative; null unless `per` splits by it |
    | `mean_squared_distance`, `rmse` | In scaled units |
    | `errors` | `Reduction.errors` by column; null above 20 million values |
    | `curve` | The lists `k`, `rmse` and `max_distance` |
    | `notes` | What was assumed, filled, left out or warned of |
    | `seconds` | By stage: `read`, `select`, `fit`, and `write` with `--out` |
    | `out` | The folder written, or null |

    ## Compiled kernels

    While it runs, `reduce` turns on JAX's persistent compilation cache, so a later process starts
    sooner on series of about the same length. It leaves JAX's settings as it found them. If you
    have set `JAX_COMPILATION_CACHE_DIR`, the kernels go there. Otherwise they go to `compiled` in
    `BLENDJAX_CACHE`, by default `blendjax` in your cache folder, and take at most 256 MiB, or
    `JAX_COMPILATION_CACHE_MAX_SIZE` bytes. Processes may share that folder, and it may be deleted
    at any time. `JAX_ENABLE_COMPILATION_CACHE=false` turns the cache off.
    """
    size = SizeRequest(k, max_error, max_k, curve)
    dtype = dtype if isinstance(dtype, str) else np.dtype(dtype).name
    given: dict[str, Any] = locals() | {"kind": weights}
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    # JAX loads here, so that importing `reduce` does not wait for it.
    from blendjax._reduction.algorithm import blended_representative_periods
    from blendjax._reduction.devices import find_device, running_on

    with running_on(find_device(device), options.dtype), Progress(progress) as clock:
        return blended_representative_periods(frame, size, options, clock)
