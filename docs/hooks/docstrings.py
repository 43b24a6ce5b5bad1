"""Teach Griffe, which reads the docstrings for mkdocstrings, two habits of ours."""

import re
from typing import Any

import griffe

SEVERAL_NAMES = re.compile(r"^    \w+(, \w+)+(?=: )", re.MULTILINE)
LISTS_OF_NAMES = (griffe.DocstringSectionParameters, griffe.DocstringSectionAttributes)


class Docstrings(griffe.Extension):
    """Read `Example:` as a doctest, and `a, b: text` as one entry for two names."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if not (docstring := obj.docstring):
            return
        text = re.sub(r"^Example:$", "Examples:", docstring.value, flags=re.MULTILINE)
        # Griffe would take what follows a space for the type.
        docstring.value = SEVERAL_NAMES.sub(lambda match: match[0].replace(", ", ","), text)
        for section in docstring.parsed:
            if isinstance(section, LISTS_OF_NAMES):
                for entry in section.value:
                    entry.name = entry.name.replace(",", ", ")
