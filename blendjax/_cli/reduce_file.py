"""`blendjax reduce`: read the file, reduce it, write the result and print a summary."""

import argparse
import inspect
import json
import sys
import warnings
from pathlib import Path
from typing import Any

from blendjax import Reduction, reduce
from blendjax._cli import summary
from blendjax._cli.export_flags import model_series, solve_command, write_exports
from blendjax._cli.reading_flags import reading_options
from blendjax._reduction import devices
from blendjax._reduction.series import as_series
from blendjax._support.output import staged_folder
from blendjax._support.progress import Progress, print_note


def reduce_file(args: argparse.Namespace) -> None:
    replaces = bool(args.out) and Path(args.out, "reduction.json").exists()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            with Progress(not args.quiet) as progress:
                reduction, seconds = _run(args, progress)
        except ValueError:
            _print_notes(_texts(caught))  # what the reader assumed may explain the error
            raise
    # The reader's warnings are its notes with the file's name in front.
    warned = [text for text in _texts(caught) if not text.endswith(reduction.notes)]
    notes = list(dict.fromkeys([*reduction.notes, *warned]))
    if args.json:
        report = summary.as_json(reduction) | {"notes": notes, "seconds": seconds, "out": args.out}
        print(json.dumps(report, allow_nan=False))
    else:
        print(*summary.as_lines(reduction, args.file, seconds), sep="\n")
        saved = f"saved in {args.out}{', in place of the earlier reduction' * replaces}"
        print(saved if args.out else "nothing saved: add --out DIR")
        if command := solve_command(args):
            print(f"to solve it with linked storage:\n  {summary.printable(command)}")
    sys.stdout.flush()
    _print_notes(notes)


def _texts(caught: list[warnings.WarningMessage]) -> list[str]:
    return [str(w.message) for w in caught if issubclass(w.category, UserWarning | RuntimeWarning)]


def _print_notes(notes: list[str]) -> None:
    for note in notes:
        print_note(summary.printable(note))


def _run(args: argparse.Namespace, progress: Progress) -> tuple[Reduction, dict[str, float]]:
    devices.find_device(args.device)  # refuse an absent device before reading
    with progress.stage("read"):
        source = model_series(args)
        series = as_series(args.file if source is None else source, **reading_options(args))
    # netload minimises no error, and would compile anew for each point of the curve.
    curve = args.plot and args.method != "netload"
    reduction = reduce(series, **_reduce_options(args), curve=curve, progress=not args.quiet)
    progress.seconds["read"] += reduction.seconds["read"]
    if args.out:
        with progress.stage("write"):
            _write(reduction, args, progress)
    return reduction, reduction.seconds | progress.seconds


def _reduce_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `reduce` that flags of the same name set; the others keep its defaults."""
    given = {name: getattr(args, name, None) for name in inspect.signature(reduce).parameters}
    given["column_weights"] = dict(args.column_weight or ())
    given["keep_means"] = args.keep_means or args.keep_mean
    return {name: value for name, value in given.items() if value is not None}


def _write(reduction: Reduction, args: argparse.Namespace, progress: Progress) -> None:
    with staged_folder(args.out) as staged:
        reduction.save(staged)
        write_exports(reduction, args, staged)
        if args.plot:
            from blendjax._plots import save_plots

            progress.context = "plots: "
            save_plots(reduction, staged / "plots")
