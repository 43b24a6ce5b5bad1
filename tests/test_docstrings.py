"""Each public name can be used from its `help()` alone, and its example runs."""

import dataclasses
import doctest
import inspect
import pydoc
import re

import pytest

import blendjax
import esom

PUBLIC = {
    f"{package.__name__}.{name}": (package, name)
    for package in (blendjax, esom)
    for name in package.__all__
}


def routines(thing):
    """A function itself, or the public methods of a class."""
    if not inspect.isclass(thing):
        return [thing]
    # scikit-learn adds its own `set_..._request` to an estimator.
    names = [name for name in vars(thing) if name[0] != "_" and not name.endswith("_request")]
    return [one for name in names if inspect.isroutine(one := getattr(thing, name))]


def fields(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
    return getattr(thing, "_fields", ())


def is_described(name, text):
    return re.search(rf"^[ |]*(\w+, )*\**{name}(, \w+)*: \S", text, re.MULTILINE)


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_results_and_fields_are_described(name):
    thing = getattr(*PUBLIC[name])
    for routine in routines(thing):
        text, signature = inspect.getdoc(routine), inspect.signature(routine)
        assert text, routine
        assert [p for p in signature.parameters if p != "self" and not is_described(p, text)] == []
        if routine is thing:
            assert "Args:" in text
            assert "Returns:" in text or signature.return_annotation in (None, "None")
            assert ">>>" in text
    shown = pydoc.plain(pydoc.render_doc(thing))
    assert [field for field in fields(thing) if not is_described(field, shown)] == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, report = getattr(*PUBLIC[name]), []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for one in dict.fromkeys([thing, *routines(thing)]):
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(one) or "", {}, name, None, 0)
        runner.run(example, out=report.append)
    assert not runner.failures, "".join(report)
