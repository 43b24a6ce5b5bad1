"""Greedy selection for periods that are read in blocks.

The host keeps the bounds. After the opening passes it reads only the periods that might lead.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import dot
from blendjax._kernels.blocks import map_rows, round_up
from blendjax._kernels.compiling import compiled
from blendjax._kernels.gnomonic import heights, outside_half_space
from blendjax._kernels.results import Selection
from blendjax._kernels.selection import hull as hulls
from blendjax._kernels.selection.select import check_request
from blendjax._kernels.selection.survey import Frame, Survey, distances_to, place, survey
from blendjax._kernels.streaming.source import Progress, Source

SOLVED_AT_ONCE = 8

_distances_to = jax.jit(distances_to)
_add_vertex = jax.jit(hulls.add_vertex)
_place = jax.jit(place)


@jax.jit
def _sum(frame: Frame, block: Array, count: int) -> tuple[Array, Array]:
    placed, counts = place(frame, block)
    counts &= jnp.arange(len(block)) < count
    return dot(counts.astype(block.dtype), placed), jnp.sum(counts)


@compiled()
def _upper_bounds(block: Array, frame: Frame, hull: hulls.Hull) -> Array:
    return hulls.upper_bounds(hull, place(frame, block)[0])


@compiled("lockstep")
def _exact_distances(block: Array, frame: Frame, hull: hulls.Hull, lockstep: bool) -> Any:
    return map_rows(partial(hulls.exact_distance, hull), place(frame, block)[0], lockstep)


class _Streamed:
    """`Periods` on the host."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def row(self, index: Any) -> Array:
        return self.source.read(slice(index, index + 1), 1)[0]

    def mean(self, frame: Frame) -> Array:
        total, count = np.zeros(self.source.features), 0
        for rows, block in self.source.blocks():
            part, counted = jax.device_get(_sum(frame, block, rows.stop - rows.start))
            if not np.isfinite(part).all():
                self._explain(frame, block, rows.start)
            total, count = total + part, count + int(counted)
        return jnp.asarray(total / max(count, 1), self.source.dtype)

    def _explain(self, frame: Frame, block: Array, first: int) -> None:
        checks.raise_if_not_finite(block, self.source.name, first)
        if frame.direction is not None and (outside := heights(block, frame.direction)[1]).any():
            raise outside_half_space(first + int(outside.argmax()))
        raise checks.out_of_range(self.source.name)

    def distances(self, frame: Frame, vertex: Array) -> np.ndarray:
        distances = np.empty(self.source.periods, self.source.dtype)
        for rows, block in self.source.blocks():
            found = np.asarray(_distances_to(frame, vertex, block))
            distances[rows] = found[: rows.stop - rows.start]
        return distances

    def typical(self, distances: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.square(np.maximum(distances, 0), dtype=np.float64))))

    def farthest(self, distances: np.ndarray, tie: Any) -> int:
        return int(np.argmax(distances >= distances.max() - float(tie)))

    def earliest(self, distances: np.ndarray, start: list[int], otherwise: int) -> int:
        return next((index for index in start if distances[index] >= 0), otherwise)


