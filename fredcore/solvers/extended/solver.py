"""det_p(I + zK) to as many digits as the tolerance needs: finer meshes and more bits, until two agree.

Ball arithmetic bounds the rounding. The gap to the last mesh but one is that mesh's error (Bornemann, Math.
Comp. 79 (2010), 871–915, section 4), and stands for that of the last, which has many digits more.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx

from fredcore.arrays import EPSILON, ComplexArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.operators.kernel import Kernel
from fredcore.progress import tick
from fredcore.solvers.dense.panels import first_mesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.diagonal import Form
from fredcore.solvers.dense.scan_over_z import most_nodes
from fredcore.solvers.extended.matrices import (
    BITS_OF_A_DIGIT,
    BallKernel,
    OutOfReachError,
    bits_for,
    log10_of,
    require_affordable,
)
from fredcore.solvers.extended.mesh import Counts, Mesher
from fredcore.solvers.extended.places import exact_breakpoint, exact_ends
from fredcore.solvers.problem import Cut, Problem

MOST_DIGITS = 400
_SURVEY_TARGET = 1e-9
"""The mesh in doubles only has to show the kernel's pulses and breakpoints."""
_LEAST_DIGITS, _LEAST_GAIN = 14, 5
_GROWTH = 1.5
_MOST_DOUBLINGS = 3
_BATCH = 4

Allowed = Callable[[acb], float]
"""The error that a value may have, as a power of ten."""


class Found(NamedTuple):
    value: acb
    """Its radius is the rounding."""
    gap: arb
    nodes: int
    digits: int
    bits: int
    is_enough: bool


class ExtendedSolver:
    def __init__(self, problem: Problem, cut: Cut = None) -> None:
        self._problem = problem
        self._last: tuple[dict[str, complex], Levels] | None = None
        self._digits = _LEAST_DIGITS
        self._counts: Counts = {}

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        def allowed(value: acb) -> float:
            # Half is left for the rounding to a double, whose last bit is all that can be asked for.
            size = log10_of(value.mid()) * math.log(10)
            return max(
                float(tolerance.log_allowed(size)) - math.log(2), size + math.log(EPSILON / 2)
            ) / math.log(10)

        result = Evaluation.blank(points)
        result.next_batch = _BATCH
        for position, point in enumerate(points.tolist()):
            try:
                result.put([position], self._in_doubles(point, self.solve(point, allowed)))
            except FredholmError as error:
                result.fail([position], error)
        return result

    def solve(self, point: complex, allowed: Allowed) -> Found:
        """Raises FredholmError if the kernel is not smooth, or no two meshes can be afforded."""
        found = self._levels(point).solve(complex(self._problem.bindings(point)["z"]), allowed, self._digits)
        # The next point is a neighbour as a rule, and need not climb through levels that have no digit.
        self._digits = (
            max(found.digits - 2 * _LEAST_GAIN, _LEAST_DIGITS) if found.is_enough else _LEAST_DIGITS
        )
        return found

    def serves(self, point: complex) -> bool:
        """Whether the kernel has exact formulas, and is smooth at this point."""
        try:
            return self._problem.operator.exact is not None and bool(self._levels(point))
        except FredholmError:
            return False

    def _levels(self, point: complex) -> "Levels":
        parameters = {name: value for name, value in self._problem.bindings(point).items() if name != "z"}
        if self._last is None or self._last[0] != parameters:
            self._last = parameters, Levels(self._problem, parameters, self._counts)
        return self._last[1]

    def _in_doubles(self, point: complex, found: Found) -> Evaluation:
        result = rounded(point, found.value, found.gap, found.bits)
        scheme = f"Nyström matrix in {found.bits}-bit ball arithmetic"
        result.method = {"solver": "extended", "scheme": scheme, "nodes": found.nodes}
        if not found.is_enough:
            result.warnings[WarningCode.UNRESOLVED] = (
                f"extended precision stopped at {found.nodes:,} nodes and {found.bits:,} bits, by the limit "
                f"extended_work or at its {MOST_DIGITS} digits. Loosen rtol, or raise the limit. "
                "A determinant that is exactly 0 needs an atol."
            )
        return result


def rounded(point: complex, value: acb, gap: arb, bits: int) -> Evaluation:
    """A ball as a double. Its radius counts as rounding, and `gap` as quadrature."""
    result = Evaluation.blank(np.array([point]))
    with working_precision(bits):
        # A value that cannot be told from 0 is scaled by its error, which then stays in range.
        size = max(log10_of(value), log10_of(gap))
        exponent = round(size * BITS_OF_A_DIGIT) if math.isfinite(size) else 0
        unit = arb(2) ** -exponent
        result.mantissas[0], result.exponents[0] = complex(value.mid() * unit), exponent
        result.quadrature[0] = float(gap * unit)
        result.rounding[0] = float(value.rad() * unit) + EPSILON * abs(result.mantissas[0])
    return result


