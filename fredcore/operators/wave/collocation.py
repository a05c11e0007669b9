"""Steady equations on one mesh, as a problem of least squares.

The rows are the equations at Gauss nodes (de Boor and Swartz, SIAM J. Numer. Anal. 10, 1973), continuity,
and rest at both ends of a mesh that reaches until the tails are below rounding. That is more rows than
unknowns, but they are consistent. So nothing has to be counted: a conserved quantity needs no unfolding
parameter, and the dimensions of the stable and unstable subspaces play no part.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fredcore.arrays import FloatArray, IntArray
from fredcore.numerics.legendre import gauss
from fredcore.operators.wave.jets import Jet
from fredcore.operators.wave.piecewise import Mesh, Piecewise
from fredcore.operators.wave.scales import Scales
from fredcore.operators.wave.steady import FAR, Steady
from fredcore.operators.wave.symmetries import Symmetries

_EDGES = np.array([-1.0, 1.0])
_CONTINUITY_IN_A_FIT = 1e3


@dataclass(frozen=True)
class Setting:
    """All that one solve keeps fixed."""

    steady: Steady
    symmetries: Symmetries
    freedoms: FloatArray
    """Columns that span the changes in the rates that are allowed."""
    pins: tuple[FloatArray, FloatArray] | None = None
    """P and v in P·rests = v, for levels that the equations leave open. P is shaped (pins, components, ends).
    """


class _Rows:
    """A sparse matrix, built from the top down."""

    def __init__(self, mesh: Mesh, extra: int = 0) -> None:
        self._mesh, self.count = mesh, 0
        self.width = mesh.count * mesh.starts[-1] + extra
        self._entries: list[list[FloatArray | IntArray]] = []

    def take(self, *shape: int) -> IntArray:
        rows = self.count + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.count += rows.size
        return rows

    def add(self, rows: IntArray, columns: IntArray, values: FloatArray) -> None:
        self._entries.append([each.ravel() for each in np.broadcast_arrays(rows, columns, values)])

    def add_block(self, rows: IntArray, panels: IntArray, component: int, values: FloatArray) -> None:
        """`values` has the axes of `rows` and `panels`, and a last one for the component's numbers."""
        own = np.arange(self._mesh.starts[-1])[self._mesh.columns(component)]
        self.add(rows[..., None], panels[..., None] * self._mesh.starts[-1] + own, values)

    def matrix(self) -> "scipy.sparse.csc_array[np.float64]":
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        kept = values != 0
        return scipy.sparse.csc_array((values[kept], (rows[kept], columns[kept])), (self.count, self.width))


def _least_squares(
    matrix: "scipy.sparse.csc_array[np.float64]", damping: float
) -> Callable[[FloatArray], FloatArray]:
    """Minimises ‖Ax − b‖² + damping²·‖x‖² for columns of unit length, by LU of the augmented system.

    Unlike the normal equations, that does not square the condition: Björck, Numerical Methods for Least
    Squares Problems (SIAM 1996), section 2.5. Rows past the length of b ask for zero.
    """
    height, width = matrix.shape
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=0))
    lengths = np.where(lengths > 0, lengths, 1.0)
    unit = matrix @ scipy.sparse.diags_array(1 / lengths)
    upper, lower = (scipy.sparse.eye_array(size) * damping for size in (height, width))
    factors = scipy.sparse.linalg.splu(
        scipy.sparse.block_array([[upper, unit], [unit.T, -lower]], format="csc")
    )
    return lambda wanted: factors.solve(np.pad(wanted, (0, height + width - len(wanted))))[height:] / lengths


