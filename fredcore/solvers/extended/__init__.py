"""The Nyström method in ball arithmetic, for smooth kernels. See docs/extended.md.

rules.py      Gauss's rules and the tanh-sinh rule, to any precision
matrices.py   a kernel's Nyström matrix from its exact formula, and the limit on that work
places.py     the ends and breakpoints of its domain, to any precision
mesh.py       the fewest nodes that give so many digits
solver.py     more and more digits, until two meshes agree
"""

from fredcore.solvers.extended.solver import ExtendedSolver

__all__ = ["ExtendedSolver"]
