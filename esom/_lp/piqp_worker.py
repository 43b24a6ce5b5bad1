"""The script behind `piqp.py`: a program on standard input, and its answer on standard output."""

import pickle
import sys

if __name__ == "__main__":
    import piqp
    import scipy.sparse as sp

    problem, gap = pickle.load(sys.stdin.buffer)
    solver, size = piqp.SparseSolver(), len(problem["c"])
    solver.settings.eps_abs, solver.settings.eps_rel = 1e-7, 1e-10
    solver.settings.eps_duality_gap_rel = gap / 2
    solver.setup(P=sp.csc_array((size, size)), **problem)
    if solver.solve() not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
        sys.exit(1)
    found = solver.result
    pickle.dump((found.x, -found.y, found.z_l - found.z_u), sys.stdout.buffer)
