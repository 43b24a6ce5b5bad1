"""Checks across the tables of a case: unknown references and contradicting values.

A table that could not be read is absent from `tables`, and nothing is checked against it.
"""

import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from blendjax._support.messages import quote, suggestion
from esom._case.errors import ErrorAt
from esom._case.schema import LEVEL_LINKS, LEVEL_PROFILES, LINKS, PROFILE_LINKS, PROFILES, SCALARS

Tables = Mapping[str, pd.DataFrame]

_MOST_SUGGESTIONS = 20  # each one compares a name with all known names


def check_tables(tables: Tables) -> list[ErrorAt]:
    """Run each check whose tables are present, and return all errors."""
    checks = [
        (_scalars, ["scalars"]),
        (_some_assets, ["assets"]),
        (_technologies, ["assets", "technologies"]),
        (_investments, ["investments", "assets"]),
        (_line_ids, ["transmission-lines", "assets"]),
        (_line_nodes, ["transmission-lines", "assets", "demand"]),
        (_supply, ["transmission-lines", "assets", "demand", "technologies"]),
        (_carriers, ["technologies", "technologies-conversion", "transmission-lines", "demand"]),
        (_outlets, ["technologies", "technologies-conversion", "assets", "demand"]),
        (_stores, ["assets", "technologies", "technologies-storage"]),
        (_initial_levels, ["assets-storage", "assets-storage-seasonal"]),
        (_profile_owners, [PROFILE_LINKS, "assets", "demand"]),
        (_profile_names, []),
        (_lengths, [PROFILES]),
        (_level_bounds, [LEVEL_LINKS, LEVEL_PROFILES]),
    ]
    possible = [check for check, needed in checks if tables.keys() >= set(needed)]
    return [error for check in possible for error in check(tables)]


def _unknown(
    stem: str, names: pd.Series, known: Collection[str], what: str, where: str
) -> Iterator[ErrorAt]:
    """An error for each of `names` that is not in `known`, with the likely spelling."""
    known = set(known)
    if "" in known:  # the name may be in a cell that is reported already
        return
    for count, (line, name) in enumerate(names[(names != "") & ~names.isin(known)].items()):
        hint = suggestion(name, sorted(known)) if count < _MOST_SUGGESTIONS else ""
        yield ErrorAt(f"{stem}.csv", line, f"unknown {what} {quote(name)}: {where}{hint}")


def _of_technology(tables: Tables, stem: str, column: str) -> pd.Series:
    """A column of a table of technologies, for each row of the assets."""
    return tables["assets"]["technology"].map(tables[stem].set_index("id")[column])


def _scalars(tables: Tables) -> Iterator[ErrorAt]:
    given = tables["scalars"]["scalar"]
    known = [scalar.name for scalar in SCALARS]
    yield from _unknown("scalars", given, known, "scalar", f"the scalars are {', '.join(known)}")
    for scalar in SCALARS:
        if scalar.default is None and scalar.name not in set(given):
            yield ErrorAt("scalars.csv", None, f"the scalar {scalar.name!r} is missing")


def _some_assets(tables: Tables) -> Iterator[ErrorAt]:
    if tables["assets"].empty:
        yield ErrorAt("assets.csv", None, "there are no assets")


def _technologies(tables: Tables) -> Iterator[ErrorAt]:
    used, technologies = tables["assets"]["technology"], tables["technologies"]
    where = "it is not in technologies.csv"
    yield from _unknown("assets", used, technologies["id"], "technology", where)
    in_use = technologies[technologies["id"].isin(used)]
    for line, name, kind in in_use[["id", "type"]].itertuples():
        stem = f"technologies-{kind}"
        if stem in tables and name not in set(tables[stem]["id"]):
            cause = f"the {kind} technology {quote(name)} has no row in {stem}.csv"
            yield ErrorAt("technologies.csv", line, cause)


def _investments(tables: Tables) -> Iterator[ErrorAt]:
    ids, known = tables["investments"]["id"], tables["assets"]["id"]
    yield from _unknown("investments", ids, known, "asset", "it is not in assets.csv")


