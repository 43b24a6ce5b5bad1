"""The `blendjax` command."""

from __future__ import annotations

import argparse
import gc
import json
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from blendjax._support.exit_status import run_command
from blendjax._support.output import require, staged_folder
from blendjax._support.progress import Progress

if TYPE_CHECKING:
    from blendjax._reduction.reduction import Reduction

_FILE_ENDINGS = (".csv", ".xlsx", ".xls", ".parquet", ".json", ".npy", ".nc")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""

    def work() -> None:
        with _loading():
            from blendjax._cli.arguments import build_parser
        parser = build_parser()
        args = parser.parse_args(argv)
        if args.command is None:
            parser.print_help()
            return
        try:
            _reduce(args)
        except ValueError as error:
            raise _with_command(error, sys.argv[1:] if argv is None else argv) from None

    advice = "try --dtype float32, a smaller --device-bytes or a smaller k"
    return run_command("blendjax", work, when_out_of_memory=advice)


def _with_command(error: ValueError, words: Sequence[str]) -> ValueError:
    """Spell the options that the reader advises as a whole command, ready to paste."""
    from blendjax._reading.messages import ReadError, flag_words

    if not isinstance(error, ReadError) or not error.fixes:
        return error
    end = words.index("--") if "--" in words else len(words)
    lines = [
        "  " + shlex.join(["blendjax", *words[:end], *flag_words(fix), *words[end:]])
        for fix in error.fixes
    ]
    lead = (
        "This reads it:" if len(lines) == 1 else "The file does not tell which of these is right:"
    )
    return ValueError("\n".join([error.problems, lead, *lines]))


@contextmanager
def _loading() -> Iterator[None]:
    """Imports make many objects and no garbage, so searching them for some only takes time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def _reduce(args: argparse.Namespace) -> None:
    from blendjax._cli import summary

    _check_output(args)
    repeated = bool(args.out) and Path(args.out, "reduction.json").exists()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            reduction, seconds = _run(args, repeated)
        except ValueError:
            _print_notes(_texts(caught))  # what the reader assumed may explain the error
            raise
    # The reader's warnings are its notes with the file's name in front.
    said = [text for text in _texts(caught) if not text.endswith(reduction.notes)]
    notes = list(dict.fromkeys([*reduction.notes, *said]))
    if args.json:
        report = summary.as_json(reduction) | {"notes": notes, "seconds": seconds, "out": args.out}
        print(json.dumps(report, allow_nan=False))
    else:
        print(*summary.as_lines(reduction, args.file, seconds), sep="\n")
        saved = f"saved in {args.out}{', in place of the earlier reduction' * repeated}"
        print(saved if args.out else "nothing saved: add --out DIR")
    sys.stdout.flush()
    _print_notes(notes)


def _texts(caught: list[warnings.WarningMessage]) -> list[str]:
    return [str(w.message) for w in caught if issubclass(w.category, UserWarning | RuntimeWarning)]


def _print_notes(notes: list[str]) -> None:
    from blendjax._cli import summary

    for note in notes:
        print(f"note: {summary.printable(note)}", file=sys.stderr)


def _check_output(args: argparse.Namespace) -> None:
    """Refuse before the work what would be refused after it."""
    from blendjax._reduction import storage

    if not args.out:
        if args.plot or args.export:
            raise ValueError(f"{'--plot' if args.plot else '--export'} needs --out DIR to write to")
        return
    storage.check_target(args.out)
    if Path(args.out).suffix.lower() in _FILE_ENDINGS and not Path(args.out).is_dir():
        raise ValueError(f"--out names a folder, which gets CSV tables, not a file: {args.out}")
    if Path(args.file).resolve() in [Path(args.out).resolve() / name for name in storage.FILES]:
        raise ValueError(f"--out {args.out} would overwrite the input, {args.file}")
    if args.plot:
        require("matplotlib", "plot")


def _run(args: argparse.Namespace, repeated: bool) -> tuple[Reduction, dict[str, float]]:
    with _loading():
        from blendjax._cli.arguments import reduce_options
        from blendjax._cli.export_flags import model_series
        from blendjax._cli.reading_flags import reading_options
        from blendjax._reduction.api import reduce
        from blendjax._reduction.devices import find_device, use_compile_cache
        from blendjax._reduction.series import as_series

    use_compile_cache()
    find_device(args.device)
    with Progress(not args.quiet) as reading, reading.stage("read"):
        source = model_series(args.file)
        series = as_series(args.file if source is None else source, **reading_options(args))
    reduction = reduce(series, **reduce_options(args), curve=args.plot, progress=not args.quiet)
    seconds = reduction.seconds | {"read": reading.seconds["read"] + reduction.seconds["read"]}
    if args.period is None and reduction.step_hours not in (None, 1):
        warnings.warn("a period is 24 steps by default; for days, add --period 1D", stacklevel=1)
    if args.out:
        with Progress(not args.quiet) as writing, writing.stage("write"):
            _write(reduction, args, repeated, writing)
        seconds |= writing.seconds
    return reduction, seconds


def _write(
    reduction: Reduction, args: argparse.Namespace, repeated: bool, progress: Progress
) -> None:
    from blendjax._cli.export_flags import TARGETS, write_exports
    from blendjax._reduction import storage

    out = Path(args.out)
    with staged_folder(out) as staged:
        reduction.save(staged)
        write_exports(reduction, args, args.file, staged, existing=out)
        if args.plot:
            from blendjax._plots import save_plots

            progress.context = "plots: "
            save_plots(reduction, staged / "plots")
        written = {path.relative_to(staged) for path in staged.rglob("*")}
    storage.remove_stale_tables(out, reduction.original)
    for name in ("plots", *TARGETS):
        earlier = sorted((out / name).iterdir()) if Path(name) in written else [out / name]
        for path in earlier:
            if repeated and path.exists() and path.relative_to(out) not in written:
                warnings.warn(f"{path} is left from an earlier reduction", stacklevel=1)
