"""det_p(I + z√w K √w) by LU, for exactly the given nodes and weights: Bornemann, Math. Comp. 79 (2010)."""

import numpy as np

from fredcore.arrays import Bindings, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.factored_kernel import FactoredKernel, minimal_factors
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.determinants.factorisation import Factoriser
from fredcore.solvers.dense.sampling.diagonal import Diagonal, Form
from fredcore.solvers.dense.sampling.nystrom import Nystrom, assemble
from fredcore.solvers.problem import Problem

_BLOCK_ENTRIES = 2**17


def matrix_determinants(
    problem: Problem, nodes: FloatArray, weights: FloatArray, points: ComplexArray
) -> Evaluation:
    """The determinants at these points, for positive weights. Of the errors only `rounding` is filled in."""
    result = Evaluation.blank(points)
    result.method = {"solver": "dense", "nodes": len(nodes)}
    everyone = np.arange(len(points))
    with np.errstate(all="ignore"):
        for positions in [everyone] if problem.over == "z" else everyone[:, None]:
            chosen = result.points[positions]
            z = chosen if problem.over == "z" else np.array([problem.parameters["z"]], complex)
            try:
                nystrom = _matrix(problem, problem.bindings(complex(chosen[0])), nodes, weights)
            except FredholmError as error:
                result.fail(positions, error)
                continue
            found = Factoriser(nystrom, problem.p)(z)
            result.mantissas[positions], result.exponents[positions] = found.mantissas, found.exponents
            result.rounding[positions] = found.rounding + found.change(nystrom.lost * np.abs(z))
    return result


def _matrix(problem: Problem, bindings: Bindings, nodes: FloatArray, weights: FloatArray) -> Nystrom:
    if system := problem.operator.system:
        return _of_system(problem, FactoredKernel(system, bindings), nodes, weights)
    kernel = problem.operator.kernel(bindings)
    _require_room(problem, len(nodes), kernel.size)
    return _of_kernel(kernel, nodes, weights)


def _require_room(problem: Problem, count: int, size: int) -> None:
    problem.limits.require("nodes", count, "method")
    problem.limits.require("dense_bytes", 16 * (count * size) ** 2, "method")


def _of_kernel(kernel: Kernel, nodes: FloatArray, weights: FloatArray) -> Nystrom:
    points = OffsetPoints.at(nodes)
    trusted = bool(np.isfinite(kernel.sizes(points, points)).any())
    return assemble(kernel, points, weights, Diagonal(Form.SMOOTH, trusted))


def _of_system(problem: Problem, kernel: FactoredKernel, nodes: FloatArray, weights: FloatArray) -> Nystrom:
    """The matrix of a Birman–Schwinger kernel, made as small as it can be by factoring R through its rank."""
    count = len(nodes)
    _require_room(problem, count, 1)
    perturbation = kernel.perturbation(nodes)
    if (bad := ~np.isfinite(perturbation).all(axis=(1, 2))).any():
        detail = (
            f"R is not finite at the node x = {format_number(nodes[bad][0])}. Correct it, or move the nodes."
        )
        raise FredholmError(ProblemCode.NON_FINITE_KERNEL, detail, field="kernel")
    left, right = (factor * np.sqrt(weights)[:, None, None] for factor in minimal_factors(perturbation))
    _require_room(problem, count, right.shape[1])
    strip_count = min(count, (count * right.shape[2]) ** 2 // _BLOCK_ENTRIES + 1)
    strips = [
        kernel.table(right[strip], nodes[strip], nodes, left).swapaxes(1, 2)
        for strip in np.array_split(np.arange(count), strip_count)
    ]
    blocks = np.ascontiguousarray(np.concatenate(strips))
    return Nystrom(blocks, noise=kernel.green.noise * float(np.linalg.norm(blocks)))
