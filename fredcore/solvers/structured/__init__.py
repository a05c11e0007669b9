"""The Evans function as a Birman–Schwinger determinant, in O(N) and with no matrix. See docs/structured.md.

The kernel is semi-separable, so det(I + zK) = det(W·Y) for the Jost solutions Y of Y′ = (A + zR)Y: Gesztesy
and Makarov, Integr. Equ. Oper. Theory 47 (2003), 457–497. Each module imports only those before it:

    compiled/            the sweep's inner loop
    adjoint.py           the system in the form that is swept
    legendre_panels.py   R as polynomials on panels
    perturbation.py      where R lives, how rough it is, how it decays
    lost_digits.py       R whose formula cancels
    examination.py       R for a group of points, remembered
    frames.py            the frames at the two ends
    route.py             the drifts, kicks and stops of one sweep
    mesh.py              the cells, and their ever finer levels
    reach.py             how far R's decay lets a determinant be continued
    coordinates.py       the scaling of the components, or the far field's modes
    sweeper.py           sweeps of a group of points, and their rounding
    riccati.py           tails that are too long to sweep
    levels.py            extrapolation until the tolerance is met

`structured_solver.py` drives them for the rule `auto`, and `nystrom_sweep.py` for a given rule.
`first_order.py` gives the sampling error, from δR in `differences.py` and the steps of `passes.py`.
`boundary_problem.py` states the system at one point, for its eigenfunctions.
"""

from fredcore.solvers.structured.first_order import FirstOrderChanges
from fredcore.solvers.structured.nystrom_sweep import matrix_determinants
from fredcore.solvers.structured.structured_solver import StructuredSolver, is_symmetric_at, without_decay

__all__ = ["FirstOrderChanges", "StructuredSolver", "is_symmetric_at", "matrix_determinants", "without_decay"]
