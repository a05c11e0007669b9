"""det_p(I + zK) by one Gauss rule, for an analytic formula, at many values of a parameter at once.

The rule's determinant is exactly that of the polynomial through the kernel's values. If no step of the
formula is steep between the nodes, the last Legendre coefficients bound the distance from that polynomial to
the kernel. A point at which anything is in doubt is left without a value, for an adaptive mesh.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression import evaluate, number
from fredcore.expression.elementary import is_complex
from fredcore.expression.repair import ORDINARY
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.operators.features.analytic_formula import AnalyticFormula, analytic_formula
from fredcore.operators.features.structure import structure_of
from fredcore.solvers.dense.determinants.factorisation import rounding_of
from fredcore.solvers.dense.sampling.cut_tails import cut_domain
from fredcore.solvers.dense.scan_over_z import first_target, most_nodes
from fredcore.solvers.problem import Problem

_ORDERS = (32, 48, 72, 108)
"""A cut tail or a strong grading takes many of the nodes, and then the first is passed over."""
_STRONG_GRADING = 10
"""With x = t¹⁰, any power of x that a kernel may have at 0 is a high power of t."""
_FALL = 0.1
"""Then the matrix's diagonal must fall so far from the second node to the first, or mass lies before them."""
_LAST = 4
"""So many of the last coefficients, in x and in y, stand for all that follow."""
_SAFETY = 2
_NOISE = 64 * EPSILON
"""A defect below this share of the matrix is rounding."""
_LIKELY_SHARE = 0.5
"""A rounding bound takes every error at its largest and of one sign. Their norm is well below this share."""
_FIRST_ORDER = 1e-3
"""A larger relative error is not linear in the change of the kernel."""
_LEADING, _SMALL_REST = 16, 0.1
"""The resolvent is that of so many leading modes, if the others change it by no more than this share."""
_REMOTE = 200
"""A domain so many of its lengths from 0 needs nodes that are held as offsets."""
_LARGE_LOW_RANK = 30
"""In a larger zK of low rank, LU loses digits that the reduction to that rank keeps."""
_RANGE = 1e150
"""Values beyond this, or below its inverse, need an exponent of their own."""
_BLOCK_ENTRIES = 2**15
"""The matrices of one block fit the processor's cache."""


class _Scan(NamedTuple):
    """The points of one call, with what has been found at them."""

    result: Evaluation
    tolerance: Tolerance
    bindings: dict[str, Any]
    ends: FloatArray
    """Rows of finite starts and stops, and of the change in zK by cutting the domain to them."""
    grading: int
    """The nodes are Gauss's in this root of x."""


class OnePanel:
    def __init__(self, problem: Problem, formula: AnalyticFormula, is_low_rank: bool) -> None:
        self._problem, self._formula = problem, formula
        self._largest = _LARGE_LOW_RANK if is_low_rank else _RANGE

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        """Values that meet the tolerance, and NaN at the other points."""
        result = Evaluation.blank(points)
        bindings = self._problem.bindings(result.points)
        ends, is_cut = self._ends(bindings, len(points))
        scan = _Scan(result, tolerance, bindings, ends, self._formula.grading(bindings) or _STRONG_GRADING)
        pending = np.flatnonzero(np.abs(ends[0]) < _REMOTE * (ends[1] - ends[0]))
        most = most_nodes(1, self._problem.limits)
        for order in _ORDERS[is_cut or scan.grading == _STRONG_GRADING :]:
            if order > most or not len(pending):
                break
            size = _BLOCK_ENTRIES // order**2
            blocks = (pending[first : first + size] for first in range(0, len(pending), size))
            pending = np.concatenate([block[self._solve(scan, block, order)] for block in blocks])
        return result

    def _ends(self, bindings: dict[str, Any], count: int) -> tuple[FloatArray, bool]:
        """`_Scan.ends`, with NaN where they are in doubt; and whether any end was infinite."""
        operator, over = self._problem.operator, self._problem.over
        ends = np.zeros((3, count))
        for row, end in zip(ends, evaluate(operator.domain_ends, bindings), strict=False):
            row[:] = np.where(end.imag == 0, end.real, np.nan) if is_complex(end) else end
        infinite = np.flatnonzero(np.isinf(ends[1] - ends[0])).tolist()
        for position in infinite:
            at = {**bindings, over: bindings[over][position].item()}
            start, stop, _ = ends[:, position].tolist()
            own = {name: at[name] for name in sorted(operator.kernel_names)}
            cut = cut_domain(self._formula, own, (start, stop), abs(at["z"])) if start < stop else None
            ends[:, position] = cut or np.nan
        return ends, bool(infinite)

    def _solve(self, scan: _Scan, positions: IntArray, order: int) -> BoolArray:
        """Puts the values that meet the tolerance into the result. Says where else more nodes may help."""
        matrices, lost, steepness = self._matrices(scan, positions, order)
        last = legendre_transform(order)[-_LAST:]
        sizes, defects = _norms(matrices), _SAFETY * (_norms(last @ matrices) + _norms(matrices @ last.T))
        # Digits that the formula loses can be mended on a mesh.
        is_sound = (lost <= ORDINARY * np.maximum(sizes, 1)) & (sizes < self._largest)
        if scan.grading == _STRONG_GRADING:
            is_sound &= np.abs(matrices[:, 0, 0]) < _FALL * np.abs(matrices[:, 1, 1])
        is_noise, is_gentle = defects <= _NOISE * sizes, steepness <= 1
        is_open = is_sound & (steepness * order <= _ORDERS[-1]) & ~(is_noise & is_gentle)
        is_resolved = is_sound & is_gentle & (is_noise | (defects <= first_target(scan.tolerance)))
        if len(chosen := np.flatnonzero(is_resolved)):
            changes = np.array([scan.ends[2, positions], defects * ~is_noise, defects * is_noise + lost])
            found = _determinants(matrices[chosen], sizes[chosen], changes[:, chosen], self._problem.p)
            is_open[chosen] &= ~_accept(scan, positions[chosen], order, *found)
        return is_open

    def _matrices(self, scan: _Scan, positions: IntArray, order: int) -> tuple[Array, FloatArray, FloatArray]:
        """The matrices of zK, the size of the rounding in their entries, and the formula's steepness."""
        over, (shares, weights) = self._problem.over, _rule(order, scan.grading)
        bindings = {**scan.bindings, over: scan.bindings[over][positions, None, None]}
        starts, stops = scan.ends[:2, positions, None]
        lengths = stops - starts
        # On one domain, what is free of the scanned parameter is computed once.
        rows = len(positions) if len(positions) > 1 and (np.ptp(starts) or np.ptp(stops)) else 1
        table = self._formula.table(bindings, starts[:rows] + lengths[:rows] * shares)
        factors = bindings["z"] * lengths[:, None]
        lost = _LIKELY_SHARE * np.abs(factors[:, 0, 0]) * _norms(table.bounds * weights)
        return table.values * weights * factors, lost, table.steepness


