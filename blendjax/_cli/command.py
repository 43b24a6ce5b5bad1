"""The `blendjax` command's entry point. It imports late, so that Ctrl-C never shows a traceback."""

import gc
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from blendjax._support.exit_status import run_command


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""

    def work() -> None:
        with _loading():
            from blendjax._cli.arguments import build_parser, check_output
        parser = build_parser()
        args = parser.parse_args(argv)
        if args.command is None:
            parser.print_help()
            return
        try:
            check_output(args)
            with _loading():
                from blendjax._cli.reduce_file import reduce_file
            reduce_file(args)
        except ValueError as error:
            raise _with_command(error, sys.argv[1:] if argv is None else argv) from None

    advice = "try --dtype float32, a smaller --device-bytes or a smaller k"
    return run_command("blendjax", work, when_out_of_memory=advice)


def _with_command(error: ValueError, words: Sequence[str]) -> ValueError:
    """Turn the options that the reader suggests into whole commands, ready to paste."""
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
    """Pause the garbage collector: imports create many objects but no garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()