class Levels:
    """One kernel's matrices, each with more digits than the last. All values of z share them."""

    def __init__(
        self, problem: Problem, parameters: Mapping[str, complex], counts: Counts | None = None
    ) -> None:
        self._counts = {} if counts is None else counts
        operator, exact = problem.operator, problem.operator.exact
        assert exact is not None, "the solver is chosen only for an operator with exact formulas"
        self._problem, self._parameters, self._exact = problem, parameters, exact
        self._kernel = BallKernel(exact.formulas["entries"], parameters, problem.limits)
        start, stop = domain = operator.domain(parameters)
        self._survey = None
        if start != stop:
            self._survey = _surveyed(
                operator.kernel(parameters, domain, operator.landmarks(parameters)), problem
            )
        self._matrices: dict[tuple[int, int, int, int], tuple[acb_mat, int]] = {}
        self._doublings = 0
        """Of the bits, once the formula or the elimination has been seen to cancel."""

    def solve(self, z: complex, allowed: Allowed, digits: int) -> Found:
        if self._survey is None or z == 0:
            return Found(acb(1), arb(0), 0, 0, bits_for(_LEAST_DIGITS), is_enough=True)
        with working_precision(bits_for(_LEAST_DIGITS)):
            found = self._determinant(z, digits, 0, allowed)
            digits, level = digits + _LEAST_GAIN, 1
            while digits <= MOST_DIGITS:
                try:
                    finer = self._determinant(z, digits, level, allowed)
                except OutOfReachError:
                    if level == 1:
                        raise
                    break
                with ctx.workprec(finer.bits):
                    gap = abs(finer.value.mid() - found.value.mid()).upper()
                    # What is allowed may be a share of the value, or of its distance from 1.
                    size = min(log10_of(finer.value.mid()), log10_of(finer.value.mid() - 1))
                    noise, missing = (
                        finer.value.rad(),
                        log10_of(gap + finer.value.rad()) - allowed(finer.value),
                    )
                found, level = finer._replace(gap=gap, is_enough=missing <= 0), level + 1
                if found.is_enough:
                    break
                if noise > gap and self._doublings < _MOST_DOUBLINGS:
                    self._doublings += 1
                # While no digit is right, the gap says nothing of how many are missing.
                is_close = missing < 2 * _LEAST_GAIN and log10_of(gap) < size - 1
                digits = digits + _LEAST_GAIN if is_close else int(digits * _GROWTH)
        return found

    def _determinant(self, z: complex, digits: int, level: int, allowed: Allowed) -> Found:
        bits, magnitude = bits_for(digits) << self._doublings, max(0, math.ceil(math.log10(abs(z))))
        with ctx.workprec(bits):
            if (key := (digits, level, magnitude, bits)) not in self._matrices:
                self._matrices[key] = self._matrix(digits, level, 10.0**magnitude)
        matrix, bits = self._matrices[key]
        with ctx.workprec(bits):
            matrix = matrix * acb(z)
        rows, trace = matrix.nrows(), log10_of(matrix.trace())
        if allowed(acb(1)) == -math.inf and -math.inf < trace < 0:
            # 1 − det is wanted, and the digits of a small kernel lie far below that 1.
            bits -= int(trace * BITS_OF_A_DIGIT)
        is_real = matrix.imag == arb_mat(rows, rows)
        require_affordable(rows**3 * (1 if is_real else 4), bits, self._problem.limits)
        tick()
        with ctx.workprec(bits):
            value = (matrix + 1).det() * ((-matrix.trace()).exp() if self._problem.p == 2 else 1)
        if not value.is_finite():
            detail = "the kernel is not finite at a node, however many bits are used. Correct the formula."
            raise FredholmError(ProblemCode.NON_FINITE_KERNEL, detail, field="kernel.entries")
        return Found(value, arb("inf"), rows // self._kernel.size, digits, bits, is_enough=False)

    def matrix(self, digits: int, level: int) -> acb_mat:
        """The Nyström matrix of K itself, at the working precision. No two levels have the same nodes."""
        return self._matrix(digits, level, 1.0)[0]

    def _matrix(self, digits: int, level: int, size_of_z: float) -> tuple[acb_mat, int]:
        """With its bits."""
        mesher = Mesher(self._kernel, *self._edges_and_ends, size_of_z)
        with ctx.workprec(ctx.prec + int(mesher.magnification * BITS_OF_A_DIGIT)):
            return self._kernel.matrix(mesher.rule(digits, level, self._counts)), ctx.prec

    @cached_property
    def _edges_and_ends(self) -> tuple[list[arb], list[arb]]:
        assert self._survey is not None, "an empty domain needs no mesh"
        start, stop = exact_ends(self._exact.domain_ends, self._parameters)
        breakpoints = [
            exact_breakpoint(place, self._exact.nodes, self._parameters) for place in self._survey.breakpoints
        ]
        ends = [start, *breakpoints, stop]
        panels = [panel for panel in first_mesh(self._survey).panels if not (panel.gradings or panel.spacing)]
        places = np.unique([panel.interval for panel in panels])
        # The doubles' own ends give way to the exact ones.
        distances = np.abs(places[:, None] - np.array(self._survey.ends)).min(axis=1)
        inner = places[distances > 1e-3 * min(np.ptp(panel.interval) for panel in panels)]
        return sorted([*ends, *map(arb, inner.tolist())]), ends


def _surveyed(kernel: Kernel, problem: Problem) -> Kernel:
    """The kernel with all its pulses and breakpoints, if it is smooth between them."""
    refiner = Refiner(kernel, problem.p, most_nodes(kernel.size, problem.limits))
    if refiner.diagonal.form is Form.SMOOTH:
        refiner.refine(_SURVEY_TARGET, 1.0)
    if refiner.diagonal.form is not Form.SMOOTH or refiner.curve:
        place = "along a curve" if refiner.curve and not refiner.curve.is_diagonal else "on the diagonal"
        detail = f"extended precision needs a smooth kernel, and this one is not smooth {place}. Use double."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method.precision")
    if not refiner.kernel.complete:
        detail = "the kernel has too many pulses or breakpoints for extended precision. Shrink the domain."
        raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field="kernel")
    return refiner.kernel
