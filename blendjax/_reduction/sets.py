"""The result for one set of periods, and joining those of all sets into a `Reduction`."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._reduction.clustering_data import ClusteringData
from blendjax._reduction.reduction import Reduction
from blendjax._reduction.representatives import Representatives
from blendjax._reduction.state import representatives_frame


@dataclass(frozen=True)
class Blend:
    """The periods of one set as blends of its representatives."""

    representatives: Representatives
    weights: np.ndarray  # (periods, k)
    distances: np.ndarray  # (periods,) from each period to its blend, in scaled units
    notes: list[str]


def errors_of(data: ClusteringData, blends: list[Blend]) -> tuple[float, float]:
    """The scaled RMSE and the largest distance, over all sets."""
    distances = np.concatenate([blend.distances for blend in blends])
    squares = [
        candidates.points.weighted(np.square(blend.distances)[:, None])
        for candidates, blend in zip(data.sets, blends, strict=True)
    ]
    values = len(data.series) * len(data.scaling.order)
    return np.sqrt(np.concatenate(squares).sum() / values), distances.max()


def join(
    data: ClusteringData,
    blends: list[Blend],
    tried: dict[int, tuple[float, float]],
    seconds: dict[str, float],
) -> Reduction:
    """One `Reduction`, with a block of weights for each set. `tried` has the errors at other k."""
    count, k, alone = len(data.layout), blends[0].weights.shape[1], len(blends) == 1
    weights = blends[0].weights if alone else np.zeros((count, k * len(blends)))
    distances, labels, indices = np.empty(count), np.full(count, -1), []
    for number, (candidates, blend) in enumerate(zip(data.sets, blends, strict=True)):
        numbers, choice = candidates.points.numbers, blend.representatives.choice
        distances[numbers] = blend.distances
        if not alone:
            weights[numbers, number * k : (number + 1) * k] = blend.weights
        if choice.labels is None:
            indices.append(numbers[choice.rows])
        else:
            labels[numbers] = np.where(choice.labels < 0, -1, choice.labels + number * k)
    chosen = [blend.representatives for blend in blends]
    values = np.concatenate([one.values for one in chosen])
    segments = [one.segments for one in chosen if one.segments is not None]
    picks = [one.choice.pick_distances for one in chosen]
    errors = tried | {k: errors_of(data, blends)}
    curve = pd.DataFrame.from_dict(errors, "index", columns=["rmse", "max_distance"])
    warned = dict.fromkeys(text for one in chosen for text in one.warnings)
    for text in warned:
        warnings.warn(text, stacklevel=4)  # the caller of `reduce`
    notes = [*data.notes, *dict.fromkeys(note for one in blends for note in one.notes), *warned]
    return Reduction(
        original=data.series,
        representatives=representatives_frame(values, data.series.columns),
        weights=weights,
        indices=np.concatenate(indices) if indices else None,
        distances=distances,
        method=data.options.method,
        kind=data.options.kind,
        step_hours=None if data.step is None else data.step / pd.Timedelta(hours=1),
        groups=data.groups,
        sets=np.repeat(np.arange(len(blends)), k),
        scales=pd.Series(data.scaling.factors, data.series.columns),
        segments=np.concatenate(segments) if segments else None,
        pick_distances=None if any(p is None for p in picks) else np.array(picks).max(axis=0),
        seconds=dict(seconds),
        notes=(*data.series.attrs.get("notes", ()), *notes),
        _layout=data.layout,
        _period_sets=data.period_sets,
        _calendar=data.calendar,
        _curve=curve.sort_index().rename_axis("k"),
        _labels=None if indices else labels,
        _forced=np.concatenate([one.forced for one in chosen]),
        _keep_means=_kept_means(data, chosen),
        _keep_duration_curves=bool(data.options.keep_duration_curves),
    )


def _kept_means(data: ClusteringData, chosen: list[Representatives]) -> bool | list[str]:
    """The option, and the columns whose mean the method restored, so that `apply` does too."""
    restored = [name for one in chosen for name in data.series.columns[one.choice.mean_columns]]
    if data.keep_means is True or not restored:
        return data.keep_means
    return list(dict.fromkeys([*(data.keep_means or ()), *restored]))
