import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from kernels.oracles import K, best_fit, greedy, sample
from markers import slow
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.estimator_checks import check_estimator

import blendjax


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", [slow("HullClustering"), "KMeans"])
def test_scikit_learns_own_checks(name):
    results = check_estimator(getattr(blendjax, name)(2))
    assert sum(result["status"] == "passed" for result in results) > 40


def test_the_hull_in_a_pipeline_blends_new_rows():
    scaler = MinMaxScaler().fit(sample())
    old, new = scaler.transform(sample()), scaler.transform(sample(1))
    pipeline = make_pipeline(MinMaxScaler(), hull := blendjax.HullClustering(K))
    pipeline.set_output(transform="pandas").fit(pd.DataFrame(sample()))
    picks = greedy(old, K, "convex")[0]
    weights, distances = best_fit(new, old[picks], "convex")
    assert hull.indices_.tolist() == picks
    np.testing.assert_allclose(pipeline.transform(sample(1)), weights, atol=1e-9)
    np.testing.assert_array_equal(pipeline.predict(sample(1)), cdist(new, old[picks]).argmin(1))
    assert pipeline.score(sample(1)) == pytest.approx(-np.sum(distances**2))


def test_kmeans_gives_distances_whatever_the_order_of_the_rows():
    model, flipped = (
        blendjax.KMeans(K, random_state=0).fit(rows) for rows in (sample(), sample()[::-1])
    )
    np.testing.assert_array_equal(model.labels_, flipped.labels_[::-1])
    distances = cdist(sample(), model.cluster_centers_)
    np.testing.assert_allclose(model.transform(sample()), distances, atol=1e-7)
    assert -model.score(sample()) == pytest.approx(np.sum(distances.min(axis=1) ** 2))
    assert -model.score(sample()) == pytest.approx(model.inertia_)


def test_without_scikit_learn_only_the_estimators_ask_for_it():
    script = "import sys; sys.modules['sklearn'] = None\nfrom blendjax import *\nKMeans(2)"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "line 3" in error and error.rstrip().endswith("pip install 'blendjax[sklearn]'")
