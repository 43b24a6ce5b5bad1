"""The methods of a study: the built-in ones, variants of them, and users' functions."""

import importlib.util
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blendjax import Reduction, reduce
from blendjax._support.checks import check_whole
from blendjax._support.output import require
from esom._guided import choices
from esom._guided import reducing as guidance
from esom._guided.netload import reduce_by_net_load
from esom._lp.settings import Settings
from esom._studies.baselines import tsam
from esom._studies.fingerprint import digest, function_digest
from esom._studies.user_code import load_function, nearest

# A function is handed each of these that it names as a parameter.
OFFERED = ("period", "weights", "seed", "case")
FUNCTIONS: dict[str, Callable[..., Any]] = {"tsam": tsam}
BUILT_IN = (*choices.METHODS, choices.GUIDED, *FUNCTIONS)

_CHOICES = {
    "hull": choices.HULLS,
    "cache": choices.CACHES,
    "scale": choices.SCALES,
    "distance": choices.DISTANCES,
    "dtype": choices.DTYPES,
}
_OTHER_OPTIONS = (
    "start",
    "column_weights",
    "force",
    "segments",
    "keep_means",
    "min_weight",
    "block",
    "demand",
    "supply",
    "keep_duration_curves",
)
_REDUCE_OPTIONS = (*_CHOICES, *_OTHER_OPTIONS)
_GUIDED_OPTIONS = ("evaluations", "verbatim", "start")
OPTIONS = tuple(dict.fromkeys([*_REDUCE_OPTIONS, *_GUIDED_OPTIONS]))
# Shared picks reach `reduce` as forced periods, which these options treat differently.
# `start` changes how many periods are whole.
_OWN_SELECTION = {"force", "keep_means", "keep_duration_curves", "start"}


@dataclass(frozen=True, eq=False)
class StudyMethod:
    """A reduction method as a study calls it: `function(series, k, ...)`.

    Attributes:
        name: Its name in the table.
        function: Returns a `Reduction`.
        fingerprint: Changes when the method does, so that its stored runs no longer count.
        takes: The keywords that the study passes to it, such as "seed".
        options: Further keywords, from the study file.
        greedy: Whether the picks for one k are the first of those for any larger k.
        weights: The kinds of weight to run it with, in place of the study's.
    """

    name: str
    function: Callable[..., Any]
    fingerprint: str
    takes: set[str]
    options: Mapping[str, Any] = field(default_factory=dict)
    greedy: bool = False
    weights: tuple[str, ...] = ()

    def hull_for(self, weights: str) -> str:
        return self.options.get("hull") or choices.HULL_OF_KIND[weights]


def make_method(name: str, use: Any, options: Mapping[str, Any], folder: Path) -> StudyMethod:
    """`use` is a built-in method, `module:function`, `file.py:function` or a function."""
    if isinstance(use, str) and use in choices.METHODS:
        _check_reduce_options(use, options)
        takes = {"period", "weights", *(["seed"] if choices.METHODS[use].seeded else [])}
        greedy = choices.METHODS[use].greedy and not _OWN_SELECTION & set(options)
        given = {"method": use, **options}
        if use == "netload":
            return StudyMethod(name, _netload, digest(given), takes | {"model"}, given)
        return StudyMethod(name, reduce, digest(given), takes, given, greedy)
    if isinstance(use, str) and use == choices.GUIDED:
        _check_names(use, options, _GUIDED_OPTIONS)
        guidance.check_options(**{key: options[key] for key in options if key != "start"})
        takes = {"period", "weights", "model", "settings"}
        return StudyMethod(name, _guided, digest({"method": use, **options}), takes, options)
    if isinstance(use, str) and use in FUNCTIONS:
        function, identity = FUNCTIONS[use], use
        if function is tsam and importlib.util.find_spec("tsam") is None:
            require("tsam", "tsam")
    else:
        if isinstance(use, str) and ":" not in use:
            raise ValueError(
                f"there is no method {use!r}; {nearest(use, BUILT_IN)}. "
                "Write a function of your own as 'file.py:function' or 'module:function'"
            )
        function = load_function(use, folder) if isinstance(use, str) else use
        if not callable(function):
            raise ValueError(f"{use!r} is neither the name of a method nor a function")
        identity = function_digest(function)
    takes = _offered_parameters(function, options)
    return StudyMethod(name, function, digest([name, identity, options]), takes, options)


def _netload(_series: Any, k: int, *, model: Any, **arguments: Any) -> Reduction:
    return reduce_by_net_load(model, k, **arguments)


def _guided(_series: Any, k: int, *, model: Any, settings: Settings, **arguments: Any) -> Reduction:
    return guidance.reduce(model, k, **arguments, **vars(settings))


def _check_names(method: str, options: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in options:
        if key not in known:
            raise ValueError(f"{method} has no option {key!r}; {nearest(key, known)}")
    check_whole("start", options.get("start", 0), 0)


def _check_reduce_options(method: str, options: Mapping[str, Any]) -> None:
    _check_names(method, options, _REDUCE_OPTIONS)
    for key, value in options.items():
        if key in _CHOICES and value not in _CHOICES[key]:
            raise ValueError(f"{key} cannot be {value!r}; {nearest(value, _CHOICES[key])}")
    defaults = {name: one.default for name, one in inspect.signature(reduce).parameters.items()}
    given: dict[str, Any] = defaults | {"method": method, "kind": defaults["weights"], **options}
    choices.Options(**{name: given[name] for name in inspect.signature(choices.Options).parameters})


def _offered_parameters(function: Callable[..., Any], options: Mapping[str, Any]) -> set[str]:
    signature = inspect.signature(function)
    fixed = {*options, *getattr(function, "keywords", ())}
    takes = {name for name in OFFERED if name in list(signature.parameters)[2:]} - fixed
    try:
        signature.bind("series", "k", **dict.fromkeys(takes), **options)
    except TypeError as error:
        raise ValueError(
            f"the function must take the series, k and its options, but it takes {signature}: "
            f"{error}"
        ) from error
    return takes
