"""A reduction in the formats that other energy models load."""

from .calliope import to_calliope
from .genx import from_genx, to_genx
from .pypsa import from_pypsa, to_pypsa
from .tulipa import to_tulipa

__all__ = ["from_genx", "from_pypsa", "to_calliope", "to_genx", "to_pypsa", "to_tulipa"]
