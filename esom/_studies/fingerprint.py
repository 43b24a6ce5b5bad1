"""Hashes that tell whether stored work still belongs to what a study asks for."""

import functools
import hashlib
import inspect
import json
from collections.abc import Callable
from pathlib import PurePath
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from esom._case.decisions import Decisions

_DATA = (str, bytes, int, float, tuple, list, dict, set, frozenset, PurePath, type(None))
_ARRAYS = (np.generic, np.ndarray, pd.Series, pd.DataFrame)


def digest(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def decisions_digest(decisions: Decisions) -> str:
    """The same for the same numbers, in whatever order the assets come."""
    by_asset = (decisions.units, decisions.energy, getattr(decisions.levels, "T", None))
    numbers = [one.sort_index() + 0.0 for one in by_asset if one is not None and one.size]
    return digest([*numbers, *decisions.starts])


def function_digest(function: Callable[..., Any]) -> str:
    """Covers the code, its defaults, the data it uses, and its helpers in the same module."""
    return digest(_describe(function, set()))


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame):
        return [[list(axis) for axis in value.axes], value.to_numpy()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if inspect.isfunction(value):
        return [value.__qualname__, value.__code__]
    # The default repr holds an address, which differs from run to run.
    return type(value).__qualname__ if " at 0x" in repr(value) else repr(value)


def _describe(function: Any, seen: set[int]) -> Any:
    if isinstance(function, functools.partial):
        return [_describe(function.func, seen), function.args, function.keywords]
    if inspect.ismethod(function):
        state = _data(getattr(function.__self__, "__dict__", {}))
        return [_describe(function.__func__, seen), state]
    if not inspect.isfunction(function):
        return (
            _describe(function.__call__, seen) if inspect.ismethod(function.__call__) else function
        )
    if id(function) in seen:
        return function.__qualname__
    seen.add(id(function))
    scope = function.__globals__
    used = {name: scope[name] for name in _names(function.__code__) if name in scope}
    enclosed = inspect.getclosurevars(function).nonlocals
    parts = _data({**used, **enclosed})
    for name, value in sorted({**used, **enclosed}.items()):
        if inspect.isfunction(value) and (name in enclosed or value.__globals__ is scope):
            parts[name] = _describe(value, seen)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, parts]


def _data(variables: dict[str, Any]) -> dict[str, Any]:
    """A hash of each variable that holds plain data."""
    hashes = {}
    for name, value in variables.items():
        if isinstance(value, _DATA + _ARRAYS):
            try:
                hashes[name] = digest(value)
            except (TypeError, ValueError):  # keys that JSON lacks, or a list within itself
                hashes[name] = digest(repr(value))
    return hashes


def _names(code: CodeType) -> set[str]:
    inner = (_names(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)
