"""The figures of a study, after those of the paper. Importing them needs the `plot` extra."""

from blendjax._support.output import require

require("matplotlib.figure", "plot")
