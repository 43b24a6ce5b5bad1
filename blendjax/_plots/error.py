"""The error over k."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from blendjax._plots import labels
from blendjax._reduction.reduction import Reduction


def draw_error(figure: Figure, reduction: Reduction) -> None:
    curve, k = reduction.curve, np.count_nonzero(reduction.sets == 0)
    mean, largest = curve["rmse"], curve["max_distance"]
    picks = reduction.pick_distances
    titles = [
        "RMSE over all values (scaled)",
        f"distance of the worst {labels.noun(reduction)} from its blend (scaled)",
    ]
    if len(curve) == 1 and picks is not None and len(picks) == k > 1:
        largest = pd.Series(picks, range(1, k + 1)).dropna()
        titles[1] = "largest distance to the hull after each pick (scaled)"

    figure.set_size_inches(10, 3.8)
    panels = figure.subplots(1, 2, sharex=True)
    for axes, errors, title in zip(panels, (mean, largest), titles, strict=True):
        axes.plot(errors.index, errors.to_numpy(), marker=".", color=labels.ORIGINAL)
        if k in errors.index:
            label = f"k = {k}: {errors[k]:.3g}"
            axes.plot(k, errors[k], "o", color=labels.PICKED, ms=8, label=label, clip_on=False)
            axes.legend(loc="lower left")
        if len(errors) == 1:
            hint = "one k was fitted; reduce(..., curve=True) fits the others"
            axes.text(0.5, 0.3, hint, transform=axes.transAxes, ha="center", color=labels.ORIGINAL)
        axes.set_title(title, loc="left")
        axes.set(xlabel="representatives, k", ylim=(0, max(1.08 * errors.max(), 1e-4)))
        axes.set_xlim(0, max(curve.index.max(), k) * 1.04 + 0.3)
        axes.locator_params("x", integer=True)
        axes.grid(alpha=0.25)
    figure.suptitle(f"Error over k: {labels.summary(reduction)}")
