"""PyPSA networks as models."""

from typing import Any

Network = Any  # pypsa.Network, which is optional
