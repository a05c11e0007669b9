"""The eigenfunctions of a zero of the determinant, with error estimates. See docs/zeros.md.

Each module imports only those before it:

    discretisation.py   what the two methods offer, and the null space of their matrices
    infinite_ends.py    where a differential problem can be cut, and how its solutions go on from there
    collocation.py      differential kernels
    nystrom.py          integral kernels
    plotting_points.py  the places and the basis to report
    finder.py           refinement, the dimension, and the error estimate
    floquet.py          waves with a period, which need none of the methods
    single_layer.py     the inside of a drum, from its boundary
    drum.py             the modes of a drum, and its resonances
"""

from fredcore.eigenfunctions.drum import DrumModes
from fredcore.eigenfunctions.finder import ACCURACY, Basis, EigenfunctionFinder, Membrane
from fredcore.eigenfunctions.floquet import FloquetModes

__all__ = ["ACCURACY", "Basis", "DrumModes", "EigenfunctionFinder", "FloquetModes", "Membrane"]
