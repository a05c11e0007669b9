"""The Nyström method: det_p(I + zK) ≈ det_p(I + z√w K √w) by LU, for any kernel. See docs/dense.md.

Its stages, each of which imports only those before it:

    panels.py       a mesh, mapped at infinite ends and graded towards singular ones
    sampling/       the kernel on a mesh: its diagonal, its ends, its Nyström matrix
    refinement/     which panels do not resolve the kernel, and a mesh on which all do
    determinants/   determinants of one matrix, and their sensitivity to it
    schemes/        from a refined mesh to values with error estimates

The modules beside these drive them, for a scan or for a given rule. `one_panel.py` is tried before any mesh.
"""

from fredcore.solvers.dense.dense_solver import DenseSolver
from fredcore.solvers.dense.given_rule import matrix_determinants

__all__ = ["DenseSolver", "matrix_determinants"]
