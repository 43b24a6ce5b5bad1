"""Loading a user's function from its address, `file.py:function` or `module:function`."""

import hashlib
import importlib
import inspect
import sys
from pathlib import Path
from typing import Any

from blendjax._support.messages import closest


def nearest(word: Any, known: Any) -> str:
    """The end of a message about a value that is not among `known`."""
    match = closest(str(word), known, 0.3)
    hint = f"did you mean {match!r}? " if match else ""
    return f"{hint}(valid: {', '.join(known)})"


def load_function(address: str, folder: Path) -> Any:
    source, colon, name = address.rpartition(":")
    if not colon:
        raise ValueError(f"{address!r} is not like 'file.py:function' or 'module:function'")
    path = folder / (source if source.endswith(".py") else f"{source}.py")
    try:
        is_file = source.endswith(".py") or path.is_file()
        module = _run_file(path.resolve()) if is_file else importlib.import_module(source)
    except Exception as error:  # the user's code may raise anything
        raise ValueError(f"{source} cannot be loaded: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise ValueError(f"{source} has no function {name!r}; {nearest(name, functions)}")
    return getattr(module, name)


def _run_file(path: Path) -> Any:
    """The file as a module, under a name that shadows no installed one."""
    name = f"_esom_method_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    module = type(sys)(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    sys.path.insert(0, str(path.parent))
    try:
        # Not through the import system, whose bytecode cache misses an edit in the same second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module
