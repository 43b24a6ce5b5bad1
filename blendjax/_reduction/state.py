"""What a `Reduction` holds, and what follows directly from that."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout, time_of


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
    _group_sets: np.ndarray  # the set that serves each group
    _curve: pd.DataFrame | None = None
    _labels: np.ndarray | None = None  # (D,) the k-means cluster of each period, or -1
    _forced: np.ndarray | None = None  # (k,) whether each representative was forced
    _keep_means: bool | list[str] = False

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
        return self.shares @ self.weights

    @property
    def mean_squared_distance(self) -> float:
        """The mean over the periods of the squared distance to their blend, in scaled units."""
        return float(np.square(self.distances).sum() / self.shares.sum())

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
        """For each period its `start`, first `row`, `steps`, `offset`, `group` and `set`."""
        layout = self._layout
        columns = {
            "start": self.time[layout.rows],
            "row": layout.rows,
            "steps": layout.lengths,
            "offset": layout.offsets,
            "group": layout.groups,
            "set": self._group_sets[layout.groups],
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
    def _cube(self) -> np.ndarray:
        """The representatives as (k, steps, columns)."""
        return self.representatives.to_numpy().reshape(self.k, self.period, -1)


def representatives_frame(values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
    k, period, _ = values.shape
    index = pd.MultiIndex.from_product([range(k), range(period)], names=["representative", "step"])
    return pd.DataFrame(values.reshape(k * period, -1), index, columns, copy=True)
