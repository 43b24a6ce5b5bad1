"""Six plots of a reduction. Matplotlib is imported only when one is drawn."""

from blendjax._plots.figures import plot, save_plots

__all__ = ["plot", "save_plots"]
