"""What the command says about a reduction: a few lines for people, or JSON for programs."""

from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.reduction import Reduction
from blendjax._reduction.seasons import CALENDAR_LEVELS
from blendjax._reduction.storage import TABLE_LIMIT
from blendjax._support.durations import in_words
from blendjax._support.messages import counted, quote

_SHOWN_REPRESENTATIVES, _SHOWN_COLUMNS, _NAME_WIDTH = 24, 12, 40
_HEADINGS = ("RMSE", "MAE", "duration RMSE", "mean bias", "peak bias", "weighted duration RMSE")
_IN_ITS_UNIT = "column, in its unit"
_NOTABLE_BIAS = 0.02  # as a share of the mean or the peak


def as_json(reduction: Reduction) -> dict[str, Any]:
    dates, errors = reduction.dates, _errors(reduction)
    calendar = reduction._calendar_of_representatives
    return {
        "k": reduction.k,
        "method": reduction.method,
        "weights": reduction.kind,
        "period": reduction.period,
        "periods": len(reduction.weights),
        "steps": reduction.steps,
        "step_hours": reduction.step_hours,
        "columns": list(reduction.original.columns),
        "indices": None if reduction.indices is None else reduction.indices.tolist(),
        "dates": [d.isoformat() for d in dates] if isinstance(dates, pd.DatetimeIndex) else None,
        "sets": reduction.sets.tolist(),
        **{name: calendar[name].tolist() if name in calendar else None for name in CALENDAR_LEVELS},
        "totals": reduction.totals.tolist(),
        "mean_squared_distance": reduction.mean_squared_distance,
        "rmse": reduction.rmse,
        "errors": None if errors is None else errors.to_dict("index"),
        "curve": reduction.curve.reset_index().to_dict("list"),
    }


def as_lines(reduction: Reduction, source: str, seconds: dict[str, float]) -> list[str]:
    hours, sets = reduction.step_hours, reduction.sets.max() + 1
    length = "" if hours is None else f" ({in_words(pd.Timedelta(hours=hours) * reduction.period)})"
    lines = [
        f"{source}: {counted(reduction.original.shape[1], 'column')}, "
        f"{counted(len(reduction.weights), 'period')} of "
        f"{counted(reduction.period, 'step')}{length}",
        f"{counted(reduction.k, 'representative')}{f' in {sets} sets' * bool(sets > 1)} "
        f"by {reduction.method}, {reduction.kind} weights",
        "",
        *_representatives(reduction),
        "",
    ]
    if (errors := _errors(reduction)) is not None:
        lines += [*_columns(reduction, errors), *_hints(reduction, errors), ""]
    times = ", ".join(f"{stage} {value:.2f} s" for stage, value in seconds.items())
    return [
        *lines,
        f"scaled RMSE {reduction.rmse:.4g}, "
        f"mean squared distance {reduction.mean_squared_distance:.6g}",
        times,
    ]


def _errors(reduction: Reduction) -> pd.DataFrame | None:
    """Sorting every column of a very large input would take longer than reducing it."""
    return reduction.errors() if reduction.original.size <= TABLE_LIMIT else None


def _representatives(reduction: Reduction) -> list[str]:
    table: dict[str, Any] = {"representative": range(reduction.k)}
    if reduction.indices is not None:
        table["period"] = reduction.indices
        groups = reduction.groups.iloc[reduction.periods["group"].iloc[reduction.indices]]
        table |= {f"{name} ": groups[name] for name in groups}
        if isinstance(dates := reduction.dates, pd.DatetimeIndex):
            at_midnight = not (np.any(dates.hour) or np.any(dates.minute))
            table["start"] = dates.strftime("%a %Y-%m-%d" if at_midnight else "%a %Y-%m-%d %H:%M")
    elif reduction.sets.any():
        table["set"] = reduction.sets
    table |= reduction._calendar_of_representatives
    table["total weight (periods)"] = [f"{total:.2f}" for total in reduction.totals]
    if reduction._forced is not None and reduction._forced.any():
        table["forced"] = np.where(reduction._forced, "yes", "")
    lines = _aligned(table)[: _SHOWN_REPRESENTATIVES + 1]
    if (hidden := reduction.k - _SHOWN_REPRESENTATIVES) > 0:
        lines.append(f"  and {hidden} more")
    return lines


def _columns(reduction: Reduction, errors: pd.DataFrame) -> list[str]:
    hidden = len(errors) - _SHOWN_COLUMNS
    if hidden > 0:
        errors = errors.loc[(errors["rmse"] * reduction.scales).nlargest(_SHOWN_COLUMNS).index]
    table: dict[str, Any] = {_IN_ITS_UNIT: errors.index}
    for heading, measure in zip(_HEADINGS, errors, strict=True):
        noise = 1e-9 * errors["rmse"]
        table[heading] = map(_number, errors[measure].where(errors[measure].abs() > noise, 0))
    return _aligned(table) + [f"  and {hidden} more, with a lower scaled RMSE"] * (hidden > 0)


def _hints(reduction: Reduction, errors: pd.DataFrame) -> list[str]:
    """The worst mean and the worst peak, if they are far off, and the flags that correct them."""
    original, hints = reduction.original, []
    size, peak = original.abs().mean(), original.max()
    kept = original.columns if reduction._keep_means is True else reduction._keep_means or ()
    means = (errors["mean_bias"] / size.where(size > 0)).fillna(0)
    if abs(means[name := means.abs().idxmax()]) > _NOTABLE_BIAS and name not in kept:
        hints.append(
            f"the mean of {quote(name)} is off by {means[name]:+.0%}; --keep-means restores means"
        )
    missed = (1 - reduction.representatives.max() / peak.where(peak > 0)).fillna(0)
    if missed[name := missed.idxmax()] > _NOTABLE_BIAS and reduction.segments is None:
        hints.append(
            f"the representatives miss the peak of {quote(name)} by {missed[name]:.0%}; "
            "--force max:COLUMN includes a peak"
        )
    return [f"  {hint}" for hint in hints]


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _aligned(table: dict[str, Any]) -> list[str]:
    columns = []
    for heading, cells in table.items():
        texts = [printable(str(cell).strip())[:_NAME_WIDTH] for cell in (heading, *cells)]
        pad = str.ljust if heading in (_IN_ITS_UNIT, "start") else str.rjust
        width = max(map(len, texts))
        columns.append([pad(text, width) for text in texts])
    return [("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True)]


def printable(text: str) -> str:
    """Keep the control characters in users' text away from the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
