"""The argument parser that both commands use."""

import argparse
import difflib
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any


class Parser(argparse.ArgumentParser):
    """Refuses two values for a flag that takes one, and suggests the flag that a typo means.

    Its help opens with the description and `examples`, and `--help` is listed last.
    """

    def __init__(self, *args: Any, examples: str = "", **options: Any) -> None:
        super().__init__(*args, **{"allow_abbrev": False, **options})
        self.register("action", None, _StoreOnce)
        self.examples = examples
        self.given: dict[str, Any] = {}
        self._optionals.title = "about"

    def format_help(self) -> str:
        formatter = self._get_formatter()
        formatter.add_usage(self.usage, self._actions, self._mutually_exclusive_groups)
        for group in sorted(self._action_groups, key=lambda group: group is self._optionals):
            formatter.start_section(group.title)
            formatter.add_text(group.description)
            formatter.add_arguments(group._group_actions)
            formatter.end_section()
        formatter.add_text(self.epilog)
        examples = textwrap.indent(textwrap.dedent(self.examples).strip("\n"), "  ")
        parts = self.description, examples and f"examples:\n{examples}", formatter.format_help()
        return "\n\n".join(filter(None, parts))

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self.given = {}
        words = list(sys.argv[1:] if args is None else args)
        parsed, unknown = super().parse_known_args(self._joined(words), namespace)
        for word in unknown:
            flag = word.partition("=")[0]
            close = difflib.get_close_matches(flag, self._option_string_actions, 1, 0.7)
            if flag.startswith("-") and close:
                self.error(f"there is no {flag}; did you mean {close[0]}?")
        return parsed, unknown

    def _joined(self, words: list[str]) -> list[str]:
        """Tie a value such as -06:00 to its flag, or argparse takes it for another flag."""
        known, joined = self._option_string_actions, list[str]()
        for position, word in enumerate(words):
            if word == "--":
                return joined + words[position:]
            action = known.get(joined[-1]) if joined else None
            is_flag = word.startswith("--") or re.sub(r"(=.*|\d+)$", "", word) in known
            if action and action.nargs is None and word.startswith("-") and not is_flag:
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return joined


class _StoreOnce(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        assert isinstance(parser, Parser)
        if (first := parser.given.setdefault(self.dest, values)) is not values and first != values:
            raise argparse.ArgumentError(self, f"takes one value, but got {first!r} and {values!r}")
        setattr(namespace, self.dest, values)
