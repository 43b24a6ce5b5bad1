"""The reader's options on a command line."""

import argparse
from typing import Any


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("reading the file")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    return {}
