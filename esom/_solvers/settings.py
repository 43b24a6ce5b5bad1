"""Moved to `esom._lp`."""

from esom._lp.settings import Settings

__all__ = ["Settings"]
