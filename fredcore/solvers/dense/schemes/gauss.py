"""The Nyström determinant d_n by Gauss's rule on each panel, for a kernel that is smooth across the diagonal.

It converges as fast as the rule does (Bornemann, Math. Comp. 79 (2010), 871–915, Theorem 6.2). Bornemann
checks it against twice the nodes; this checks it against three quarters, and adds the mesh's own defects.
"""

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.numerics.legendre import gauss
from fredcore.solvers.dense.determinants.low_rank import factoriser
from fredcore.solvers.dense.schemes.scheme import Scheme

_SAFETY = 2
"""The gap to the coarser rule is that rule's error. It counts twice, in case convergence is only algebraic.
"""


class Gauss(Scheme):
    description = "Gauss-Legendre on adaptive panels"

    def evaluate(self, z: ComplexArray, tolerance: Tolerance) -> tuple[Evaluation, FloatArray]:
        order = self.refined.order
        if order not in self._levels:
            self._levels[order] = factoriser(self.refined.nystrom, self._p, self._kernel.structure.rank)
        result, gaps = self._compared(z, order * 3 // 4, order)
        # The coarser rule may fall short on a mesh whose coefficients have already sunk to their noise.
        finer, others = order * 3 // 2, result.errors - gaps
        short = np.flatnonzero(~result.meets(tolerance) & (others < result.allowed(tolerance) / 2))
        if len(short) and finer * len(self.refined.mesh) <= self._most_nodes:
            result.put(short, self._compared(z[short], order, finer)[0])
        return result, result.truncation + result.quadrature

    def _compared(self, z: ComplexArray, fewer: int, count: int) -> tuple[Evaluation, FloatArray]:
        """The values with `count` nodes a panel, and the part of each error that is the gap to `fewer`."""
        coarse, fine = self._level(gauss(fewer))(z), self._level(gauss(count))(z)
        result = self._with_mesh_errors(z, fine, count)
        gap = np.abs(fine.mantissas - scale(coarse.mantissas, coarse.exponents - fine.exponents))
        result.rounding += fine.rounding
        # A gap no larger than rounding is rounding.
        noise = np.minimum(gap, result.rounding)
        result.quadrature += _SAFETY * (gap - noise)
        result.rounding += noise
        return result, _SAFETY * (gap - noise)
