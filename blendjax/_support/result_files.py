"""The names of each result's files, and how to know a result that was saved without a manifest."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path


def within(folder: str, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{folder}/{name}" for name in names)


def _tables(stems: str) -> tuple[str, ...]:
    return tuple(f"{stem}.csv" for stem in stems.split())


NETWORK, DECISIONS, YEARS_TABLE, YEARS_PLOT = (
    "network.nc",
    "decisions.csv",
    "years.csv",
    "years.png",
)
REDUCTION = (
    *("reduction.json", "reduction.npz", "original.npy"),
    *_tables("representatives totals weights errors"),
)
SOLUTION = (
    *("solution.json", DECISIONS),
    *_tables("investments dispatch intake flows levels period_levels spillage borrowing"),
    *_tables("prices unserved"),
)
YEARS = ("years.json", YEARS_TABLE, DECISIONS)
STUDY_TABLES = ("results.csv", YEARS_TABLE)
_PLOTS = ("calendar", "weights", "duration", "series", "error", "hull")
PLOTS = {form: tuple(f"{kind}.{form}" for kind in _PLOTS) for form in ("png", "pdf", "svg")}
_GENX = _tables(
    "Demand_data Generators_variability Fuels_data Period_map Other_series "
    "Vre_and_stor_solar_variability Vre_and_stor_wind_variability"
)
_STAGES = ("inputs_p*/TDR_results", "inputs/inputs_p*/TDR_results")
EXPORTS = {
    "tulipa": _tables("profiles-rep-periods rep-periods-mapping rep-periods-data timeframe-data"),
    "pypsa": _tables("snapshots series"),
    "genx": (*_GENX, *(name for stage in _STAGES for name in within(stage, _GENX))),
    "calliope": ("cluster_days.csv", "cluster_days.yaml", "cluster_days_math.yaml"),
    "netcdf": ("representatives.nc", "reconstruction.nc"),
}
REPORT = (
    "report.html",
    *within("figures", ("weights.png", "hulls.png", "*-reservoir.png", "*-years.png")),
    *(f"figures/*-regret-{kind}.png" for kind in ("by-method", "over-k", "against-time")),
)

_VERSIONED = rb'\{\s*"format_version"'
_BY_COMMAND = (YEARS_PLOT, *within("reduction", REDUCTION))
_REDUCED, _EVALUATED = (
    within(part, (*SOLUTION, NETWORK, YEARS_TABLE)) for part in ("reduced", "evaluation")
)
# What releases before the manifest wrote: how some files begin, and all the files of the result.
_EARLIER: list[tuple[dict[str, bytes], tuple[str, ...]]] = [
    (
        {"reduction.json": rb'\{\s*"format": "blendjax-reduction"'},
        (
            *(*REDUCTION, f"pypsa/{NETWORK}", *within("plots", PLOTS["png"])),
            *(name for target, names in EXPORTS.items() for name in within(target, names)),
        ),
    ),
    ({"solution.json": _VERSIONED}, (*SOLUTION, YEARS_TABLE, *_BY_COMMAND)),
    ({"solution.json": _VERSIONED, "dispatch.csv": b"snapshot"}, (NETWORK,)),
    ({"regret.json": _VERSIONED}, ("regret.json", *_BY_COMMAND, *_REDUCED, *_EVALUATED)),
    ({"regret.json": _VERSIONED, f"reduced/{NETWORK}": b""}, (NETWORK,)),
    ({"years.json": _VERSIONED}, (*YEARS, *_BY_COMMAND, *_REDUCED)),
    *(({name: b"case,method,weights,k,seed,"}, (name,)) for name in STUDY_TABLES),
    ({"report.html": b"(?s).*<title>Regret study</title>"}, REPORT),
    ({"rep-periods-data.csv": rb'"\w+","rep_period","num_timesteps"'}, EXPORTS["tulipa"]),
    ({"cluster_days_math.yaml": b"# Declared as dates"}, EXPORTS["calliope"]),
    *((dict.fromkeys(names, b""), names) for names in PLOTS.values()),
]


def earlier_results(folder: Path) -> Iterator[tuple[Path, list[Path]]]:
    """For each result that begins in this folder, the file that shows it, and all its files."""
    for signs, names in _EARLIER:
        if all(_begins(folder / name, start) for name, start in signs.items()):
            yield folder / next(iter(signs)), [path for name in names for path in folder.glob(name)]


def _begins(path: Path, start: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return re.match(start, file.read(512)) is not None
    except OSError:
        return False
