"""The coordinates in which a group of points is swept: balanced ones, or those of the far field's modes."""

from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgebal

from fredcore.arrays import Array, ComplexArray, FloatArray, IntArray
from fredcore.solvers.structured.adjoint import Envelope
from fredcore.solvers.structured.compiled.block import Kicks
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.route import measure_kicks, plan_kicks


class BalancedCoordinates:
    """Each component of Y, divided by a power of two."""

    exponent_roundings = 1
    """How many times a dichotomy's error the exponents of `matrices` may be off."""
    may_diagonalise = True

    def __init__(self, boundary: Boundary, peaks: FloatArray, masses: FloatArray) -> None:
        """`peaks` and `masses` are the largest size and the integral of the size of each entry of R."""
        self._system, self._parts = boundary.system, boundary.parts
        coupling = float(np.abs(self._system.z).max())
        self.scales = boundary.carried_scales(_balance(boundary, coupling * peaks, coupling * masses))
        rows, columns = self._system.entries
        self._ratios = self.scales[columns] / self.scales[rows]
        self.entry_weights: FloatArray = coupling * self._ratios
        """What turns the size of each entry of R into a rate."""
        self.columns = columns
        """Entries that differ in this act on different components."""
        self.shares_kicks = self._system.shares_perturbation
        self.distortion: FloatArray | None = None
        """The relative error that the change of coordinates makes in R and in the frames, if any."""

    def matrices(self) -> list[ComplexArray]:
        """Each constant part; then T − I, if a matrix T changes the coordinates between two."""
        return [part.matrices * (self.scales / self.scales[:, None]) for part in self._parts.each]

    def frame(self, end: int, columns: ComplexArray) -> ComplexArray:
        """Y or Wᵀ, from the same in the balanced coordinates."""
        return columns

    def kicks(
        self, values: Array, nodes: FloatArray, chosen: IntArray, *, exact: bool
    ) -> tuple[Kicks, FloatArray]:
        """With a bound on the norm of each."""
        sizes, is_real = measure_kicks(values, self.entry_weights, self.columns)
        return plan_kicks(values * self._ratios, *self._system.entries, is_real=is_real, exact=exact), sizes


class ModalCoordinates(BalancedCoordinates):
    """For continued exponents that overlap: the two kinds of mode apart, and the stable ones damped.

    In other coordinates, rounding would seed stable modes that then outgrow the solution. The damping
    exp(−γx) removes the overlap γ from A, and puts exp(±γx) on those blocks of R that couple the two kinds.
    """

    exponent_roundings = 3
    """Each of the two products in V⁻¹·A·V rounds them again."""
    may_diagonalise = False
    """A further change of basis would mix the two kinds of mode again, by rounding."""

    def __init__(self, boundary: Boundary, peaks: FloatArray, masses: FloatArray, envelope: Envelope) -> None:
        super().__init__(boundary, peaks, masses)
        self._envelope, self._is_far = envelope, np.isinf(boundary.interval)
        self._is_stable = np.arange(len(self.scales)) >= self._parts.dimension[0]
        rows, columns = self._system.entries
        self._units = [
            np.einsum("pie,pej->peij", part.inverses[:, :, rows], part.bases[:, columns])
            for part in self._parts.each
        ]
        sizes = np.max([np.abs(each).sum(axis=3).max(axis=(0, 2)) for each in self._units], axis=0)
        self.entry_weights = np.abs(self._system.z).max() * sizes
        self.columns, self.shares_kicks = np.zeros_like(columns), False
        self.distortion = np.sum(
            [part.angle_error * part.projection_norm for part in self._parts.each], axis=0
        )

    def matrices(self) -> list[ComplexArray]:
        parts, is_stable = self._parts.each, self._is_stable
        blocks = [
            part.inverses @ part.matrices @ part.bases * (is_stable[:, None] == is_stable)
            - rate * np.diag(is_stable)
            for part, rate in zip(parts, self._envelope.rates, strict=True)
        ]
        changes = [right.inverses @ left.bases - np.eye(len(is_stable)) for left, right in pairwise(parts)]
        return [*blocks, *changes]

    def frame(self, end: int, columns: ComplexArray) -> ComplexArray:
        part = self._parts.at(end)
        if self._is_far[end]:
            return np.broadcast_to(np.eye(*columns.shape[1:], dtype=np.complex128), columns.shape)
        return np.asarray((part.bases.mT / self.scales if end else part.inverses * self.scales) @ columns)

    def kicks(
        self, values: Array, nodes: FloatArray, chosen: IntArray, *, exact: bool
    ) -> tuple[Kicks, FloatArray]:
        n, (centre, rates) = len(self._is_stable), self._envelope
        entries = np.empty((len(chosen), len(nodes), n * n), np.complex128)
        is_right = nodes > centre
        for side, own in ((0, ~is_right), (-1, is_right)):
            entries[:, own] = values[:, own] @ self._units[side][chosen].reshape(len(chosen), -1, n * n)
        powers = (self._is_stable.astype(int) - self._is_stable[:, None]).ravel()
        logs = np.where(is_right, rates[-1], rates[0]) * (nodes - centre)
        rows, columns = np.divmod(np.arange(n * n), n)
        entries *= np.exp(np.minimum(np.outer(logs, powers), 700))
        sizes, _ = measure_kicks(values, self.entry_weights, self.columns)
        return plan_kicks(entries, rows, columns, is_real=False, exact=exact), sizes


def _balance(boundary: Boundary, peaks: FloatArray, masses: FloatArray) -> FloatArray:
    """Powers of two for the components of Y that make A + R as small as it can be.

    A spike narrower than a wavelength acts by its mass rather than its height, and the wavelength
    depends on the scaling in turn: hence the loop.
    """
    system, length = boundary.system, boundary.domain[1] - boundary.domain[0]
    constant = reduce(np.maximum, (np.abs(part.matrices).max(axis=0) for part in boundary.parts.each))
    links = [link for chain in system.ends.chains for link in pairwise(chain)] if length < np.inf else []
    strengths = peaks
    while True:
        matrix = constant.copy()
        matrix[system.entries] += strengths
        # On a finite interval no wavelength is longer than that, even where the equations give none.
        for lower, higher in links:
            matrix[lower, higher] += length**-2 / (matrix[higher, lower] or np.inf)
        balanced, _, _, scales, _ = dgebal(np.minimum(matrix, 1e300), scale=1, permute=0)
        weaker = np.minimum(strengths, 2 * masses * balanced.max())
        if not (weaker < 0.5 * strengths).any():
            return np.asarray(scales)
        strengths = weaker
