"""Run by test_sharding.py in processes of its own, since JAX fixes its devices when it starts."""

import json
import sys
import zlib

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

import blendjax
from blendjax._kernels.compiling import quick_compilation

path, devices, *cluster = sys.argv[1:]
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", int(devices))
if cluster:
    address, rank = cluster
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=int(rank),
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
        initialization_timeout=120,
    )
points = np.load(path, mmap_mode="r")


def run(periods, hull, kind):
    picks = blendjax.select_hull(periods, 8, hull).indices.tolist()
    fit = blendjax.fit_weights(periods, points[picks], kind, indices=picks)
    return {
        "picks": picks,
        "weights": process_allgather(fit.weights, tiled=True).tolist(),
        "converged": bool(fit.converged.all()),
        "devices": sorted(device.id for device in fit.weights.sharding.device_set),
    }


def clusters(periods):
    found = blendjax.kmeans(periods, 16, key=jax.random.key(0))
    labels = zlib.crc32(np.asarray(found.labels))  # the labels themselves would fill the pipe
    return {"labels": labels, "centers": found.representatives.tolist()}


def with_mask():
    mask = np.arange(len(points)) % 5 > 0
    periods = blendjax.shard_periods(np.where(mask[:, None], points, np.nan))
    picks = blendjax.select_hull(periods, 8, mask=mask).indices.tolist()
    found = blendjax.kmeans(periods, 8, init=points[picks], max_passes=1, mask=mask)
    return {
        "picks": picks,
        "distances": blendjax.fit_weights(periods, points[picks], mask=mask).distances.tolist(),
        "labels": blendjax.assign_clusters(periods, points[picks], mask=mask).labels.tolist(),
        "clusters": found.labels.tolist(),
    }


with quick_compilation():
    results = {"uneven": run(blendjax.shard_periods(points), "convex", "convex")}
    if cluster:
        many = np.load(path.replace("points.npy", "many.npy"), mmap_mode="r")
        results["kmeans"] = clusters(blendjax.shard_periods(many))
    else:
        mesh = jax.make_mesh((2, 2), ("a", "b"))
        rows = jax.NamedSharding(mesh, jax.P(("a", "b")))
        results["even"] = run(jax.device_put(points[:60], rows), "conic", "conic")
        results["masked"] = with_mask()
        elsewhere = jax.device_put(points, jax.devices()[2])
        fit = blendjax.fit_weights(elsewhere, points[:8], "dirac")
        results["device"] = [device.id for device in fit.weights.devices()]
print(json.dumps(results))
