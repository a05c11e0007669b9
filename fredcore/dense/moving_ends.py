"""A scan over a parameter that moves only the domain's ends, such as the s of a distribution function.

The kernel is tabulated once, on the union of the domains. A domain holds some panels whole and at most two in
part. The whole ones are eliminated once for all the points that share them, which leaves a small determinant
for each point, and no further values of the kernel.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray, IntArray
from fredcore.dense.determinants import Determinants, Factoriser
from fredcore.dense.diagonal import Form
from fredcore.dense.fixed_kernel import first_target, most_nodes
from fredcore.dense.kernel import Interval, bind
from fredcore.dense.mesh import gauss
from fredcore.dense.nystrom import Nystrom
from fredcore.dense.refinement import Layout, Refiner
from fredcore.dense.resolution import legendre_transform
from fredcore.errors import FredholmError
from fredcore.expression import evaluate
from fredcore.operators import IntegralOperator
from fredcore.operators.landmarks import Landmarks
from fredcore.problem import Problem
from fredcore.samples import Evaluation, Tolerance, split_exponential

_LEAST_POINTS = 4
_BLOCK_ENTRIES = 2**16


class MovingEnds:
    """Answers what it can. A point that it leaves short of the tolerance is for the ordinary solver."""

    def __init__(self, problem: Problem, operator: IntegralOperator) -> None:
        self._problem, self._operator = problem, operator
        self._layout: Layout | None = None
        self._hull: Interval = (np.inf, -np.inf)
        self._target = np.inf
        self._hopeless = False

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        result = Evaluation.blank(points)
        ends = np.array(
            np.broadcast_arrays(points, *evaluate(self._operator.ends, self._problem.bindings(points)))[1:]
        )
        valid = np.flatnonzero((ends.imag == 0).all(axis=0) & (ends[0].real < ends[1].real))
        starts, stops = ends.real[:, valid]
        if not len(valid) or not (
            layout := self._cover(points[valid], starts, stops, first_target(tolerance) / 8)
        ):
            return result
        lefts, rights = np.array([panel.interval for panel in layout.mesh.panels]).T
        firsts = np.minimum(np.searchsorted(rights, starts, "right"), len(lefts) - 1)
        lasts = np.maximum(np.searchsorted(lefts, stops) - 1, firsts)
        keys = firsts * len(lefts) + lasts
        for key in np.unique(keys).tolist():
            members = np.flatnonzero(keys == key)
            try:
                group = _Group(
                    self._problem, layout, *divmod(key, len(lefts)), starts[members], stops[members]
                )
                result.put(valid[members], group.evaluate())
            except np.linalg.LinAlgError:
                continue
        return result

    def _cover(
        self, points: ComplexArray, starts: FloatArray, stops: FloatArray, target: float
    ) -> Layout | None:
        leftmost, rightmost = int(starts.argmin()), int(stops.argmax())
        hull = float(starts[leftmost]), float(stops[rightmost])
        if self._hull[0] <= hull[0] and hull[1] <= self._hull[1] and target >= self._target:
            return self._layout
        if self._hopeless or len(points) < _LEAST_POINTS or stops[leftmost] < starts[rightmost]:
            return None
        # Where one end is fixed, the domain that reaches farthest at the other holds all the rest.
        widest = [index for index in (leftmost, rightmost) if (starts[index], stops[index]) == hull]
        try:
            self._layout = self._survey(points[widest[:1] or [leftmost, rightmost]], hull, target)
        except FredholmError:
            self._layout = None
        self._hull, self._target, self._hopeless = hull, target, self._layout is None
        return self._layout

    def _survey(self, points: ComplexArray, hull: Interval, target: float) -> Layout | None:
        problem = self._problem
        bindings = [problem.bindings(point) for point in points.tolist()]
        seen = [self._operator.landmarks(each) for each in bindings]
        breakpoints = tuple(sorted({place for each in seen for place in each.breakpoints}))
        landmarks = Landmarks(breakpoints, tuple(feature for each in seen for feature in each.features))
        kernel = bind(self._operator, bindings[0], hull, landmarks)
        refiner = Refiner(kernel, problem.p, most_nodes(kernel.size, problem.limits) // 2, interpolating=True)
        if refiner.diagonal.form is not Form.SMOOTH:
            return None
        layout = refiner.refine(target, abs(problem.parameters["z"]) or 1.0)
        return None if refiner.exhausted else layout


@cache
def _gram_series(order: int) -> FloatArray:
    """Chebyshev coefficients in u of the integrals from −1 to u of products of a panel's basis functions."""
    points = chebyshev.chebpts1(2 * order)
    nodes, weights = gauss(order)
    halves = (1 + points[:, None]) / 2
    polynomials = legendre.legvander(halves * (1 + nodes) - 1, order - 1) * np.sqrt(np.arange(order) + 0.5)
    basis = polynomials @ legendre_transform(order)
    grams = (basis.transpose(0, 2, 1) * (halves * weights)[:, None]) @ basis
    return np.linalg.solve(chebyshev.chebvander(points, 2 * order - 1), grams.reshape(len(points), -1))


