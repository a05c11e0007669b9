"""Y′ = F(x)Y with conditions, by Gauss collocation on panels, condensed to one block-bidiagonal matrix.

See Ascher, Mattheij and Russell, Numerical Solution of Boundary Value Problems for Ordinary Differential
Equations (SIAM 1995), chapters 5 and 7. A panel's unknown is not Y at its left edge but a blend of Y at both,
from which solutions that grow and solutions that decay follow alike without growth. So stiffness is harmless.
"""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.eigenfunctions.discretisation import (
    MOST_WORK,
    Functions,
    Matrix,
    NullSpace,
    felt_defects,
    samples_in_a_panel,
)
from fredcore.eigenfunctions.infinite_ends import InfiniteEnd
from fredcore.errors import FredholmError
from fredcore.numerics.legendre import gauss
from fredcore.operators import Operator
from fredcore.solvers.problem import Problem

if TYPE_CHECKING:
    from fredcore.solvers.structured.boundary_problem import BoundaryProblem

_BLEND = 0.4 + 0.3j
"""The share of the right edge in a panel's unknown. No real or purely oscillating solution cancels in it."""
_ORDERS, _ORDERS_IF_LARGE, _LARGE = (12, 16), (8, 10), 16
_MOST_PANELS = 20_000
_FIRST_PHASE, _FIRST_PANELS = 3.0, 256
"""At first a panel's length times its largest exponent is at most this, if so many more panels can do it."""
_SHORTEST = 1e-12
"""A panel this short beside its coordinates has nodes that doubles barely tell apart."""
_FAINT = 1e-3
"""A component of Y is resolved as if its peak were at least this share of the largest's."""
_ENTRIES_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class Collocation:
    posed: dict[tuple[Operator, complex], "BoundaryProblem"]
    """Those met so far, which finer meshes share."""
    edges: FloatArray
    scales: FloatArray
    """The matrix is for Y divided by these, which balances F."""
    conditions: ComplexArray
    """The orthonormal rows [left, right] at the point that the mesh was made for."""
    shown: Interval
    steps: dict[int, list[float]]
    """Those of the samples beyond the edge, for each infinite end."""

    @classmethod
    def first(cls, problem: Problem, point: complex) -> Self:
        posed = _posed(problem, point)
        x, lengths = _nodes(posed.edges, 3).ravel(), np.repeat(np.diff(posed.edges), 3)
        coefficients = _coefficients(posed, x)
        rates = np.abs(np.linalg.eigvals(coefficients)).max(axis=1)
        # No panel counts for more than one wavelength, however long it is.
        typical = np.tensordot(lengths / np.maximum(1, rates * lengths), np.abs(coefficients), 1)
        # With this diagonal, an entry that hardly acts over the whole domain is not balanced against.
        np.fill_diagonal(typical, 1)
        scales = scipy.linalg.matrix_balance(typical, permute=False, separate=True)[1][0]
        conditions = np.linalg.qr(_rows(posed, scales).conj().T).Q.conj().T
        ends = _infinite_ends(posed, scales, conditions)
        edges, shown = _cut(posed, ends, scales)
        edges = _first_edges(edges, np.interp((edges[:-1] + edges[1:]) / 2, x, rates))
        steps = {side: end.steps() for side, end in ends.items()}
        mesh = cls({(problem.operator, point): posed}, edges, scales, conditions, shown, steps)
        if len(edges) > _MOST_PANELS or mesh.work > MOST_WORK:
            detail = f"{len(edges) - 1:,} panels are too many for a system of order {len(scales)}."
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)
        return mesh

    @property
    def orders(self) -> tuple[int, int]:
        return _ORDERS_IF_LARGE if len(self.scales) > _LARGE else _ORDERS

    @property
    def largest_dimension(self) -> int:
        return len(self.scales)

    @property
    def work(self) -> float:
        return (len(self.edges) - 1) * (self.orders[1] * len(self.scales)) ** 3

    def split(self, chosen: Array) -> Self | None:
        chosen = chosen & (np.diff(self.edges) > _SHORTEST * np.abs(self.edges[1:]))
        finer = replace(self, edges=_divided(self.edges, 1 + chosen))
        return finer if chosen.any() and len(finer.edges) <= _MOST_PANELS else None

    def matrix(self, problem: Problem, point: complex, order: int) -> Matrix:
        if (key := (problem.operator, point)) not in self.posed:
            self.posed[key] = _posed(problem, point, (self.edges[0], self.edges[-1]))
        posed, n = self.posed[key], len(self.scales)
        x, halves = _nodes(self.edges, order), np.diff(self.edges) / 2
        coefficients = _coefficients(posed, x.ravel()).reshape(*x.shape, n, n)
        ratios = self.scales / self.scales[:, None]
        coefficients = coefficients * (halves[:, None, None, None] * ratios)
        blocks = np.array_split(coefficients, min(len(x), 1 + coefficients.size * order // _ENTRIES_AT_ONCE))
        series = np.concatenate([_local_solutions(block) for block in blocks])
        rows = _rows(posed, self.scales)
        # This basis of the rows is analytic in the point, whichever one was given.
        rows = np.linalg.solve(rows @ self.conditions.conj().T, rows)
        ends = _infinite_ends(posed, self.scales, rows)
        for side, end in ends.items():
            if not end.decays:
                half, tail = np.hsplit(rows, 2)[side], partial(posed.perturbation, side)
                half += half @ end.correction(self.edges[-side], posed.edges, tail, ratios)
        matrix = _condensed(series, rows)
        factors = _factored(matrix)
        noise = np.repeat([1, 1 + posed.uncertainty / EPSILON], [n * len(x) - n, n])[:, None]
        return Matrix(
            n * len(x),
            factors.solve,
            partial(factors.solve, trans="H"),
            lambda columns: noise * (abs(matrix) @ columns),
            partial(self._functions, posed, ends, series),
            partial(_defects, series),
        )

    def _functions(
        self, posed: "BoundaryProblem", ends: dict[int, InfiniteEnd], series: Array, vectors: Array
    ) -> Functions:
        series, edges, scales = _combined(series, vectors), self.edges, self.scales[:, None]
        local = np.linspace(-1, 1, samples_in_a_panel(len(series)), endpoint=False)
        inside = legendre.legvander(local, series.shape[1] - 1) @ series.reshape(*series.shape[:2], -1)
        x = np.append(edges[:-1, None] + np.outer(np.diff(edges), (local + 1) / 2), edges[-1])
        Y = np.concatenate([inside.reshape(-1, *series.shape[2:]), series[-1:].sum(axis=1)])
        parts = {0.5: (x, Y * scales)}
        for side, end in ends.items():
            places, beyond = end.beyond(self.steps[side], edges[-side], Y[-side])
            parts[side] = places, beyond * scales
        for side, near_end in enumerate(posed.near_ends):
            if near_end:
                parts[side] = near_end(Y[-side] * scales)
        x, Y = map(np.concatenate, zip(*(parts[side] for side in sorted(parts)), strict=True))
        shown = (self.shown[0] <= x) & (x <= self.shown[1])
        return Functions(x[shown], posed.outputs(x[shown]) @ Y[shown], posed.names, posed.unknowns)


def _posed(problem: Problem, point: complex, cuts: Interval | None = None) -> "BoundaryProblem":
    # Imported late: Numba is slow to load, and a process that only reads requests never needs it.
    from fredcore.solvers.structured.boundary_problem import boundary_problem

    return boundary_problem(problem, point, cuts)


def _nodes(edges: FloatArray, order: int) -> FloatArray:
    return edges[:-1, None] + np.outer(np.diff(edges), (gauss(order).nodes + 1) / 2)


def _cut(
    posed: "BoundaryProblem", ends: dict[int, InfiniteEnd], scales: FloatArray
) -> tuple[FloatArray, Interval]:
    """The edges as far as the infinite ends need them, and the interval to show."""
    edges, cuts, shown = posed.edges, posed.edges[[0, -1]], [-np.inf, np.inf]
    # Just past each edge too, where a perturbation may have ended with a jump.
    margins = _SHORTEST / 8 * np.abs(edges[1:-1])
    x = np.sort(np.concatenate([_nodes(edges, 3).ravel(), edges[1:-1] - margins, edges[1:-1] + margins]))
    coefficients = posed.coefficients(x) * scales / scales[:, None]
    finite = np.isfinite(coefficients).all(axis=(1, 2))
    for side, end in ends.items():
        cut, shown[side] = end.cut(x[finite], coefficients[finite])
        cuts[side] = np.clip(cut, edges[0], edges[-1])
    # The cuts meet if F steps from one far field to the other at once.
    if cuts[1] - cuts[0] <= _SHORTEST * np.abs(cuts).max():
        return edges, (-np.inf, np.inf)
    return np.unique(np.clip(edges, *cuts)), (shown[0], shown[1])


def _first_edges(edges: FloatArray, rates: FloatArray) -> FloatArray:
    """Panels short enough for the largest exponent on each; or if those are too many, for its layers."""
    phases = np.diff(edges) * rates / _FIRST_PHASE
    share = min(1, _FIRST_PANELS / max(phases.sum(), 1))
    found = [_divided(edges, np.maximum(np.ceil(share * phases).astype(int), 1 + 3 // len(phases)))]
    # Gauss's rule does not damp a layer that it fails to resolve, which would then trouble every panel.
    for panel in np.flatnonzero(phases > 4) if share < 1 else ():
        depths = _FIRST_PHASE / rates[panel] * 2.0 ** np.arange(np.log2(min(phases[panel] / 2, 1 / share)))
        found += [edges[panel] + depths, edges[panel + 1] - depths]
    return np.unique(np.concatenate(found))


def _divided(edges: FloatArray, parts: Array) -> FloatArray:
    """The edges with each panel cut into so many equal parts."""
    starts = np.concatenate([[0], np.cumsum(parts)])
    return np.unique(np.interp(np.arange(starts[-1] + 1), starts, edges))


def _coefficients(posed: "BoundaryProblem", x: FloatArray) -> Array:
    coefficients = posed.coefficients(x)
    if not (finite := np.isfinite(coefficients).all(axis=(1, 2))).all():
        detail = f"the system is not finite at x = {x[finite.argmin()]:.9g}."
        raise FredholmError(ProblemCode.NON_FINITE_KERNEL, detail)
    return coefficients


def _rows(posed: "BoundaryProblem", scales: FloatArray) -> Array:
    rows = np.hstack([posed.left * scales, posed.right * scales]) + 0j
    return np.asarray(rows / np.abs(rows).max(axis=1, keepdims=True))


def _infinite_ends(posed: "BoundaryProblem", scales: FloatArray, rows: Array) -> dict[int, InfiniteEnd]:
    """By side: 0 is the left, and 1 the right."""
    return {
        side: InfiniteEnd.of(2 * side - 1, far_field * scales / scales[:, None], np.hsplit(rows, 2)[side])
        for side, far_field in enumerate(posed.far_fields)
        if far_field is not None
    }


@cache
def _integration(order: int) -> tuple[ComplexArray, ComplexArray]:
    """From Y′ at the nodes to Y less the blend of its ends: at the nodes, and as Legendre coefficients."""
    nodes, weights = gauss(order)
    series = legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1) + 0j
    series[0] -= _BLEND * weights
    return legendre.legvander(nodes, order) @ series, series


def _local_solutions(coefficients: Array) -> ComplexArray:
    """On each panel [−1, 1], the Legendre series of the fundamental matrix whose blend is the identity."""
    panels, order, n, _ = coefficients.shape
    at_nodes, to_series = _integration(order)
    matrices = -at_nodes[:, None, :, None] * coefficients.transpose(0, 2, 1, 3)[:, None]
    matrices = matrices.reshape(panels, order * n, order * n)
    matrices[:, np.arange(order * n), np.arange(order * n)] += 1
    values = np.linalg.solve(matrices, np.tile(np.eye(n), (order, 1))).reshape(coefficients.shape)
    series = (to_series @ (coefficients @ values).reshape(panels, order, -1)).reshape(panels, -1, n, n)
    series[:, 0] += np.eye(n)
    return np.asarray(series)


def _condensed(series: ComplexArray, rows: Array) -> Any:
    """Block row j says that Y is continuous from panel j to the next. The last holds the conditions."""
    panels, terms, n, _ = series.shape
    at_left, at_right = np.tensordot((-1.0) ** np.arange(terms), series, (0, 1)), series.sum(axis=1)
    blocks = np.stack([at_right, -np.roll(at_left, -1, axis=0)], axis=1)
    blocks[-1] = rows[:, n:] @ at_right[-1], rows[:, :n] @ at_left[0]
    columns = (np.arange(panels)[:, None] + [0, 1]).ravel() % panels
    return scipy.sparse.bsr_array((blocks.reshape(-1, n, n), columns, 2 * np.arange(panels + 1))).tocsc()


def _factored(matrix: Any) -> Any:
    try:
        return scipy.sparse.linalg.splu(matrix)
    except RuntimeError:
        # It is exactly singular. A change in the last place is as right, and can be factored.
        matrix.data *= 1 + 2 * EPSILON * np.random.default_rng(0).standard_normal(matrix.nnz)
        return scipy.sparse.linalg.splu(
            matrix + EPSILON * scipy.sparse.eye_array(matrix.shape[0], format="csc")
        )


def _combined(series: ComplexArray, vectors: Array) -> ComplexArray:
    """The series of the solutions that these vectors stand for, shaped (panels, terms, n, vectors)."""
    return np.asarray(series @ vectors.reshape(len(series), 1, series.shape[2], -1))


def _defects(series: ComplexArray, null: NullSpace) -> FloatArray:
    terms = np.abs(_combined(series, null.right))
    tails, sizes = terms[:, -2:].max(axis=1), terms.max(axis=1)
    peaks = np.maximum(sizes.max(axis=0), _FAINT * sizes.max(axis=(0, 1)))
    adjoint = np.abs(null.left).reshape(sizes.shape).max(axis=1)
    adjoint = np.maximum(adjoint, np.concatenate([adjoint[:1], adjoint[:-1]]))
    adjoint[-1] = adjoint[-2]
    felt = felt_defects(tails.max(axis=1), sizes.max(axis=1), adjoint)
    return np.asarray(np.maximum((tails / peaks).max(axis=1), felt).max(axis=1))
