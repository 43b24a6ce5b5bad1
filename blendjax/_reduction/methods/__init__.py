"""The selection methods: the one table that `reduce`, both commands and the studies read.

To add a method, add a line to `METHODS` and, beside this file, a module of the same name with

    def select(candidates: Candidates, k: int) -> Choice

which returns k representatives, the forced periods first; `kmedoids.py` is a short example. It is
called only if k leaves a choice. `esom --help` imports this `__init__.py`, so import no NumPy here.
The tests in tests/reduction that loop over `METHODS` then cover the new method.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SelectionMethod:
    """What the rest of the code needs to know about a method.

    Attributes:
        seeded: The result depends on `seed`, so a study repeats the method for each seed.
        greedy: The picks for one k are the first picks for any larger k, so a study shares them.
            They are made in order even if periods repeat or all are picked.
        centroids: The representatives are means of clusters, not periods of the input.
        distances: The values of `distance` that it accepts.
        totals: It sets the totals, so it is called even if all picks are forced, and reads the
            roles of the columns.
        streams: It never holds the whole clustering matrix in memory.
        pairwise: It holds the distances between all pairs of periods in memory.
    """

    seeded: bool = False
    greedy: bool = False
    centroids: bool = False
    distances: tuple[str, ...] = ("euclidean", "cosine")
    totals: bool = False
    streams: bool = False
    pairwise: bool = False


METHODS = {
    "hull": SelectionMethod(greedy=True, distances=("euclidean",), streams=True),
    "kmeans": SelectionMethod(seeded=True, centroids=True, streams=True),
    "kmedoids": SelectionMethod(seeded=True, streams=True),
    "hierarchical": SelectionMethod(pairwise=True),
    "netload": SelectionMethod(seeded=True, totals=True, distances=("euclidean",)),
}
