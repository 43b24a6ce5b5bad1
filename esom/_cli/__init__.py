"""The `esom` command."""

import warnings
from collections.abc import Sequence

from blendjax._support.exit_status import run_command
from blendjax._support.progress import print_note
from esom._lp.errors import SolveError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""

    def work() -> None:
        from esom._cli.arguments import build_parser

        parser = build_parser()
        args = parser.parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print_note(message)
            if args.command is None:
                parser.print_help()
                return
            try:
                args.run(args)
            except KeyboardInterrupt as interrupt:
                for proved in interrupt.args:
                    print_note(f"so far, {proved}")
                raise

    advice = "try fewer --threads or --hours, and leave out --no-decompose"
    return run_command("esom", work, when_out_of_memory=advice, expected=(SolveError,))
