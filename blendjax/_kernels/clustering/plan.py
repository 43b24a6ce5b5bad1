"""How many periods clustering holds at once, and how often it reads them all."""

from typing import NamedTuple

HELD_BYTES = 2**26
"""The usual limit on a sample or a working set, with its distances."""
CANDIDATES = 64
"""Periods that k-medoids tries as medoids in one round, besides one for each cluster."""


class Plan(NamedTuple):
    """Sizes that depend on the data's shape alone, so that shards and streams share them."""

    k: int
    sample: int
    """Periods among which the seeds are drawn, and the medoids swapped."""
    working_set: int
    """Periods that k-means reassigns between passes; 0 if the sample is all periods."""
    values: int
    """About how many values are held at once, beyond the input."""


def values_for_each(method: str, features: int, k: int) -> int:
    """The values that a period in the sample takes, with its distances."""
    return features + 4 * k + (3 * CANDIDATES if method == "kmedoids" else 0)


def make_plan(
    method: str, shape: tuple[int, ...], itemsize: int, k: int, held_bytes: int = HELD_BYTES
) -> Plan:
    (periods, features), medoids = shape, method == "kmedoids"
    for_each = values_for_each(method, features, k)
    room = max(min(held_bytes, HELD_BYTES) // (itemsize * for_each), 4 * k)
    if held_bytes >= HELD_BYTES:
        room = max(room, 512)
    sample = min(periods, room, max(4096, 32 * k) * (4 if medoids else 1))
    working_set = 0 if sample == periods else min(periods, room, max(2048, periods // 16))
    return Plan(k, sample, working_set, max(sample, working_set) * for_each + 12 * periods)
