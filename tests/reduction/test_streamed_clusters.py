import numpy as np
import pytest

import blendjax


def test_clustering_streams_and_says_that_it_is_approximate(monkeypatch):
    monkeypatch.setattr("blendjax._reduction.candidates.Candidates.matrix", None)
    rng = np.random.default_rng(0)
    shape_of = rng.integers(3, size=3000)
    sizes = rng.uniform(0.01, 0.9, (3000, 1))
    periods = sizes * (np.eye(3, 40)[shape_of] + 0.01 * rng.random((3000, 40)))
    options = {"distance": "cosine", "force": [0], "device_bytes": 900_000}
    with pytest.warns(UserWarning, match="on 2,999 periods its result is approximate"):
        found = blendjax.reduce(periods, 4, 1, "kmedoids", "dirac", **options)
    assert found.indices[0] == 0 and sorted(shape_of[found.indices[1:]]) == [0, 1, 2]
    assert "approximate" in found.notes[-1]
