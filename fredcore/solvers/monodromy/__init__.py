"""det(I + z(U₀ − μ)⁻¹(U − U₀)) on the whole line, for the monodromy operator U.

See docs/floquet.md.

Each module imports only those before it:

    background.py   U₀ at each wavenumber, and whether it damps short waves
    planning.py     the box, the modes and the steps for an accuracy
    compression.py  U − U₀ as a product of two thin matrices
    resolvent.py    (U₀ − μ)⁻¹ on the whole line
    level.py        those for one accuracy, and the determinant that they give
    ladder.py       the levels of one wave, each computed once
    solver.py       values, with estimates from two levels
"""

from fredcore.solvers.monodromy.ladder import Ladder
from fredcore.solvers.monodromy.level import Level
from fredcore.solvers.monodromy.solver import MonodromySolver, is_symmetric_at

__all__ = ["Ladder", "Level", "MonodromySolver", "is_symmetric_at"]
