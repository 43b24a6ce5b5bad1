"""Finding k: as given, from a bound on the error, or from the knee of the error curve."""

from collections.abc import Callable
from numbers import Integral

import numpy as np

from blendjax._kernels.memory import require_bytes
from blendjax._reduction.clustering_data import ClusteringData
from blendjax._reduction.methods import METHODS
from blendjax._reduction.options import SizeRequest
from blendjax._support.progress import Progress

_KNEE_MAX_K = 40
_LIKELY_MAX_K = 64  # where a search for k is expected to end


def likely_k(size: SizeRequest) -> int:
    """An estimate of the largest k that will be fitted."""
    return int(size.k if isinstance(size.k, Integral) else size.max_k or _LIKELY_MAX_K)


def find_k(
    data: ClusteringData,
    size: SizeRequest,
    errors_at: Callable[[ClusteringData, int], tuple[float, float]],
    progress: Progress,
) -> tuple[int, dict[int, tuple[float, float]]]:
    """The k to use, and the RMSE and largest distance at each k that was tried.

    Large k are tried first where possible: a greedy method then has the picks for all smaller k.
    """
    tried: dict[int, tuple[float, float]] = {}

    def rmse_at(k: int, purpose: str = "trying") -> float:
        if k not in tried:
            _check_k(data, k)
            progress.context = f"{purpose} k = {k}: "
            tried[k] = errors_at(data, k)
            progress.context = ""
        return tried[k][0]

    least, periods = _k_range(data)
    default = max(_KNEE_MAX_K, 2 * least) if size.k == "knee" else periods
    most = min(size.max_k or default, periods)
    if most < least:
        _check_k(data, most, "max_k")
    if size.max_error is not None:
        k = within_bound(rmse_at, size.max_error, least, most)
    else:
        k = knee(rmse_at, least, most) if size.k == "knee" else int(size.k)
    _check_k(data, k)
    if size.curve:
        others = list(reversed(curve_ks(least, most if size.max_k else k)))
        for number, other in enumerate(others, 1):
            rmse_at(other, f"error curve, point {number} of {len(others)},")
    return k, tried


def _k_range(data: ClusteringData) -> tuple[int, int]:
    """The smallest and the largest k that every set allows."""
    forced, periods = zip(*((len(one.forced), len(one.points)) for one in data.sets), strict=True)
    return max(1, *forced), min(periods)


def _check_k(data: ClusteringData, k: int, name: str = "k") -> None:
    """Refuse a k that is out of range, or that needs more memory than there is."""
    (least, most), layout = _k_range(data), data.layout
    if k > most:
        smallest = data.set_names[int(np.argmin([len(one.points) for one in data.sets]))]
        where, which = ("a set", f": {smallest}") if len(data.sets) > 1 else ("the series", "")
        raise ValueError(
            f"{name} = {k}, but {where} has only {most} periods of {layout.period} steps{which}"
        )
    if k < least:
        raise ValueError(f"{least} different periods are forced, more than {name} = {k}")
    needed = 8.0 * len(layout) * k * (2 + len(data.sets))
    work = f"fitting {len(layout):,} periods to {k:,} representatives"
    require_bytes(needed, work, "lower k, or make the periods longer")
    for candidates in data.sets:
        count, method = len(candidates.points), candidates.options.method
        if k > len(candidates.forced) and not METHODS[method].streams:
            needed = 3 * candidates.nbytes + 8.0 * count**2 * METHODS[method].pairwise
            hint = "the hull method streams, and needs far less"
            require_bytes(needed, f"{method} on {count:,} periods", hint)


def curve_ks(least: int, most: int) -> list[int]:
    """The k at which a curve is drawn: each up to 12, then about a sixth apart."""
    ks = [least]
    while ks[-1] < most:
        ks.append(min(most, ks[-1] + max(1, ks[-1] // 6)))
    return ks


def within_bound(error_at: Callable[[int], float], bound: float, least: int, most: int) -> int:
    """A k that meets the bound while k - 1 does not; the smallest, if the error never rises."""
    failing, meeting = least - 1, min(most, max(least, 16))
    while (error := error_at(meeting)) > bound:
        if meeting == most:
            raise ValueError(
                f"max_error={bound:g} is out of reach: at k = {most} the error is {error:.4g}"
            )
        failing, meeting = meeting, min(most, 2 * meeting)
    while meeting - failing > 1:
        middle = (failing + meeting) // 2
        if error_at(middle) <= bound:
            meeting = middle
        else:
            failing = middle
    return meeting


def knee(error_at: Callable[[int], float], least: int, most: int) -> int:
    """The k at which the curve lies farthest below the straight line between its ends."""
    ks = curve_ks(least, most)
    errors = np.array([error_at(k) for k in reversed(ks)])[::-1]
    chord = np.interp(ks, [least, most], errors[[0, -1]])
    return ks[int(np.argmax(chord - errors))]
