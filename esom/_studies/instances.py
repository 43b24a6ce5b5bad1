"""The cases of a study: each as a model, with its horizon, its period and its key."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from blendjax._support.network_files import SUFFIXES
from esom._adapters.adapter import Adapter
from esom._adapters.choosing import as_model, is_network
from esom._adapters.protocol import Model
from esom._adapters.sources import read_source
from esom._case.case import Case
from esom._case.synthetic import BUILT_IN as BUILT_IN_CASES
from esom._case.synthetic import synthetic_case
from esom._lp.settings import Settings, check_number
from esom._model.statement import MODEL_VERSION
from esom._studies.fingerprint import digest, function_digest
from esom._studies.keys import StudyErrors, repeated, whole_number
from esom._studies.user_code import load_function, nearest
from esom._years.splitting import HeldOut, held_out, train_and_test

FOR_NETWORKS = ("extra_functionality", "unserved_cost")
FOR_YEARS = ("train_years", "test_years", "by_year")


@dataclass(frozen=True, eq=False)
class Instance:
    """A case, network or other model, with the study's horizon and period.

    `key` is a hash of all that its costs depend on, and names its folder in the store. With
    `by_year`, evaluations run each weather year by itself, and there is no optimum.
    """

    name: str
    model: Adapter
    period: int
    key: str
    by_year: bool = False

    @property
    def periods(self) -> int:
        return -(-self.model.steps // self.period)


def read_instances(
    given: Mapping[str, Any], folder: Path, settings: Settings, errors: StudyErrors
) -> list[Instance]:
    entries, options = given["cases"], {}
    for key in FOR_NETWORKS:
        with errors.under(key):
            if key == "unserved_cost" and key in given:
                check_number("the price", given[key], above=0)
            value = given.get(key)
            options[key] = load_function(value, folder) if isinstance(value, str) else value

    def model_of(entry: Any) -> Adapter:
        source = _source(entry, folder)
        return as_model(source, **options) if is_network(source) else as_model(source)

    if isinstance(entries, Mapping):
        named = errors.each("cases", list(entries), lambda n: (str(n), model_of(entries[n])))
    else:
        named = [(model.name, model) for model in errors.each("cases", entries, model_of)]
    if named and not any(is_network(model.source) for _, model in named):
        errors += [f"{key}: no case is a PyPSA network" for key in FOR_NETWORKS if key in given]
    for model in {type(model): model for _, model in named}.values():
        with errors.under("solver"):
            model.check_settings(settings)
    for name in repeated([name for name, _ in named]):
        errors.append(f"cases: two are called {name!r}; name them, as cases = {{a = ..., b = ...}}")
    period = None
    with errors.under("period"):
        written = given.get("period")
        period = written if isinstance(written, str | None) else whole_number(written, 1)
    if not isinstance(by_year := given.get("by_year", False), bool):
        errors.append(f"by_year: must be true or false, not {by_year!r}")
    instances = []
    for name, model in named:
        steps = 1  # stands in after an error, so that later errors are found too
        with errors.under(f"period (case {name})"):
            steps = model.steps_in_period(period)
        with errors.under(f"hours (case {name})"):
            model = model.first_hours(given["hours"]) if "hours" in given else model
            with errors.under(f"cases ({name})"):
                model = held_out(model, given.get("train_years"), given.get("test_years"))
                solving = [model.gap(settings), settings.other_solver, settings.solver_options]
                key = digest([*_contents(model, by_year), steps, MODEL_VERSION, solving])
                instances.append(Instance(name, model, steps, key, by_year))
    return instances


def _contents(model: Adapter, by_year: bool) -> list[Any]:
    """A model that uses nothing of weather years keeps the key that earlier releases gave it."""
    if not (by_year or isinstance(model, HeldOut)):
        dated = getattr(model.source, "dates", None) is not None
        return [_content(model), *([_times(model)] if dated else [])]
    # Year by year, since a network's digest states its program.
    parts = dict.fromkeys(train_and_test(model))
    years = [[part.of_years([year]).digest() for year in part.calendar.years] for part in parts]
    return [years, list(map(_times, parts)), by_year]


def _times(model: Adapter) -> list[str]:
    calendar = model.calendar
    return [str(calendar.times[calendar.rows([year])[0]]) for year in calendar.years]


def _content(model: Adapter) -> Any:
    """What tells a model from others. For the user's own, that is its code and its plain data."""
    methods = (getattr(model.source, name, None) for name in ("solve", "evaluate", "optimum"))
    return model.digest() or [model.series, [function_digest(one) for one in methods if one]]


def _source(entry: Any, folder: Path) -> Any:
    if isinstance(entry, Case | Model) or is_network(entry):
        return entry
    if not isinstance(entry, str | os.PathLike):
        raise ValueError(f"{entry!r} is neither a folder nor the name of a built-in case")
    path = folder / Path(os.path.expanduser(entry))
    if entry in BUILT_IN_CASES and not path.is_dir():
        return replace(synthetic_case(str(entry)), name=str(entry))
    if not path.exists() and path.suffix.lower() not in SUFFIXES:
        beside = [
            Path(entry).with_name(one.parent.name) for one in path.parent.glob("*/assets.csv")
        ]
        known = [*BUILT_IN_CASES, *map(str, sorted(beside))]
        raise ValueError(f"there is no folder {path}; {nearest(entry, known)}")
    return read_source(path)
