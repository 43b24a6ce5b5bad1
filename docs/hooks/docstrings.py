"""Make Griffe, which reads the docstrings for mkdocstrings, read ours as they are meant."""

import re
from contextlib import suppress
from typing import Any

import griffe

SEVERAL_NAMES = re.compile(r"^    \w+(, \w+)+(?=: )", re.MULTILINE)
LISTS_OF_NAMES = (griffe.DocstringSectionParameters, griffe.DocstringSectionAttributes)


class Docstrings(griffe.Extension):
    """Read `Example:` as a doctest, `a, b: text` as one entry, and `Returns:` as prose."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if isinstance(obj, griffe.Function):
            _spell_out_defaults(obj)
        if not (docstring := obj.docstring):
            return
        text = docstring.value.replace("\nExample:\n", "\nExamples:\n")
        # Griffe takes what precedes a result's first colon for its type, so give it an empty one.
        text = text.replace("\nReturns:\n    ", "\nReturns:\n    : ")
        # It also takes what follows a space in a name for a type.
        docstring.value = SEVERAL_NAMES.sub(lambda match: match[0].replace(", ", ","), text)
        for section in docstring.parsed:
            if isinstance(section, LISTS_OF_NAMES):
                for entry in section.value:
                    entry.name = entry.name.replace(",", ", ")


def _spell_out_defaults(function: griffe.Function) -> None:
    """Show the value of a default that is a constant, since the reader cannot look it up."""
    for parameter in function.parameters:
        if isinstance(name := parameter.default, griffe.ExprName) and name.name.isupper():
            # Griffe does not follow `A, B = 1, 2`, in this module or through an import.
            with suppress(KeyError, griffe.AliasResolutionError):
                parameter.default = function.module[name.name].value
