"""Turn the formulas that Arithmatex marks into MathML, which browsers draw without scripts."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

# Punctuation joins the formula before it, so that no line begins with a comma.
FORMULA = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>([.,;:)]*)', re.DOTALL)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def replace(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        try:
            formula = mathml(latex, block=tag == "div")
        except Exception as error:  # latex2mathml's errors share no base class
            raise PluginError(f"{page.file.src_uri}: cannot draw {latex!r}: {error!r}") from error
        # A search result would show a fraction's parts run together.
        unsearched = " data-search-exclude" if tag == "div" else ""
        return f'<{tag} class="maths"{unsearched}>{formula}{match[3]}</{tag}>'

    return FORMULA.sub(replace, content)


def mathml(latex: str, *, block: bool) -> str:
    # latex2mathml lays out `align*`, but would print the `&` of `aligned`.
    result = convert(latex.replace("{aligned}", "{align*}"), display="block" if block else "inline")
    # It also prints a command that it does not know as if that were a variable.
    if unknown := re.search(r"\\[a-zA-Z]+", result):
        raise ValueError(f"unknown command {unknown[0]}")
    return result