class _Group:
    """The domains that begin in one panel and end in one."""

    def __init__(
        self, problem: Problem, layout: Layout, first: int, last: int, starts: FloatArray, stops: FloatArray
    ) -> None:
        self._layout, self._p = layout, problem.p
        z = complex(problem.parameters["z"])
        self._z = z if z.imag else z.real
        panels = layout.mesh.panels
        spans = {index: (panels[index].local(starts), panels[index].local(stops)) for index in (first, last)}
        partial = [index for index, (low, high) in spans.items() if (low > -1).any() or (high < 1).any()] or [
            first
        ]
        self._spans = [spans[index] for index in partial]
        self._count, self._panels = len(starts), last - first + 1
        self._interval = [
            max(float(starts.min()), panels[first].interval[0]),
            min(float(stops.max()), panels[last].interval[1]),
        ]
        whole = [index for index in range(first, last + 1) if index not in partial]
        self._eliminate(self._unknowns(whole), self._unknowns(partial))

    def _unknowns(self, panels: list[int]) -> IntArray:
        width = self._layout.order * self._layout.nystrom.blocks.shape[1]
        return np.add.outer(np.array(panels, np.int64) * width, np.arange(width)).ravel()

    def _eliminate(self, whole: IntArray, partial: IntArray) -> None:
        matrix = self._layout.nystrom.matrix
        self._own = self._complement = self._z * matrix[np.ix_(partial, partial)]
        self._size = abs(self._z) * float(np.linalg.norm(matrix))
        self._inner: Determinants | None = None
        self._amplification = 1.0
        if not len(whole):
            return
        inner, columns, rows = (
            self._z * matrix[np.ix_(*pair)] for pair in ((whole, whole), (whole, partial), (partial, whole))
        )
        shifted = inner + np.eye(len(whole))
        right, left = np.linalg.solve(shifted, columns), np.linalg.solve(shifted.T, rows.T)
        self._complement = self._own - rows @ right
        self._amplification = float(np.hypot(1, np.linalg.norm(right)) * np.hypot(1, np.linalg.norm(left)))
        self._inner = Factoriser(Nystrom(inner[:, None, :, None]), self._p)(np.ones(1, complex))

    def evaluate(self) -> Evaluation:
        result = Evaluation.blank(np.zeros(self._count))
        blocks = min(self._count, self._count * self._own.size // _BLOCK_ENTRIES + 1)
        for block in np.array_split(np.arange(self._count), blocks):
            result.put(block, self._evaluate(block))
        result.method = {
            "solver": "dense",
            "scheme": "Gauss-Legendre on adaptive panels, shared by the whole scan",
            "nodes": self._panels * self._layout.order,
            "panels": self._panels,
            "interval": self._interval,
        }
        return result

    def _evaluate(self, block: IntArray) -> Evaluation:
        layout, grams = self._layout, self._grams(block)
        matrices = self._complement @ grams + np.eye(len(self._own))
        signs, logarithms = np.linalg.slogdet(matrices)
        trace = np.einsum("ij,nji->n", self._own, grams) * (self._p == 2)
        mantissas, exponents = split_exponential(logarithms - trace)
        rounding = 16 * EPSILON * (1 + self._size) + abs(self._z) * layout.nystrom.noise + layout.noise
        dropped = layout.dropped + abs(self._z) * layout.nystrom.lost
        gains = self._amplification * _gains(
            matrices, self._amplification * (rounding + dropped + layout.defect)
        )
        found = Determinants(
            signs * mantissas,
            exponents,
            gains,
            np.zeros(len(block)),
            EPSILON * (len(self._own) + np.abs(logarithms) + np.abs(trace)),
        )
        if inner := self._inner:
            found = replace(
                found,
                mantissas=found.mantissas * inner.mantissas,
                exponents=exponents + inner.exponents,
                gains=np.hstack([gains, inner.gains.repeat(len(block), axis=0)]),
                unseen_gains=inner.unseen_gains.repeat(len(block)),
                rounding=found.rounding + inner.rounding / np.abs(inner.mantissas),
            )
        result = Evaluation.blank(np.zeros(len(block)))
        result.mantissas, result.exponents = found.mantissas, found.exponents
        result.truncation, result.quadrature, result.rounding = (
            found.change(np.full(len(block), size)) for size in (dropped, layout.defect, rounding)
        )
        result.rounding += found.rounding * np.abs(found.mantissas)
        return result

    def _grams(self, block: IntArray) -> FloatArray:
        """For each domain, the quadrature on the part of the end panels that it holds."""
        order, size = self._layout.order, self._layout.nystrom.blocks.shape[1]
        degrees = np.arange(2 * order)
        grams = np.zeros((len(block), len(self._spans), order, size, len(self._spans), order, size))
        for index, span in enumerate(self._spans):
            low, high = (
                np.cos(np.arccos(end[block, None] if np.ptp(end) else end[:1, None]) * degrees)
                for end in span
            )
            gram = ((high - low) @ _gram_series(order)).reshape(-1, order, order)
            for component in range(size):
                grams[:, index, :, component, index, :, component] = gram
        return grams.reshape(len(block), *self._own.shape)


def _gains(matrices: Array, perturbation: float) -> FloatArray:
    """The norm of the inverse; and each of its singular values, where more than the largest can matter."""
    identity = np.eye(matrices.shape[1])
    norms = np.linalg.norm(np.linalg.inv(matrices) - identity, axis=(1, 2))
    gains = (1 + norms)[:, None]
    if (nearly_singular := norms * perturbation > 1e-2).any():
        gains = gains * identity[0]
        gains[nearly_singular] = 1 / np.linalg.svd(matrices[nearly_singular], compute_uv=False)
    return np.asarray(gains)
