"""The argument parser that both commands use."""

import argparse
import difflib
from collections.abc import Sequence
from typing import Any


class Parser(argparse.ArgumentParser):
    """Refuses two values for a flag that takes one, and suggests the flag that a typo means."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **{"allow_abbrev": False, **options})
        self.register("action", None, _StoreOnce)
        self.given: dict[str, Any] = {}

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self.given = {}
        parsed, unknown = super().parse_known_args(args, namespace)
        for word in unknown:
            flag = word.partition("=")[0]
            close = difflib.get_close_matches(flag, self._option_string_actions, 1, 0.7)
            if flag.startswith("-") and close:
                self.error(f"there is no {flag}; did you mean {close[0]}?")
        return parsed, unknown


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
