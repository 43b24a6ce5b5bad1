"""Reading a study's TOML file, and the limits on its size.

Only the standard library is imported, so that the command refuses a study that is too large before
it loads the solvers.
"""

import itertools
import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

StudySource = str | os.PathLike[str] | Mapping[str, Any]

MAX_RUNS = 100_000
MAX_FILE_BYTES = 2 * 1024**2
GRID = ("cases", "methods", "weights", "k", "seeds")

_HINT = "Split it into smaller studies, or use fewer seeds or values of k"


def read_study_file(source: StudySource) -> tuple[Mapping[str, Any], Path, str]:
    """The study's keys, the folder that its paths start from, and its name in messages."""
    if isinstance(source, Mapping):
        return source, Path(), "the study"
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"a study is a TOML file or a dict, not {type(source).__name__}")
    path = Path(os.path.expanduser(source))
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"{source} is past the limit of {MAX_FILE_BYTES:,} bytes. {_HINT}")
        return tomllib.loads(data.decode("utf-8-sig")), path.parent, str(source)
    except OSError as error:
        raise ValueError(f"{source} cannot be read: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{source} is not a TOML file in UTF-8: {error}") from error


def distinct(values: Any) -> list[Any]:
    """The items of a list, each once. A lone value stands for a list of one."""
    if not _is_list(values):
        return [values]
    found: dict[object, Any] = {}
    for item in values:
        try:
            found.setdefault((type(item), item), item)
        except TypeError:  # not hashable
            found.setdefault(id(item), item)
    return list(found.values())


def within_limit(given: Mapping[str, Any], title: str) -> dict[str, Any]:
    """The keys with the grid's iterables as lists, or a ValueError if the grid is too large."""
    listed = dict(given)
    for key in GRID:
        if _is_list(listed.get(key)):
            listed[key] = list(itertools.islice(listed[key], MAX_RUNS + 1))
            if len(listed[key]) > MAX_RUNS:
                raise ValueError(
                    f"{title} cannot be run: {key} alone has more values than the limit of "
                    f"{MAX_RUNS:,} runs. {_HINT}"
                )
    cases = listed.get("cases")
    counts = {
        "cases": len(cases if isinstance(cases, Mapping) else distinct(cases)),
        "methods with their weights": sum(
            _kinds_of(method, listed) for method in distinct(listed.get("methods"))
        ),
        "values of k": len(distinct(listed.get("k"))),
        "seeds": len(distinct(listed.get("seeds"))),
    }
    runs = math.prod(counts.values())
    if runs > MAX_RUNS:
        factors = " × ".join(f"{count:,} {name}" for name, count in counts.items() if count > 1)
        raise ValueError(
            f"{title} cannot be run: its {runs:,} runs ({factors}) are past the limit of "
            f"{MAX_RUNS:,}. {_HINT}"
        )
    return listed


def _is_list(values: Any) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str | Mapping)


def _kinds_of(method: Any, given: Mapping[str, Any]) -> int:
    """How many kinds of weight a method is asked to run with. A variant may have its own."""
    defined = given.get("define")
    is_named = isinstance(defined, Mapping) and isinstance(method, str)
    variant = given["define"].get(method) if is_named else None
    own = variant.get("weights") if isinstance(variant, Mapping) else None
    return len(distinct(own if isinstance(own, str | list | tuple) else given.get("weights")))
