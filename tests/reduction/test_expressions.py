"""Forcing by a sum of columns."""

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._reduction.expressions import parse_sum

NAMES = ["load", "wind", "solar", "wind-solar", "DE-north", "2*x", "0", "1", "a b", "load-DE"]


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("load - wind - solar", {"load": 1, "wind": -1, "solar": -1}),
        ("load-wind-solar", {"load": 1, "wind-solar": -1}),
        ("wind-solar", {"wind-solar": 1}),
        ("load-DE-north", {"load": 1, "DE-north": -1}),
        ("-wind+.5*DE-north", {"wind": -1, "DE-north": 0.5}),
        ("1e-3 * load − wind*2.5E+1 + solar/4", {"load": 0.001, "wind": -25, "solar": 0.25}),
        ("2*x-3*2*x", {"2*x": -2}),
        ("0-2*1", {"0": 1, "1": -2}),
        (" a b + load + load", {"a b": 1, "load": 2}),
    ],
)
def test_sums_are_parsed(text, factors):
    assert {NAMES[n]: f for n, f in parse_sum(text, NAMES, "force").items()} == factors


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load-2*wnd", "no column 'wnd', in 'load-2\\*wnd'; did you mean 'wind'"),
        ("load-", "a column is missing"),
        ("load--wind", "a column is missing"),
        ("load-load", "is 0 at every step"),
        ("load/0", "no column"),
        ("load*wind", "no column"),
        ("print('x')", "adds and subtracts columns"),
        ("load" + "-" * 3000, "a column is missing"),
    ],
    ids=lambda value: value[:12],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse_sum(text, NAMES, "force")


@pytest.mark.parametrize("rule", ["max", "min", "max-mean", "min-mean", "min-sum"])
def test_the_forced_day_is_the_one_that_pandas_finds(rule):
    frame = pd.DataFrame(np.random.default_rng(0).random((720, 3)), columns=NAMES[:3])
    net = (frame["load"] - 0.5 * frame["wind"] - frame["solar"]).groupby(frame.index // 24)
    expected = net.agg("mean" if "-" in rule else rule).agg(f"idx{rule[:3]}")
    found = blendjax.reduce(frame, 1, force=f"{rule}:load-0.5*wind-solar")
    assert found.indices.tolist() == [expected]


def test_a_factor_that_overflows_is_refused(weather):
    with pytest.raises(ValueError, match="too large"):
        blendjax.reduce(weather, 1, force="max:1e999*solar")
