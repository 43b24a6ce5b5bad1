"""Which columns are demand and which are variable supply: as named, else by name or by shape."""

import re

import numpy as np
import pandas as pd

from blendjax._reduction.periods import blocks
from blendjax._support.messages import listing

DEMAND, SUPPLY, OTHER = "demand", "supply", "other"

# The first that matches wins: a "wind price" is no supply, and a "hydrogen load" no hydro.
_BY_NAME = (
    (DEMAND, r"^loads p set "),  # `from_pypsa` names a column by its component and attribute
    (SUPPLY, r"^generators p (max pu|set) "),
    (OTHER, r"^(generators|links|lines|stores|storage units|loads|buses) \w+ (\w+ )?(pu|set) "),
    (OTHER, r"price|cost|inflow|temp(erature)?\b|efficien|\bcop\b|co2|emission|level|humid"),
    (OTHER, r"(net|residual) ?(load|demand)|direction|pressure"),
    (DEMAND, r"demand|\bloads?\b(?! factor)|consumption|verbrauch|\blast\b"),
    (SUPPLY, r"wind|solar|pv\b|\bsun|shore|\b(ror|ghi|dni|cf|vre)\b|river|hydro(?!gen)"),
    (SUPPLY, r"(capacity|load) factor|availab|renewable|irradia|supply"),
)
_LOW_SUPPLY = 0.25  # wind and sun fall below this share of their mean often; demand seldom does
_OFTEN = 0.05


def words(name: str) -> list[str]:
    """The words of a name such as "DE0_WindOn", in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def find_roles(
    series: pd.DataFrame, used: np.ndarray, demand: np.ndarray | None, supply: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The positions of demand and of supply among the `used` columns, and notes on any guess."""
    names, notes = series.columns, []
    given = {DEMAND: demand, SUPPLY: supply}
    roles = np.full(len(names), OTHER, dtype=object)
    open_ = np.isin(np.arange(len(names)), used)
    for role, positions in given.items():
        if positions is not None:
            roles[positions], open_[positions] = role, False
    if missing := [role for role, positions in given.items() if positions is None]:
        by_name = np.array([_role_by_name(name) for name in names], dtype=object)
        unnamed = open_ & (by_name == "")
        guesses = np.where(unnamed, _roles_by_shape(series.to_numpy()), by_name)
        for role in missing:
            roles[open_ & (guesses == role)] = role
            for how, these in (("name", open_ & ~unnamed), ("shape", unnamed)):
                if len(found := names[these & (guesses == role)]):
                    notes.append(f"assumed to be {role}, by {how}: {listing(found, 4)}")
        if len(others := names[open_ & (roles == OTHER)]):
            notes.append(f"assumed to be neither, so only the mean is kept: {listing(others, 4)}")
        if notes:
            notes[-1] += f"; to correct this, name the {' and the '.join(missing)} columns"
    demand, supply = (np.intersect1d(np.flatnonzero(roles == role), used) for role in given)
    if not len(demand) and not len(supply):
        raise ValueError(
            f"method='netload' needs demand or supply, but none of {listing(names[used])} looks "
            "like either; name them with demand= and supply= (--demand and --supply)"
        )
    if not len(demand):
        notes.append("no column is demand, so demand is taken as constant")
    values = series.to_numpy()
    for role, own, other in ((DEMAND, demand, SUPPLY), (SUPPLY, supply, DEMAND)):
        if negative := [names[n] for n in own if values[:, n].max() <= 0 > values[:, n].min()]:
            notes.append(
                f"{listing(negative, 4)}: {role} that is never above 0 acts as {other}; "
                "if that is only a sign convention, change the sign"
            )
    return demand, supply, notes


def _role_by_name(name: str) -> str:
    text = " ".join(words(name))
    return next((role for role, pattern in _BY_NAME if re.search(pattern, text)), "")


def _roles_by_shape(values: np.ndarray) -> np.ndarray:
    """Supply is often near 0, and demand never. What goes well below 0 is neither."""
    means, low = values.mean(axis=0), np.zeros(values.shape[1])
    for rows in blocks(*values.shape):
        low += (values[rows] < _LOW_SUPPLY * means).sum(axis=0)
    signed = values.min(axis=0) < -0.01 * values.max(axis=0)
    return np.where(signed, OTHER, np.where(low >= _OFTEN * len(values), SUPPLY, DEMAND))
