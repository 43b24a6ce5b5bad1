"""Choosing k representatives: the cases that leave no choice, and the call to the method."""

import importlib
from dataclasses import replace

import numpy as np

from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.methods import METHODS
from blendjax._reduction.periods import blocks


def choose(candidates: Candidates, k: int) -> Choice:
    """The k representatives by the method in the options, the forced periods first."""
    choice = _choose(candidates, k)
    if k < len(candidates.points) or len(candidates.forced):
        return choice
    # All periods stay in their order, so that a model's time runs unbroken.
    in_order = _these_rows(candidates, np.arange(k))
    return replace(choice, rows=in_order.rows, labels=in_order.labels)


def _choose(candidates: Candidates, k: int) -> Choice:
    if candidates.points.weightings is not None:
        return _choose_among_copies(candidates, k)
    forced, free, name = candidates.forced, candidates.free, candidates.options.method
    whole = candidates.points.whole
    sets_totals = METHODS[name].totals and 0 < k - np.count_nonzero(~whole[forced]) < whole.sum()
    if k == len(forced) and not sets_totals:
        return _these_rows(candidates, forced)
    if k > len(forced) + len(free):
        short = np.setdiff1d(np.flatnonzero(~candidates.points.whole), forced)
        return _these_rows(candidates, np.concatenate([forced, free, short])[:k])
    if len(forced) + len(free) == 1 and METHODS[name].greedy:
        return Choice(rows=free, pick_distances=np.zeros(1))  # saves compiling
    distinct = _distinct_rows(candidates, k)
    has_choice = len(distinct) >= k and k < len(forced) + len(free)
    if METHODS[name].greedy or sets_totals or has_choice:
        choice = importlib.import_module(f"{__package__}.methods.{name}").select(candidates, k)
    else:
        order = dict.fromkeys([*forced, *distinct, *free[:k]])
        choice = _these_rows(candidates, np.array(list(order)[:k]))
    if len(distinct) >= k:
        return choice
    repeats = (
        f"there {'is' if len(distinct) == 1 else 'are'} only {len(distinct)} distinct "
        f"period{'s' * (len(distinct) > 1)}, so some of the {k} representatives are equal"
    )
    return replace(choice, warnings=(repeats, *choice.warnings))


def _choose_among_copies(candidates: Candidates, k: int) -> Choice:
    """Periods that count more are there more often. Those that count nothing come last."""
    points, forced = candidates.points, candidates.forced
    assert points.weightings is not None
    counting = np.intersect1d(np.flatnonzero(points.weightings[points.numbers]), candidates.free)
    if k >= len(forced) + len(counting):
        order = dict.fromkeys([*forced, *counting, *candidates.free, *range(len(points))])
        return _these_rows(candidates, np.array(list(order)[:k]))
    copies, rows = candidates.copies
    choice = choose(copies, k)
    if choice.labels is not None:
        labels = np.full(len(points), -1)
        labels[rows[::-1]] = choice.labels[::-1]  # the first copy is the one that may be forced
        if len(np.unique(labels[labels >= 0])) == k:
            return replace(choice, labels=labels)
        return choose(replace(candidates, points=replace(points, weightings=None)), k)
    assert choice.rows is not None
    return replace(choice, rows=rows[choice.rows], copied_rows=choice.rows)


def _these_rows(candidates: Candidates, rows: np.ndarray) -> Choice:
    """`rows` as a choice in the method's own form: for centroids, clusters of one period each."""
    if not METHODS[candidates.options.method].centroids:
        return Choice(rows=rows)
    labels = np.full(len(candidates.points), -1)
    labels[rows] = np.arange(len(rows))
    return Choice(labels=labels)


def _distinct_rows(candidates: Candidates, enough: int) -> list[int]:
    """The first row with each distinct value, until there are `enough`."""
    points, rows = candidates.points, np.concatenate([candidates.forced, candidates.free])
    firsts: dict[int, int] = {}
    for block in blocks(len(rows), 64 * points.shape[1]):
        # Adding 0.0 turns -0.0 into 0.0, so that equal values have equal bytes.
        for row, values in zip(rows[block], points[rows[block]] + 0.0, strict=True):
            firsts.setdefault(hash(values.tobytes()), row)
        if len(firsts) >= enough:
            break
    return list(firsts.values())
