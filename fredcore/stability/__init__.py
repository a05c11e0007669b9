"""From an operator to a verdict: its essential spectrum, a bound on its eigenvalues, and a count of those."""

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.stability.eigenvalues import Counter
from fredcore.stability.floquet import Floquet
from fredcore.stability.medium import Medium
from fredcore.stability.pencil import UndecidedError
from fredcore.stability.solitary import Solitary
from fredcore.stability.trains import assess_train
from fredcore.stability.verdict import Assessment, Verdict

__all__ = ["Assessment", "Verdict", "assess"]

_MARGIN = 1e-3
"""As a share of the scale of λ."""


def assess(
    function: DeterminantFunction, margin: float | None, tolerance: Tolerance, monitor: Monitor
) -> tuple[Assessment, int]:
    """The assessment of a function of λ, and how many determinants it took."""
    problem, counter = function.problem, Counter(function, tolerance, monitor)
    if problem.operator.has_period:
        with np.errstate(all="ignore"):
            floquet = Floquet(problem.operator, tolerance, monitor)
            return floquet.assess(margin or _MARGIN * floquet.scale), floquet.search.evaluations
    wave = problem.operator.wave
    try:
        function.settled_at(1)
    except FredholmError as error:
        # A leading coefficient that vanishes may yet show the equations to be ill-posed.
        if error.code == ProblemCode.NO_DECAY:
            raise
    try:
        with np.errstate(all="ignore"):
            medium = Medium(problem)
            chosen = margin or _MARGIN * medium.scale
            if wave and wave.guess.wavelength:
                found = assess_train(medium, counter, chosen)
            else:
                found = Solitary(medium, counter, chosen).assess()
    except UndecidedError as error:
        found = Assessment("undecided", f"Undecided: {error}.", margin)
    return found, counter.evaluations
