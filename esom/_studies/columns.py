"""The columns of a study's table."""

from typing import Any

import pandas as pd

from esom._adapters import year_table

STAGES = ("select", "fit", "compile", "solve", "evaluate")
COLUMNS: dict[str, Any] = {
    **{"case": str, "method": str, "weights": str, "k": int, "seed": int, "status": str},
    **dict.fromkeys(["regret_percent", "regret_low", "regret_high", "cost", "lower_bound"], float),
    **dict.fromkeys(["reduced_cost", "optimum", "optimum_lower_bound", "unserved_energy"], float),
    **dict.fromkeys(["mean_squared_distance", "rmse"], float),
    **{f"{stage}_seconds": float for stage in (*STAGES, "total", "solve_cpu")},
    "indices": object,
    **dict.fromkeys(["reason", "warnings", "decisions", "versions"], str),
}
YEAR_COLUMNS: dict[str, Any] = {
    **{"case": str, "method": str, "weights": str, "k": int, "seed": int, "year": int},
    **{name: object if name in year_table.TIMES else float for name in year_table.COLUMNS},
}


def status_counts(table: pd.DataFrame) -> str:
    return ", ".join(f"{count} {name}" for name, count in table["status"].value_counts().items())
