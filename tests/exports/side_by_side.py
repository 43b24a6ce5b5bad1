"""Solve several PyPSA networks at once, since stating a model takes a second at any size."""

import pandas as pd
import pytest

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")

COMPONENTS = ("Bus", "Load", "Generator", "Link", "Store", "StorageUnit")


def costs(networks):
    """The optimal cost of each network. They must have the same snapshots and weightings."""
    together = _joined(networks)
    status = together.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    matrices, paid = together.model.matrices, [0.0] * len(networks)
    prices = pd.Series(matrices.c, matrices.vlabels)
    for _, variable in together.model.variables.items():
        labels, values = (
            one.transpose("name", ...) for one in (variable.labels, variable.solution)
        )
        for name, own, value in zip(labels.indexes["name"], labels.data, values.data, strict=True):
            paid[int(name.split()[0])] += (prices.reindex(own.ravel()) * value.ravel()).sum()
    assert sum(paid) == pytest.approx(together.objective)
    return paid


def _joined(networks):
    """One network, in which each name begins with the position of the one that it comes from."""
    together = pypsa.Network(snapshots=networks[0].snapshots)
    together.snapshot_weightings = networks[0].snapshot_weightings
    for network in networks:
        assert network.snapshot_weightings.equals(networks[0].snapshot_weightings)
        assert {part.name for part in network.components if len(part.static)} <= {
            *COMPONENTS,
            *("LineType", "TransformerType"),
        }
    for component in COMPONENTS:
        tables, series = [], {}
        for position, network in enumerate(networks):
            part, prefix = network.components[component], f"{position} "
            if part.static.empty:
                continue
            tables.append(table := part.static.add_prefix(prefix, axis=0))
            for column in table.filter(regex=r"^bus\d*$"):
                table[column] = (prefix + table[column]).where(table[column] != "", "")
            for attribute, values in part.dynamic.items():
                if not values.empty:
                    series.setdefault(attribute, []).append(values.add_prefix(prefix))
        if tables:
            static = pd.concat(tables)
            together.add(component, static.index, **static)
            for attribute, values in series.items():
                together.components[component].dynamic[attribute] = pd.concat(values, axis=1)
    return together
