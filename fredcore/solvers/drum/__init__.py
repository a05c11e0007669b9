"""The determinant of a drum. See docs/drum.md.

Each module imports only those before it:

    layers.py        the layer potentials on some nodes of the boundary, by Kress's rule
    determinant.py   the determinant from one such matrix, with what its highest modes miss
    ladder.py        how many nodes to start from, and the limit
    solver.py        more nodes until the value settles, and the error estimate
"""

from fredcore.solvers.drum.ladder import LEAST_LEVELS, Ladder
from fredcore.solvers.drum.layers import Layers
from fredcore.solvers.drum.solver import DrumSolver

__all__ = ["LEAST_LEVELS", "DrumSolver", "Ladder", "Layers"]
