"""Kernels still run when XLA drops or changes an option."""

import jax
import numpy as np
import pytest

from blendjax._kernels import compiling


def doubled():
    with compiling.quick_compilation():
        return compiling.compiled()(lambda x: 2 * x)(np.ones(1)).tolist()


def test_an_option_of_another_type_is_dropped(monkeypatch):
    options = {"xla_backend_optimization_level": "none"}
    monkeypatch.setattr(compiling, "_QUICK_OPTIONS", options)
    assert (doubled(), options) == ([2], {})


def test_a_refusal_that_names_no_option_is_survived(monkeypatch):
    def jit(function, jit=jax.jit, **options):
        if "compiler_options" in options:
            raise TypeError("not supported")
        return jit(function, **options)

    monkeypatch.setattr(compiling, "_QUICK_OPTIONS", {"xla_one": 1, "xla_other": 2})
    monkeypatch.setattr(jax, "jit", jit)
    assert doubled() == [2]


def test_an_error_of_the_kernel_is_raised_and_costs_no_option(monkeypatch):
    options = {"xla_backend_optimization_level": 0}
    monkeypatch.setattr(compiling, "_QUICK_OPTIONS", options)
    with compiling.quick_compilation(), pytest.raises(TypeError, match="reshape"):
        compiling.compiled()(lambda x: x.reshape(3))(np.ones(2))
    assert options == {"xla_backend_optimization_level": 0}


def test_a_refused_option_for_small_data_is_dropped(monkeypatch):
    options = {"xla_no_such_option": 1, "xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiling, "_SMALL_DATA_OPTIONS", options)
    double = compiling.compiled(many_small_kernels=True)(lambda x: 2 * x)
    assert double(np.ones(1)).tolist() == [2]
    assert list(options) == ["xla_backend_optimization_level"]
