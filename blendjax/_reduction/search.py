"""Finding k: from a bound on the error, or from the knee of the curve over k."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def ladder(least: int, most: int) -> list[int]:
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
    ks = ladder(least, most)
    errors = np.array([error_at(k) for k in reversed(ks)])[::-1]
    chord = np.interp(ks, [least, most], errors[[0, -1]])
    return ks[int(np.argmax(chord - errors))]
