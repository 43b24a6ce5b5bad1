"""A new process's first selection and fit: `first_call.py POINTS.npy K blendjax|scipy`.

With a method of `reduce` in place of the library, it times that on a file of series.
"""

import json
import sys
import time

import numpy as np


def main(path, k, library):
    points = np.load(path)
    if library == "scipy":
        import peers

        started = time.perf_counter()
        points = points.astype(float)
        picks = peers.scipy_select(points, k)
        distances = peers.scipy_fit(points, points[picks])[1]
    elif library != "blendjax":
        import blendjax._reduction.algorithm

        started = time.perf_counter()
        roles = {"demand": ["0"], "supply": ["1", "2"]} if library == "netload" else {}
        found = blendjax.reduce(points, k, method=library, **roles)
        picks, distances = found.indices.tolist(), found.distances
    else:
        from blendjax import fit_weights, select_hull

        started = time.perf_counter()
        picks = select_hull(points, k).indices.tolist()
        distances = np.asarray(fit_weights(points, points[picks]).distances)
    seconds = time.perf_counter() - started
    print(json.dumps({"seconds": seconds, "picks": picks, "distances": distances.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
