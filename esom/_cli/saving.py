"""The folder `--out`: what each command will write there, checked before it solves anything."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import esom
from blendjax._support import result_files as files
from blendjax._support.guard import protect
from blendjax._support.output import check_output, staged_folder
from blendjax._support.result_files import within

if TYPE_CHECKING:
    import pandas as pd

    from esom._adapters.adapter import Adapter


def check(args: Namespace, model: Adapter) -> None:
    from esom._adapters.choosing import is_network

    protect(Path(args.case).expanduser(), *_inputs(args).values())
    given = vars(args)
    network = [files.NETWORK] if is_network(model.source) else []
    solution = [*files.SOLUTION, *network]
    reduction, reduced = within("reduction", files.REDUCTION), within("reduced", solution)
    full = [*solution, files.YEARS_TABLE]
    plot = [files.YEARS_PLOT] if len(model.calendar.years) > 1 else []
    if args.command == "regret":
        names = ["regret.json", *network, *plot, *reduction, *reduced, *within("evaluation", full)]
    elif args.command == "years":
        names = [*files.YEARS, *plot, *(() if args.decisions else (*reduction, *reduced))]
    elif any(given.get(name) is not None for name in ("k", "reduction", "max_regret")):
        names = [*solution, *reduction]
    else:
        names = [*full, *plot]
    in_place = _in_place(args)
    check_output(args.out, [name for name in names if name not in in_place])


@contextmanager
def folder(args: Namespace, model: Adapter, years: pd.DataFrame | None) -> Iterator[Path]:
    """Yield the folder to save the results in. It also gets the picture of several `years`."""
    with staged_folder(args.out) as staged:
        yield staged
        for name in _in_place(args):
            (staged / name).unlink(missing_ok=True)
        if years is not None and len(years) > 1:
            try:
                esom.plot_years(years, title=model.name).savefig(staged / files.YEARS_PLOT, dpi=130)
            except ImportError as error:
                warnings.warn(f"no {files.YEARS_PLOT}: {error}", stacklevel=1)


def _inputs(args: Namespace) -> dict[str, Path]:
    """The files of the given reduction and decisions, by the name of their copy in the result."""
    inputs = {}
    if decisions := getattr(args, "decisions", None):
        inputs[files.DECISIONS] = Path(decisions).expanduser()
    if reduction := getattr(args, "reduction", None):
        place = Path(reduction).parent if Path(reduction).is_file() else Path(reduction)
        inputs |= {f"reduction/{name}": place / name for name in files.REDUCTION}
    return inputs


def _in_place(args: Namespace) -> list[str]:
    """The inputs that already lie where the result would have a copy of them."""
    pairs = {name: (path, Path(args.out, name)) for name, path in _inputs(args).items()}
    return [
        name
        for name, (given, copy) in pairs.items()
        if given.exists() and copy.exists() and given.samefile(copy)
    ]
