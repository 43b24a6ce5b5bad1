"""A reduction in the formats that other energy models load."""

from blendjax._exports.calliope import to_calliope
from blendjax._exports.genx import from_genx, to_genx
from blendjax._exports.pypsa.linked.levels import state_of_charge
from blendjax._exports.pypsa.linked.linking import link_storage
from blendjax._exports.pypsa.network import from_pypsa, to_pypsa
from blendjax._exports.tulipa import to_tulipa

__all__ = [
    "from_genx",
    "from_pypsa",
    "link_storage",
    "state_of_charge",
    "to_calliope",
    "to_genx",
    "to_pypsa",
    "to_tulipa",
]
