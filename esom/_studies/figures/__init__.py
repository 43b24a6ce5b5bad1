"""The figures of a study, after those of the paper."""

from esom._studies.figures.drawing import Drawing, draw_all

__all__ = ["Drawing", "draw_all"]
