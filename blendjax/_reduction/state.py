"""What a `Reduction` holds, and what follows directly from that."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout, time_of
from blendjax._reduction.weightings import period_weightings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReductionState:
    """The fields and properties of `Reduction`, which describes them and adds the methods."""

    original: pd.DataFrame
    representatives: pd.DataFrame
    weights: np.ndarray
    indices: np.ndarray | None
    distances: np.ndarray
    method: str
    kind: str
    step_hours: float | None
    groups: pd.DataFrame
    sets: np.ndarray
    scales: pd.Series
    segments: np.ndarray | None = None
    pick_distances: np.ndarray | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _layout: Layout
    _period_sets: np.ndarray  # (D,) the set that serves each period
    _calendar: dict[str, np.ndarray] = field(default_factory=dict)  # "season" or "month": (D,)
    _curve: pd.DataFrame | None = None
    _labels: np.ndarray | None = None  # (D,) the k-means cluster of each period, or -1
    _forced: np.ndarray | None = None  # (k,) whether each representative was forced
    _keep_means: bool | list[str] = False
    _keep_duration_curves: bool = False

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def k(self) -> int:
        """The number of representatives, over all sets."""
        return self.weights.shape[1]

    @property
    def period(self) -> int:
        """The steps in a period."""
        return self._layout.period

    @property
    def steps(self) -> int:
        """The steps in the whole horizon."""
        return len(self.original)

    @property
    def shares(self) -> np.ndarray:
        """The share of each period that exists: 1, except in a short first or last one."""
        return self._layout.shares

    @property
    def totals(self) -> np.ndarray:
        """How many periods each representative stands for."""
        return (self.shares * self._weightings) @ self.weights

    @property
    def _weightings(self) -> np.ndarray:
        """How much a step of each period counts: 1, unless a network's weightings differ."""
        weightings = period_weightings(self.original, self._layout)
        return np.ones(len(self.weights)) if weightings is None else weightings

    @property
    def mean_squared_distance(self) -> float:
        """The mean over the periods of the squared distance to their blend, in scaled units."""
        return float((np.square(self.distances) * self._weightings).sum() / self.shares.sum())

    @property
    def rmse(self) -> float:
        """The root mean squared error over all scaled values of the columns with a weight."""
        features = self.period * np.count_nonzero(self.scales)
        return float(np.sqrt(self.mean_squared_distance / features))

    @property
    def curve(self) -> pd.DataFrame:
        """`rmse` and `max_distance` at each k (of one set) that was fitted."""
        if self._curve is not None:
            return self._curve
        index = pd.Index([np.count_nonzero(self.sets == 0)], name="k")
        return pd.DataFrame({"rmse": self.rmse, "max_distance": self.distances.max()}, index)

    @property
    def time(self) -> pd.Index:
        """The time stamp or step number of each row of `original`."""
        return time_of(self.original.index)

    @property
    def periods(self) -> pd.DataFrame:
        """For each period its `start`, first `row`, `steps`, `offset`, `group` and `set`.

        If `per` split the periods by `season` or `month`, that is a column too.
        """
        layout = self._layout
        columns = {
            "start": self.time[layout.rows],
            "row": layout.rows,
            "steps": layout.lengths,
            "offset": layout.offsets,
            "group": layout.groups,
            "set": self._period_sets,
            **self._calendar,
        }
        return pd.DataFrame(columns).rename_axis("period")

    @property
    def dates(self) -> pd.Index | None:
        """When each representative starts, if they are periods of the input."""
        return None if self.indices is None else self.time[self._layout.rows[self.indices]]

    @property
    def verbatim(self) -> bool:
        """Whether the representatives are whole, unchanged periods of the input."""
        if self.indices is None or not self._layout.whole[self.indices].all():
            return False
        return np.array_equal(self._layout.take(self.original.to_numpy(), self.indices), self._cube)

    @property
    def _sets_split_groups(self) -> bool:
        """Whether years or scenarios have sets of their own, rather than only seasons or months."""
        labels = set(zip(*self._calendar.values(), strict=True))
        return len(np.unique(self.sets)) > max(1, len(labels))

    @property
    def _calendar_of_representatives(self) -> dict[str, np.ndarray]:
        """The season or month of each representative."""
        firsts = np.unique(self._period_sets, return_index=True)[1]
        return {name: labels[firsts][self.sets] for name, labels in self._calendar.items()}

    @property
    def _cube(self) -> np.ndarray:
        """The representatives as (k, steps, columns)."""
        return self.representatives.to_numpy().reshape(self.k, self.period, -1)


def representatives_frame(values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
    k, period, _ = values.shape
    index = pd.MultiIndex.from_product([range(k), range(period)], names=["representative", "step"])
    return pd.DataFrame(values.reshape(k * period, -1), index, columns, copy=True)