def _line_ids(tables: Tables) -> Iterator[ErrorAt]:
    lines = tables["transmission-lines"]
    shared = lines["investment_cost"].notna() & lines["id"].isin(tables["assets"]["id"])
    for line, name in lines.loc[shared, "id"].items():
        cause = f"the investable line {quote(name)} has the id of an asset; rename one of them"
        yield ErrorAt("transmission-lines.csv", line, cause)


def _line_nodes(tables: Tables) -> Iterator[ErrorAt]:
    lines = tables["transmission-lines"]
    nodes = {*tables["assets"]["location"], *tables["demand"]["location"]}
    where = "no asset or demand is there (give a mere junction a demand of 0)"
    for end in ("from", "to"):
        yield from _unknown("transmission-lines", lines[end], nodes, "node", where)
    for line, node in lines.loc[(lines["from"] == lines["to"]) & (lines["to"] != ""), "to"].items():
        yield ErrorAt(
            "transmission-lines.csv", line, f"the line leads from {quote(node)} to itself"
        )


def _supply(tables: Tables) -> Iterator[ErrorAt]:
    assets, lines, demand = tables["assets"], tables["transmission-lines"], tables["demand"]
    demand = demand[demand["peak_demand"] > 0]
    ends = {*lines["from"], *lines["to"]}
    where = "no asset or line is there, so its demand is infeasible"
    yield from _unknown("demand", demand["location"], {*assets["location"], *ends}, "node", where)
    where = "no technology puts it out, so its demand is infeasible"
    made = tables["technologies"]["carrier_out"]
    yield from _unknown("demand", demand["carrier"], made, "carrier", where)

    served = {*tables["demand"]["location"], *ends}
    yield from _dead_ends("assets", assets["location"], served, "node", "has no demand and no line")


def _dead_ends(
    stem: str, names: pd.Series, served: set[str], what: str, lack: str
) -> Iterator[ErrorAt]:
    """Warn of output that can go nowhere. It is an error if the name looks like a misspelling."""
    spellings = {_simplified(name): name for name in sorted(served)}
    for line, name in names[~names.isin([*served, ""])].drop_duplicates().items():
        cause = f"the {what} {quote(name)} {lack}"
        if meant := spellings.get(_simplified(name)):
            yield ErrorAt(f"{stem}.csv", line, f"{cause}; did you mean {quote(meant)}?")
        else:
            message = f"{cause}, so its assets serve nothing"
            warnings.warn(str(ErrorAt(f"{stem}.csv", line, message)), stacklevel=2)