def one_panel(problem: Problem) -> OnePanel | None:
    """None unless the kernel is an analytic formula, with no breakpoints."""
    operator = problem.operator
    if (entries := operator.formulas.get("entries")) is None or operator.has_breakpoints:
        return None
    formula = analytic_formula(entries, operator.domain_ends[0] is number(0))
    return OnePanel(problem, formula, structure_of(entries).rank is not None) if formula else None


@cache
def _rule(order: int, grading: int) -> tuple[FloatArray, FloatArray]:
    """Nodes on [0, 1], and the weight of each entry of the matrix."""
    nodes, weights = gauss(order)
    shares = (1 + nodes) / 2
    slopes = grading * shares ** (grading - 1)
    # The root of a slope is not smooth, unless it is a high power. Any split has the same determinant.
    rows = np.sqrt(weights * slopes if grading == _STRONG_GRADING else weights)
    return shares**grading, np.outer(rows, weights * slopes / rows) / 2


def _accept(scan: _Scan, positions: IntArray, order: int, values: Array, shares: FloatArray) -> BoolArray:
    """Puts in those values that meet the tolerance, with these relative errors, and says which they are."""
    result, total, moduli = scan.result, shares.sum(axis=0), np.abs(values)
    is_met = (total * moduli <= scan.tolerance.atol + scan.tolerance.rtol * moduli) & (total < _FIRST_ORDER)
    is_met &= (moduli > 1 / _RANGE) & (moduli < _RANGE)
    if len(met := positions[is_met]):
        result.mantissas[met] = values[is_met]
        result.truncation[met], result.quadrature[met], result.rounding[met] = (shares * moduli)[:, is_met]
        result.method = {
            "solver": "dense",
            "scheme": "Gauss-Legendre on one panel",
            "nodes": order,
            "panels": 1,
            "interval": scan.ends[:2, met[0]].tolist(),
        }
    return np.asarray(is_met)


def _norms(matrices: Array) -> FloatArray:
    rows = matrices.reshape(len(matrices), -1)
    return np.asarray(np.sqrt(np.vecdot(rows, rows).real))


def _determinants(
    matrices: Array, sizes: FloatArray, changes: FloatArray, p: int
) -> tuple[Array, FloatArray]:
    """det_p(I + M), and the relative errors by three rows of changes in M. Its rounding joins the last."""
    gains = _gains(matrices, sizes)
    diagonals = np.einsum("nii->ni", matrices)
    traces, exponents = np.abs(diagonals).sum(axis=1), diagonals.sum(axis=1) if p == 2 else 0.0
    relative, change = rounding_of(matrices.shape[1], sizes, traces, np.abs(exponents))
    shares = changes * gains
    shares[2] += relative + change * gains
    diagonals += 1
    return scipy.linalg.det(matrices, overwrite_a=True, check_finite=False) * np.exp(-exponents), shares


def _gains(matrices: Array, sizes: FloatArray) -> FloatArray:
    """A change E moves log det by tr E + tr (R − I)E, with the resolvent R. This is 1 + ‖R − I‖."""
    leading = legendre_transform(matrices.shape[1])[:_LEADING]
    blocks = leading @ matrices @ leading.T
    gains = _resolvent_gains(blocks)
    rests = gains * np.sqrt(np.maximum((1 + 64 * EPSILON) * sizes**2 - _norms(blocks) ** 2, 0))
    gains /= 1 - rests
    if len(poor := np.flatnonzero(~(rests < _SMALL_REST))):
        gains[poor] = _resolvent_gains(matrices[poor])
    return gains


def _resolvent_gains(matrices: Array) -> FloatArray:
    identity = np.eye(matrices.shape[1])
    try:
        return 1 + _norms(np.linalg.inv(matrices + identity) - identity)
    except np.linalg.LinAlgError:
        return np.full(len(matrices), math.inf)
