"""Ward's clustering of consecutive rows, which cuts a long series into segments."""

import heapq

import numpy as np


def merge_neighbours(rows: np.ndarray, count: int, apart: np.ndarray) -> np.ndarray:
    """Ward's clustering of consecutive rows. Row i never joins row i + 1 where `apart[i]`.

    Returns each row's cluster, numbered in order.
    """
    total = len(rows)
    sums, sizes = rows.astype(float), np.ones(total, int)
    previous, versions = np.arange(total) - 1, np.zeros(total, int)
    heap: list[tuple[float, int, int]] = []

    def offer(first: int) -> None:
        versions[first] += 1
        second = first + sizes[first]
        if second < total and not apart[second - 1]:
            gap = sums[first] / sizes[first] - sums[second] / sizes[second]
            cost = gap @ gap / (1 / sizes[first] + 1 / sizes[second])
            heapq.heappush(heap, (cost, first, versions[first]))

    for first in range(total):
        offer(first)
    left = total
    while heap and left > count:
        _, first, version = heapq.heappop(heap)
        if version != versions[first]:
            continue
        second = first + sizes[first]
        sums[first] += sums[second]
        sizes[first], sizes[second] = sizes[first] + sizes[second], 0
        versions[second] += 1
        left -= 1
        previous[first + sizes[first] :][:1] = first
        offer(first)
        if first:
            offer(previous[first])
    return np.cumsum(sizes > 0) - 1