def _simplified(name: str) -> str:
    """The name without letter case and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def _carriers(tables: Tables) -> Iterator[ErrorAt]:
    technologies, converters = tables["technologies"], tables["technologies-conversion"]
    known = {*technologies["carrier_out"], *tables["demand"]["carrier"]}
    where = "no technology puts it out"
    taken = converters.loc[converters["id"].isin(technologies["id"]), "carrier_in"]
    yield from _unknown("technologies-conversion", taken, known, "carrier", where)
    carried = tables["transmission-lines"]["carrier"]
    yield from _unknown("transmission-lines", carried, known, "carrier", where)


def _outlets(tables: Tables) -> Iterator[ErrorAt]:
    technologies = tables["technologies"]
    made = technologies.loc[technologies["id"].isin(tables["assets"]["technology"]), "carrier_out"]
    served = {*tables["demand"]["carrier"], *tables["technologies-conversion"]["carrier_in"]}
    lack = "has no demand and feeds no converter"
    yield from _dead_ends("technologies", made, served, "carrier", lack)


def _stores(tables: Tables) -> Iterator[ErrorAt]:
    ids = tables["assets"]["id"]
    kind = _of_technology(tables, "technologies", "type")
    seasonal = _of_technology(tables, "technologies-storage", "is_seasonal")
    is_store = kind == "storage"
    not_store = kind.isin(["generation", "conversion"])
    not_seasonal = not_store | (is_store & seasonal.isin([False]))
    is_seasonal = is_store & seasonal.isin([True])
    for stem, what, needs_row, has_no_use in (
        ("assets-storage", "store", is_store, not_store),
        ("assets-storage-seasonal", "seasonal store", is_seasonal, not_seasonal),
    ):
        if stem not in tables:
            continue
        listed = tables[stem]["id"]
        for line, name in ids[needs_row & ~ids.isin(listed)].items():
            yield ErrorAt("assets.csv", line, f"the {what} {quote(name)} has no row in {stem}.csv")
        for line, name in listed[listed.isin(ids[has_no_use])].items():
            cause = f"{quote(name)} is not a {what}; remove the row or change its technology"
            yield ErrorAt(f"{stem}.csv", line, cause)
        yield from _unknown(stem, listed, ids, "asset", "it is not in assets.csv")

    for stem in (PROFILE_LINKS, LEVEL_LINKS):
        if stem not in tables:
            continue
        links = tables[stem]
        links = links[~links["profile_type"].isin(["demand", "availability"])]
        wrong = links.loc[links["asset"].isin(ids[not_seasonal]), ["asset", "profile_type"]]
        for line, name, profile_type in wrong.itertuples():
            cause = f"{quote(name)} is not a seasonal store, so it takes no {profile_type} profile"
            yield ErrorAt(f"{stem}.csv", line, cause)
    if LEVEL_LINKS in tables:
        owners = tables[LEVEL_LINKS]["asset"]
        yield from _unknown(LEVEL_LINKS, owners, ids, "asset", "it is not in assets.csv")


def _initial_levels(tables: Tables) -> Iterator[ErrorAt]:
    stores, seasonal = tables["assets-storage"], tables["assets-storage-seasonal"]
    capacities = stores[stores["investment_cost"].isna()].set_index("id")["capacity_storage_energy"]
    for line, name, level in seasonal[["id", "initial_storage_level"]].itertuples():
        if level > capacities.get(name, level):
            cause = (
                f"initial_storage_level of {quote(name)} is {level:.15g} MWh, above its "
                f"capacity of {capacities[name]:.15g} MWh in assets-storage.csv"
            )
            yield ErrorAt("assets-storage-seasonal.csv", line, cause)


def _profile_owners(tables: Tables) -> Iterator[ErrorAt]:
    links = tables[PROFILE_LINKS]
    of_demand = links["profile_type"] == "demand"
    for rows, stem, what in ((of_demand, "demand", "demand"), (~of_demand, "assets", "asset")):
        where = f"it is not in {stem}.csv"
        yield from _unknown(PROFILE_LINKS, links["asset"][rows], tables[stem]["id"], what, where)


def _profile_names(tables: Tables) -> Iterator[ErrorAt]:
    for stem, (links, column) in LINKS.items():
        if stem in tables and links in tables:
            known = tables[stem].attrs.get("header", ())
            where = f"it is no column of {stem}.csv"
            yield from _unknown(links, tables[links][column], known, "profile", where)


def _lengths(tables: Tables) -> Iterator[ErrorAt]:
    steps = len(tables[PROFILES])
    levels = tables.get(LEVEL_PROFILES)
    if steps == 0:
        yield ErrorAt(f"{PROFILES}.csv", None, "there are no time steps")
    elif levels is not None and len(levels.columns) and len(levels) != steps:
        cause = f"profiles of unequal length: {len(levels)} steps here, {steps} in {PROFILES}.csv"
        yield ErrorAt(f"{LEVEL_PROFILES}.csv", None, cause)


def _level_bounds(tables: Tables) -> Iterator[ErrorAt]:
    levels = tables[LEVEL_PROFILES]
    links = tables[LEVEL_LINKS].set_index(["asset", "profile_type"])["profile_name"].to_dict()
    for (store, profile_type), low in links.items():
        high = links.get((store, "max_storage_level"))
        if profile_type != "min_storage_level" or low not in levels or high not in levels:
            continue
        crossed = levels.index[levels[low] > levels[high]]
        if len(crossed):
            line = crossed[0]
            cause = (
                f"the minimum level of {quote(store)} ({low}, {levels.at[line, low]:.15g}) is "
                f"above its maximum ({high}, {levels.at[line, high]:.15g})"
            )
            more = f", and so in {len(crossed) - 1} more rows" if len(crossed) > 1 else ""
            yield ErrorAt(f"{LEVEL_PROFILES}.csv", line, cause + more)
