"""Seasons, blocks, expressions and duration curves reach `reduce` from the command."""

import json

import numpy as np

import blendjax
from blendjax._cli.command import main


def test_the_flags_give_what_the_keywords_give(weather_of, tmp_path, capsys):
    weather = weather_of(start="2030-02-15")
    weather.to_csv(tmp_path / "in.csv")
    rule = "max-mean:load-900*solar"
    flags = ["-k", "1", "--per", "season", "--block", "3h", "--force", rule]
    flags += ["--keep-duration-curves", "--out", str(tmp_path / "out")]
    assert main(["reduce", str(tmp_path / "in.csv"), *flags, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["season"], report["month"], report["totals"]) == (["DJF", "MAM"], None, [14, 14])
    options = {"per": "season", "block": "3h", "force": rule, "keep_duration_curves": True}
    saved = blendjax.load_reduction(tmp_path / "out")
    expected = blendjax.reduce(weather, 1, **options)
    np.testing.assert_allclose(saved.representatives, expected.representatives)
    assert main(["reduce", str(tmp_path / "in.csv"), *flags]) == 0
    assert "MAM" in capsys.readouterr().out
