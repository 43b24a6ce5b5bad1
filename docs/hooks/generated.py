"""Add the reference pages that have no file under docs/: commands, case format and changelog."""

import argparse
import os
import runpy
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import blendjax._cli.arguments
import esom._cli.arguments

HOOKS = Path(__file__).parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    changelog = (HOOKS.parents[1] / "CHANGELOG.md").read_text(encoding="utf-8")
    pages = {
        "commands": commands(),
        "case-format": runpy.run_path(str(HOOKS / "case_tables.py"))["markdown"](),
        "changelog": changelog.replace("](docs/", "](../"),
    }
    for name, text in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content=text))
    return files


def commands() -> str:
    """A page with the `--help` of both commands and all their subcommands."""
    # Neither the width nor the colours of the builder's terminal belong in the page.
    with mock.patch.dict(os.environ, COLUMNS="96", PYTHON_COLORS="0"):
        sections = [
            section
            for module in (blendjax._cli.arguments, esom._cli.arguments)
            for section in _sections(module.build_parser(), [module.__name__.partition(".")[0]])
        ]
    return "\n\n".join(["# Commands", "This is what each command prints for `--help`.", *sections])


def _sections(parser: argparse.ArgumentParser, words: list[str]) -> Iterator[str]:
    yield f"#{'#' * len(words)} {' '.join(words)}\n\n```text\n{parser.format_help()}```"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _sections(subparser, [*words, name])
