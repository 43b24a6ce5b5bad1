"""How many periods clustering holds at once, and in how many coordinates."""

from typing import NamedTuple

HELD_BYTES = 2**26
"""The usual limit on a sample, with its distances."""
CANDIDATES = 64
"""Periods that k-medoids tries in turn in a round, at least, and as many that are central."""
ALL_PAIRS = 4500
"""The most periods of which k-medoids holds all distances."""


class Plan(NamedTuple):
    """Sizes that depend on the data's shape alone, so that shards and streams share them.

    Attributes:
        sample: Periods among which the seeds are drawn, and the medoids swapped.
        pairs: Whether k-medoids holds the distances of all pairs in the sample.
        in_turn: If not, how many periods it tries in turn in each round.
        tries: Runs of k-means on the sample, of which the best goes on. 0 if the sample is so
            large a share of the data that the seeds go straight to the passes.
        wider: Periods in the wider sample on which it goes on; 0 for none.
        axes: The principal axes on which k-means projects both samples; 0 to keep the features.
        values: About how many values are held at once, beyond the input.
    """

    k: int
    sample: int
    pairs: bool = False
    in_turn: int = 0
    tries: int = 0
    wider: int = 0
    axes: int = 0
    values: int = 0


def values_for_each(method: str, features: int, k: int) -> int:
    """The values that a period in the sample takes, with its distances."""
    return features + 4 * k + (3 * CANDIDATES if method == "kmedoids" else 0)


def make_plan(
    method: str, shape: tuple[int, ...], itemsize: int, k: int, held_bytes: int = HELD_BYTES
) -> Plan:
    (periods, features), held_bytes = shape, min(held_bytes, HELD_BYTES)

    def room(width: int) -> int:
        rows = held_bytes // (itemsize * values_for_each(method, width, k))
        return min(periods, max(rows, 8 * k, 512 * (held_bytes >= HELD_BYTES)))

    for_each, sample = values_for_each(method, features, k), min(room(features), max(4096, 32 * k))
    if method == "kmedoids":
        pairs = periods <= ALL_PAIRS and (held_bytes >= HELD_BYTES or periods**2 <= held_bytes // 8)
        pairs &= periods <= 4 * room(features)
        sample = periods if pairs else min(room(features), 4 * max(4096, 32 * k))
        # Two sweeps over all periods, where their distances are cheap.
        in_turn = max(min(sample // 16, 16 * held_bytes // (sample * (features + 256))), CANDIDATES)
        values = sample * (for_each + 3 * (sample if pairs else in_turn))
        return Plan(k, sample, pairs, in_turn, values=values + 12 * periods)

    axes = min(max(32, 3 * k // 2 + 4), sample)
    axes *= features > 2 * axes and periods * features > 2**21
    width = axes or features
    all_fit = axes and periods * (axes + 4) * itemsize <= held_bytes
    wider = periods if all_fit else min(room(features), 16 * sample)
    wider *= wider > sample and wider * width <= periods * features // 4
    tries = min(8, -(-periods * features // (32 * sample * width)))
    tries *= sample * width <= periods * features // 2
    held = max(sample * for_each, 2 * wider * (width + 4))
    return Plan(k, sample, False, 0, tries, wider, axes, held + 4 * axes * features + 12 * periods)
