"""det_p(I + z·K_Q) for the Nyström matrix K_Q = (wⱼ·K(xᵢ, xⱼ)) that a fixed rule names.

See Bornemann, Math. Comp. 79 (2010), 871–915, and for matrix kernels Gallo, Zweck and Latushkin,
arXiv:2507.22875, section 6.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import Bindings, ComplexArray
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation
from fredcore.numerics.quadrature import Quadrature
from fredcore.operators import Operator
from fredcore.solvers.fixed.rules import RULES
from fredcore.solvers.fixed.window import Window, given_interval, window_of
from fredcore.solvers.problem import Backend, Problem
from fredcore.spec import Method


class Mesh(NamedTuple):
    window: Window
    quadrature: Quadrature


def lay_mesh(operator: Operator, bindings: Bindings, method: Method) -> Mesh:
    window = window_of(operator, bindings, method)
    if window.interval[0] == window.interval[1]:
        return Mesh(window, Quadrature(np.empty(0), np.empty(0), order=1, widest_panel=0.0))
    return Mesh(window, RULES[method.rule].lay(method, window.interval, operator, bindings))


class NystromMatrix:
    """The matrix at any points. A point's mesh depends on it alone, and is shared only where it is equal."""

    def __init__(self, problem: Problem, method: Method, backend: Backend) -> None:
        self._problem = problem
        self._method = method
        self._backend = backend
        self._shared_mesh: Mesh | None = None

    def determinants(self, points: ComplexArray) -> tuple[Evaluation, list[Window | None]]:
        """The values, with rounding as their only error, and the window of each point that has one."""
        evaluation = Evaluation.blank(points)
        windows: list[Window | None] = []
        while (first := len(windows)) < len(points):
            try:
                mesh = self._shared_mesh or self._mesh_at(points[first])
            except FredholmError as error:
                evaluation.fail([first], error)
                windows.append(None)
                continue
            positions = np.arange(first, len(points) if mesh is self._shared_mesh else first + 1)
            evaluation.put(positions, self._on_mesh(mesh, points[positions]))
            windows += [mesh.window] * len(positions)
        return evaluation, windows

    def _mesh_at(self, point: complex) -> Mesh:
        bindings = self._problem.bindings(point)
        mesh = lay_mesh(self._problem.operator, bindings, self._method)
        if not self._mesh_moves(bindings):
            self._shared_mesh = mesh
        return mesh

    def _mesh_moves(self, bindings: Bindings) -> bool:
        """Whether the mesh depends on the scanned parameter."""
        operator, over = self._problem.operator, self._problem.over
        if over in operator.domain_names:
            return True
        shaping = operator.system.perturbation_names if operator.system else operator.kernel_names
        chooses_window = given_interval(operator.domain(bindings), self._method) is None
        reads_kernel = chooses_window or RULES[self._method.rule].reads_kernel
        return reads_kernel and over in shaping | operator.landmark_names

    def _on_mesh(self, mesh: Mesh, points: ComplexArray) -> Evaluation:

        nodes, weights = mesh.quadrature.nodes, mesh.quadrature.weights
        if len(nodes):
            determinants = self._backend.load().matrix_determinants
            assert determinants is not None, "a solver without fixed rules is never chosen for one"
            evaluation = determinants(self._problem, nodes, weights, points)
        else:
            evaluation = Evaluation.blank(points)
            evaluation.mantissas[:] = 1.0
        evaluation.method = {
            "rule": self._method.rule,
            "solver": self._backend.name,
            "nodes": len(nodes),
            "panels": None if self._method.nodes else len(nodes) // 2,
            "interval": list(mesh.window.interval),
            "half_width": self._method.half_width,
        }
        return evaluation