class Collocation:
    def __init__(self, setting: Setting, mesh: Mesh, scales: Scales, *, is_periodic: bool) -> None:
        self._setting, self._steady, self._mesh, self._scales = setting, setting.steady, mesh, scales
        self._is_periodic = is_periodic
        self._nodes, weights = gauss(mesh.terms)
        self._x, self._roots = mesh.places(self._nodes), np.sqrt(weights)
        self._weights = self._roots / scales.equations[:, None, None]
        self._panels = np.arange(mesh.count)
        self._ends = self._panels[[0, -1]]
        self._components = [Jet(at) for at in range(self._steady.size)]
        linear = _Rows(mesh, setting.freedoms.shape[1])
        self._add_continuity(linear)
        self._continuity = linear.matrix() if linear.count else scipy.sparse.csc_array((0, linear.width))

    def _add_continuity(self, rows: _Rows, weight: float = 1.0) -> None:
        """And, on the line, that the derivatives vanish at both ends."""
        left = self._panels if self._is_periodic else self._panels[:-1]
        right = (left + 1) % self._mesh.count
        for jet, size in zip(self._steady.jets, self._scales.jets, strict=True):
            if jet.space < self._mesh.orders[jet.component]:
                basis, joints = self._mesh.basis(jet, _EDGES) * weight / size, rows.take(len(left))
                rows.add_block(joints, left, jet.component, basis[left, 1])
                rows.add_block(joints, right, jet.component, -basis[right, 0])
                if jet.space and not self._is_periodic:
                    rows.add_block(rows.take(2), self._ends, jet.component, basis[self._ends, [0, 1]])

    def _add_values(self, rows: _Rows) -> None:
        for jet, size in zip(self._components, self._scales.components, strict=True):
            basis = self._mesh.basis(jet, self._nodes) * self._roots[:, None] / size
            rows.add_block(rows.take(*self._x.shape), self._panels[:, None], jet.component, basis)

    def fit(self, values: FloatArray, smoothing: float) -> FloatArray:
        """The numbers of a smooth wave near these values at the nodes, which may be noisy or jump."""
        rows, wanted = _Rows(self._mesh), values.reshape(-1, *self._x.shape) * self._roots
        self._add_values(rows)
        for jet, size in zip(self._steady.jets, self._scales.jets, strict=True):
            if jet.space and jet.space == self._mesh.orders[jet.component]:
                basis = self._mesh.basis(jet, self._nodes) * self._roots[:, None] * smoothing / size
                rows.add_block(rows.take(*self._x.shape), self._panels[:, None], jet.component, basis)
        self._add_continuity(rows, _CONTINUITY_IN_A_FIT)
        solve = _least_squares(rows.matrix(), 1e-10)
        return solve((wanted / self._scales.components[:, None, None]).ravel()).reshape(self._mesh.count, -1)

    def end_values(self, wave: Piecewise) -> FloatArray:
        return np.asarray(wave.on_panels(self._components, _EDGES)[:, self._ends, [0, 1]])

    def residuals(self, wave: Piecewise) -> FloatArray:
        jets = wave.on_panels(self._steady.jets, self._nodes)
        parts = [(self._steady.residuals(self._x, jets, wave.rates) * self._weights).ravel()]
        if not self._is_periodic:
            levels = self.end_values(wave)
            at_rest = self._steady.residuals(FAR, self._steady.at_rest(levels), wave.rates)
            parts.append((at_rest / self._scales.equations[:, None]).ravel())
            if pins := self._setting.pins:
                parts.append(np.tensordot(pins[0], levels) - pins[1])
        numbers = np.pad(wave.numbers.ravel(), (0, self._setting.freedoms.shape[1]))
        parts.append(np.asarray(self._continuity @ numbers).ravel())
        return np.concatenate(parts)

    def solver(
        self, wave: Piecewise, damping: float, restraint: float = 0.0
    ) -> Callable[[FloatArray], FloatArray]:
        """From residuals to the step of Gauss and Newton. It keeps clear of what the symmetries move.

        `damping` only makes the matrix regular. `restraint` weighs the size of the step against the residual.
        """
        steady, freedoms, mesh = self._steady, self._setting.freedoms, self._mesh
        rows = _Rows(mesh, freedoms.shape[1])
        last = wave.numbers.size + np.arange(freedoms.shape[1])
        by_jet, by_rate = steady.jacobian(self._x, wave.on_panels(steady.jets, self._nodes), wave.rates)
        at_nodes = rows.take(steady.size, *self._x.shape)
        for component in range(steady.size):
            block = sum(
                (slopes * self._weights)[..., None] * mesh.basis(jet, self._nodes)
                for jet, slopes in zip(steady.jets, by_jet, strict=True)
                if jet.component == component
            )
            rows.add_block(at_nodes, self._panels[:, None], component, np.asarray(block))
        rows.add(at_nodes[..., None], last, np.tensordot(by_rate * self._weights, freedoms, (0, 0)))
        if not self._is_periodic:
            self._add_rest(rows, wave, last)
        parts = [rows.matrix(), self._continuity, *self._phase_rows(wave)]
        if restraint:
            sizes = _Rows(mesh, len(last))
            self._add_values(sizes)
            sizes.add(sizes.take(len(wave.rates), 1), last, freedoms / self._scales.rates[:, None])
            parts.append(restraint * sizes.matrix())
        matrix = scipy.sparse.vstack(parts, format="csc")
        if not np.isfinite(matrix.data).all():
            raise FloatingPointError
        solve = _least_squares(matrix, damping)
        return lambda residuals: solve(-residuals)

    def _add_rest(self, rows: _Rows, wave: Piecewise, last: IntArray) -> None:
        steady, sizes = self._steady, self._scales.equations[:, None]
        by_jet, by_rate = steady.jacobian(FAR, steady.at_rest(self.end_values(wave)), wave.rates)
        at_rest, pins = rows.take(steady.size, 2), self._setting.pins
        rows.add(at_rest[..., None], last, np.tensordot(by_rate / sizes, self._setting.freedoms, (0, 0)))
        pinned = rows.take(len(pins[0]) if pins else 0, 1)
        for jet, slopes in zip(self._components, by_jet[steady.levels], strict=True):
            basis = self._mesh.basis(jet, _EDGES)[self._ends, [0, 1]]
            rows.add_block(at_rest, self._ends, jet.component, (slopes / sizes)[..., None] * basis)
            if pins:
                rows.add_block(pinned, self._ends, jet.component, pins[0][:, jet.component, :, None] * basis)

    def _phase_rows(self, wave: Piecewise) -> list["scipy.sparse.csc_array[np.float64]"]:
        """A step is orthogonal to each symmetry of the present wave. As steps vanish, so do these rows."""
        symmetries, sizes = self._setting.symmetries, self._setting.symmetries.sizes[:, None, None]
        fields = [*symmetries.fields(wave.samples[1]).reshape(-1, self._steady.size, *self._x.shape)]
        if symmetries.has_translation:
            slopes = wave.on_panels([jet._replace(space=1) for jet in self._components], self._nodes)
            fields.append(slopes * self._scales.length / sizes)
        weights = self._roots**2 * np.minimum(self._mesh.halves / self._scales.length, 1)[:, None]
        rows = _Rows(self._mesh, self._setting.freedoms.shape[1])
        for field in fields:
            row = rows.take(1)
            for jet, part in zip(self._components, field * weights / sizes, strict=True):
                block = np.einsum("pn,pnk->pk", part, self._mesh.basis(jet, self._nodes))
                rows.add_block(row, self._panels, jet.component, block / np.sqrt(self._mesh.count))
        return [rows.matrix()] if fields else []

    def stepped(self, wave: Piecewise, step: FloatArray) -> Piecewise:
        numbers, free = np.split(step, [wave.numbers.size])
        moved = replace(
            wave,
            numbers=wave.numbers + numbers.reshape(wave.numbers.shape),
            rates=wave.rates + self._setting.freedoms @ free,
        )
        return moved if self._is_periodic else replace(moved, rests=self.end_values(moved))

    def size(self, step: FloatArray) -> float:
        """The largest change that it makes in a component or a rate, as a share of their scales."""
        numbers, free = np.split(step, [self._mesh.count * self._mesh.starts[-1]])
        change = Piecewise(self._mesh, numbers.reshape(self._mesh.count, -1), free, None).samples[1]
        rates = self._setting.freedoms @ free / self._scales.rates
        return float(np.hypot(np.abs(change / self._scales.components[:, None]).max(), np.abs(rates).max()))
