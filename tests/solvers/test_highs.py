"""What HiGHS and CVXPY refuse reaches the caller."""

import numpy as np
import pytest
import scipy.sparse as sp
from builders import build_case, demand, generator

import esom
from esom._lp.clock import Clock
from esom._lp.highs import Solver
from esom._lp.program import LinearProgram


@pytest.fixture
def solver():
    """Minimise 3 x, with x ≥ 0 and the row 2 x ≥ 8."""
    program = LinearProgram.unlabelled(
        np.array([3.0]), sp.csc_array([[2.0]]), np.array([0.0, 8.0]), np.full(2, np.inf)
    )
    return Solver(program, Clock())


def test_a_dual_is_the_cost_of_moving_a_bound(solver):
    assert solver.solve()
    assert (solver.objective, *solver.row_duals()) == pytest.approx((12, 1.5))
    solver.add_rows(sp.csr_array([[-1.0]]), np.array([-np.inf]), np.array([-5.0]))
    assert solver.solve()
    assert (solver.objective, *solver.row_duals()) == pytest.approx((15, 0, -3))


def test_a_refused_row_is_an_error(solver):
    with pytest.raises(esom.SolveError, match="too large"):
        solver.add_rows(sp.csr_array([[1e16]]), np.array([1e17]), np.array([np.inf]))


@pytest.mark.parametrize("lower", [[1e21, 8.0], [0.0, 1e21]])
def test_a_refused_bound_is_an_error(solver, lower):
    with pytest.raises(esom.SolveError, match="too large"):
        solver.set_bounds(np.array(lower), solver.upper)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", {"presolve": ["off"]}),
        ("clarabel", {"speed": 11}),
        ("clarabel", {"solver": "ipm"}),
        ("scs", {"speed": 11}),
        ("scipy", {"method": "highs-ds"}),
    ],
)
def test_a_refused_option_is_named(name, options):
    case = build_case(generator("gas", 9, 2), demand([3, 8]))
    with pytest.raises(ValueError, match=f"does not accept {next(iter(options))}="):
        esom.solve(case, solver=name, solver_options=options)
