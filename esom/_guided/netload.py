"""Net-load quadrature of a model's series, with the roles that the model gives them."""

from dataclasses import replace
from typing import Any

import blendjax
from blendjax import Reduction
from blendjax._support.messages import counted
from esom._adapters.adapter import Adapter


def reduce_by_net_load(model: Adapter, k: int, **options: Any) -> Reduction:
    """`options` are those of `blendjax.reduce`. If they name a role, the model's are not used."""
    named = options.get("demand") is not None or options.get("supply") is not None
    roles, notes = {} if named else model.roles, []
    if any(roles.values()):
        parts = (f"{counted(len(names), 'column')} of {role}" for role, names in roles.items())
        notes.append(f"the model has {' and '.join(parts)}")
    else:
        roles = {}
    step = f"{round(3600 * model.step_hours)}s"
    options = {"method": "netload", "step": step, **options, **roles}
    reduction = blendjax.reduce(model.series, k, **options)
    return replace(reduction, notes=(*notes, *reduction.notes))
