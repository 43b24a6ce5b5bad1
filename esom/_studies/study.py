"""Checking a study's keys, and turning them into a `Study`, before any work."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from blendjax._support.percent import parse_share
from esom._guided import choices
from esom._lp.settings import Settings, check_number
from esom._studies.instances import FOR_NETWORKS, FOR_YEARS, Instance, read_instances
from esom._studies.keys import StudyErrors, repeated, whole_number
from esom._studies.methods import BUILT_IN, OPTIONS, StudyMethod, make_method
from esom._studies.study_file import GRID, StudySource, read_study_file, within_limit
from esom._studies.user_code import nearest

_SETTINGS = ("gap", "time_limit", "solver", "solver_options")
KEYS = (*GRID, "hours", "period", "out", "budget", *_SETTINGS, "define", *FOR_NETWORKS, *FOR_YEARS)
_MISPLACED_KEYS = {
    **{key: f"give it to the command, as --{key}" for key in ("workers", "scheduler", "retry")},
    "threads": "each solve of a study uses one thread; --workers sets how many run at once",
    "decompose": 'a study decomposes unless it has solver_options, such as {solver = "simplex"}',
    **dict.fromkeys(OPTIONS, "it is an option of a method, so it goes under [define.NAME]"),
}
_DEFAULTS: dict[str, Any] = {
    "cases": "expansion",
    "methods": "hull",
    "weights": "convex",
    "seeds": 0,
}


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study file."""

    instances: list[Instance]
    methods: list[StudyMethod]
    weights: list[str]
    k: list[int]
    seeds: list[int]
    settings: Settings
    out: Path
    budget: float | None


def read_study(source: StudySource, out: str | os.PathLike[str] | None = None) -> Study:
    """From a TOML file or a mapping with its keys. Raises one ValueError that lists all errors."""
    given, folder, title = read_study_file(source)
    given = within_limit(given, title)
    errors = StudyErrors(
        f"{key}: unknown key; {_MISPLACED_KEYS.get(key) or nearest(key, KEYS)}"
        for key in given
        if key not in KEYS
    )
    given = _DEFAULTS | {key: value for key, value in given.items() if value is not None}
    if "k" not in given:
        errors.append("k: missing; list the numbers of representatives, such as k = [5, 10]")
    k = errors.each("k", given.get("k", [1]), lambda value: whole_number(value, 1))
    seeds = errors.each("seeds", given["seeds"], lambda value: whole_number(value, 0, 2**32 - 1))
    weights = errors.each("weights", given["weights"], _kind)
    methods = _methods(given, folder, errors)
    settings = _settings(given, errors)
    instances = read_instances(given, folder, settings, errors)
    shifted = any(method.options.get("start") for method in methods)  # may add a short period
    most = max((instance.periods + shifted for instance in instances), default=None)
    for count in k:
        if most is not None and count > most:
            errors.append(f"k: {count} is more than there are periods; the nearest valid is {most}")
    if "budget" in given:
        with errors.under("budget"):
            check_number("the number of seconds", given["budget"], above=0)
    if out is None:
        with errors.under("out"):
            out = _out(given, folder, source)
    if errors or out is None:
        raise ValueError("\n  ".join([f"{title} cannot be run:", *errors]))
    out = Path(os.path.expanduser(out))
    return Study(instances, methods, weights, sorted(k), seeds, settings, out, given.get("budget"))


def results_folder(path: str | os.PathLike[str]) -> Path:
    """Where the study in this file keeps its results. Its cases and methods need not exist."""
    given, folder, title = read_study_file(path)
    try:
        return _out(given, folder, path)
    except ValueError as error:
        raise ValueError(f"{title}: out: {error}") from error


def _out(given: Mapping[str, Any], folder: Path, source: StudySource) -> Path:
    if "out" not in given:
        if isinstance(source, Mapping):
            raise ValueError("missing; name the folder for the results")
        return folder / f"{Path(source).stem}-results"
    if not isinstance(given["out"], str | os.PathLike) or given["out"] == "":
        raise ValueError(f"must be the name of a folder, not {given['out']!r}")
    return folder / Path(os.path.expanduser(given["out"]))


def _kind(value: Any) -> str:
    if value not in choices.KINDS:
        raise ValueError(f"{value!r} is no kind of weight; {nearest(value, choices.KINDS)}")
    return value


def _settings(given: Mapping[str, Any], errors: StudyErrors) -> Settings:
    good: dict[str, Any] = {}
    for key in _SETTINGS:
        if key in given:
            with errors.under(key):
                if key == "solver_options" and not isinstance(given[key], Mapping):
                    raise ValueError(f"must be a table of options, not {given[key]!r}")
                is_text = key == "gap" and isinstance(given[key], str)
                value: Any = parse_share(given[key]) if is_text else given[key]
                Settings(**good, **{key: value})
                good[key] = value
    # One thread a solve, so that workers fill the cores and times compare.
    return Settings(**good, threads=1)


def _methods(given: Mapping[str, Any], folder: Path, errors: StudyErrors) -> list[StudyMethod]:
    defined = given.get("define", {})
    if not isinstance(defined, Mapping):
        errors.append("define: must hold a table for each method, such as [define.mine]")
        defined = {}

    def method(entry: Any) -> StudyMethod:
        if not isinstance(entry, str):
            name = getattr(getattr(entry, "func", entry), "__name__", type(entry).__name__)
            return make_method(name, entry, {}, folder)
        if entry not in defined:
            if entry not in BUILT_IN and ":" not in entry and defined:
                known = [*BUILT_IN, *defined]
                raise ValueError(f"there is no method {entry!r}; {nearest(entry, known)}")
            return make_method(entry.rpartition(":")[2], entry, {}, folder)
        if not isinstance(defined[entry], Mapping) or "use" not in defined[entry]:
            raise ValueError(f"define.{entry} needs the key 'use': a method or a function")
        options = dict(defined[entry])
        use, kinds = options.pop("use"), options.pop("weights", None)
        try:
            made = make_method(entry, use, options, folder)
        except ValueError as error:
            raise ValueError(f"define.{entry}: {error}") from error
        if kinds is None:
            return made
        if "weights" not in made.takes:
            raise ValueError(f"define.{entry}: weights are given, but the method takes none")
        return replace(made, weights=tuple(errors.each(f"define.{entry}.weights", kinds, _kind)))

    methods = errors.each("methods", given["methods"], method)
    for name in defined if not errors else ():
        if name not in [one.name for one in methods]:
            warnings.warn(f"define.{name} does not run: it is not in methods", stacklevel=4)
    for name in repeated([one.name for one in methods]):
        errors.append(f"methods: two are called {name!r}; give each a name under 'define'")
    return methods