class _Search:
    """The bounds of one selection, and the work of making the highest exact."""

    def __init__(self, source: Source, known: Survey) -> None:
        self.source, self.frame, self.tie = source, known.frame, float(known.tie)
        self.bounds = known.distances.copy()
        self.certified = True
        self._batch = min(source.rows, 4 * source.sizes.leaders)

    def solve(self, hull: hulls.Hull, rows: np.ndarray) -> None:
        for first in range(0, len(rows), SOLVED_AT_ONCE):
            some = np.sort(rows[first : first + SOLVED_AT_ONCE])
            block = self.source.read(some, SOLVED_AT_ONCE)
            found = _exact_distances(block, self.frame, hull, self.source.sizes.lockstep)
            distances, certified = jax.device_get(found)
            self.bounds[some] = np.fmin(self.bounds[some], distances[: len(some)])
            self.certified &= bool(certified.all())

    def _contenders(self, rows: np.ndarray, best: float) -> np.ndarray:
        """Those of the rows that might still beat or tie with `best`, highest first."""
        rows = rows[(self.bounds[rows] >= best - self.tie) & (self.bounds[rows] > self.tie)]
        return rows[np.argsort(-self.bounds[rows])]

    def _refresh(self, hull: hulls.Hull, rows: np.ndarray, best: float) -> float:
        """Tighten the rows' bounds, solve any that still lead, and return the best distance."""
        rows = np.sort(rows)
        found = _upper_bounds(self.source.read(rows, self._batch), self.frame, hull)
        self.bounds[rows] = np.fmin(self.bounds[rows], np.asarray(found)[: len(rows)])
        while len(rows := self._contenders(rows, best)):
            leaders, rows = rows[:SOLVED_AT_ONCE], rows[SOLVED_AT_ONCE:]
            self.solve(hull, leaders)
            best = max(best, float(self.bounds[leaders].max()))
        return best

    def settle_leader(self, hull: hulls.Hull) -> None:
        probe = np.argpartition(self.bounds, -self._batch)[-self._batch :]
        best = self._refresh(hull, probe, 0.0)
        waiting = self.bounds >= best - self.tie
        waiting[probe] = False
        queue = self._contenders(np.flatnonzero(waiting), best)
        for first in range(0, len(queue), self._batch):
            if self.bounds[queue[first]] < best - self.tie:
                break
            best = self._refresh(hull, queue[first : first + self._batch], best)


def _pick(
    periods: _Streamed, known: Survey, k: int, null: bool, start: list[int], rule: str, bound: float
) -> Selection:
    source, search = periods.source, _Search(periods.source, known)
    hull = hulls.empty_hull(round_up(k, 8) + null, known.vertex)
    if null:
        hull = _add_vertex(hull, known.vertex)
    indices: list[int] = []
    errors: list[float] = []
    while len(indices) < k and (len(indices) < max(len(start), 1) or errors[-1] > bound):
        fixed = len(indices) < len(start)
        if fixed:
            index = start[len(indices)]
        elif known.first not in indices:
            index = int(known.first)
        else:
            index = periods.farthest(search.bounds, known.tie)
        placed, counts = _place(known.frame, periods.row(index)[None])
        vertex = placed[0] if counts[0] else known.vertex
        hull = _add_vertex(hull, vertex)
        search.bounds[index] = -np.inf
        if null or indices:  # the survey measured the distances to a single vertex
            if rule == "exact":
                search.settle_leader(hull)
            else:
                expired = fixed | (periods.distances(known.frame, vertex) < search.bounds)
                search.solve(hull, np.flatnonzero(expired & (search.bounds > 0)))
        error = float(search.bounds.max())
        indices.append(index)
        errors.append(error if error > search.tie else 0.0)
        source.report(len(indices), k)
    fields: Any = (
        np.array(indices, np.int32),
        np.array(errors, source.dtype),
        np.int32(len(indices)),
        np.bool_(search.certified),
    )
    return Selection(*fields)


def stream_select_hull(
    source: Any,
    k: int | None = None,
    hull: str = "convex",
    *,
    force: Any = None,
    cache: str = "exact",
    max_distance: float | None = None,
    device_bytes: int | None = None,
    on_progress: Progress | None = None,
) -> Selection:
    """`select_hull` for data that stays on the host. The results are NumPy arrays.

    Args:
        source: the path of a (D, F) .npy file, which is memory-mapped, or a host array.
        device_bytes: the most device memory to use; 256 MiB by default.
        on_progress: called with (done, total): rows after each block of a pass over the
            data, and with picks after each pick.
    """
    source = Source(source, on_progress)
    k, force = check_request(source.periods, k, hull, force, cache, max_distance)
    fixed = [] if force is None else force.tolist()
    count = k or min(source.periods, 32 + len(fixed))
    source.plan_blocks(round_up(count, 8) + 1, device_bytes)
    periods = _Streamed(source)
    known = survey(periods, hull, fixed)
    if not known.in_range:
        raise checks.out_of_range(source.name)
    bound = -1.0 if max_distance is None else float(max_distance)
    while True:
        selection = _pick(periods, known, count, hull == "convex_with_null", fixed, cache, bound)
        if k is not None or count == source.periods or selection.pick_distances[-1] <= bound:
            return selection
        count = min(source.periods, 4 * count)
        source.plan_blocks(round_up(count, 8) + 1, device_bytes)
