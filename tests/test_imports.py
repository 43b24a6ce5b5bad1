"""What importing costs, and what it may not change."""

import subprocess
import sys

import blendjax
import esom


def test_the_kernels_load_no_tables_and_change_no_setting():
    script = """
import sys, jax
before = dict(jax.config.values)
import blendjax
blendjax.select_hull, blendjax.fit_weights
assert not {"pandas", "matplotlib", "cvxpy", "esom"} & set(sys.modules)
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_public_name_exists():
    from blendjax import _kernels

    kernels = {name for name, value in vars(_kernels).items() if callable(value)}
    assert "select_hull" in kernels and kernels <= set(blendjax.__all__)
    for package in (blendjax, esom):
        for name in package.__all__:
            assert getattr(package, name).__name__ == name


def test_the_esom_command_reads_its_arguments_before_it_loads_anything_heavy():
    script = """
import sys, esom._cli.arguments
assert not {"numpy", "pandas", "jax", "cvxpy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
