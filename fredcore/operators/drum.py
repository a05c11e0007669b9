"""The operator K = −2D(k) of a drum, where D is the double layer of Δ + k² on its boundary."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from fredcore.arrays import EPSILON, Bindings, ComplexArray, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Formula, Node, differentiate, free_names, substitute, variable
from fredcore.expression.program import Program
from fredcore.expression.scope import Scope
from fredcore.limits import Limits
from fredcore.operators.closed_curve import FINITE_SPEED, PERIOD, ClosedCurve, refusal
from fredcore.operators.features.landmarks import tidy_breakpoints
from fredcore.operators.kernel import Kernel
from fredcore.operators.protocol import Operator
from fredcore.profiles import Profile
from fredcore.spec.kernels import DrumKernel

_FORBIDDEN = {
    **dict.fromkeys("xy", "the boundary is a curve [x(t), y(t)]. Write it in t, from 0 to 2π."),
    "z": "z is the factor in det(I + zK), so the boundary cannot use it. Choose another name.",
    "k": "k is the wavenumber, so the boundary cannot use it. Choose another name.",
}
_REMEMBERED_CURVES = 16
_OVERLAP = np.array([-0.0113, -0.0037, 0.0029, 0.0131])
"""A formula that repeats itself at these values of t has no joint at 0."""
_FINE = 0.02
"""Nodes are drawn to a pulse that is narrower than this in t, as to a joint, so that they cannot miss it."""
_ROUNDING = 1e4 * EPSILON


class _DrumScope(Scope):
    _variables = Scope._variables | {"t", "k"}


class DrumOperator(Operator):
    """Its formulas are the boundary's two coordinates, with x for t: landmarks are found along x."""

    size = 1

    @property
    def is_drum(self) -> bool:
        return True

    def curve(self, bindings: Bindings) -> ClosedCurve:
        shape = {name: complex(bindings[name]) for name in sorted(self.non_analytic_names)}
        if (found := self._curves.get(key := tuple(shape.values()))) is None:
            if len(self._curves) >= _REMEMBERED_CURVES:
                self._curves.clear()
            real = {name: value if value.imag else value.real for name, value in shape.items()}
            with np.errstate(all="ignore"):
                found = self._curves[key] = self._curve(real)
        return found

    @cached_property
    def kernel_names(self) -> frozenset[str]:
        return free_names(self.nodes) - {"x"} | {"k"}

    @cached_property
    def non_analytic_names(self) -> frozenset[str]:
        """A boundary exists only for real values of what shapes it."""
        return self.names - {"k"}

    def is_entire_in(self, name: str) -> bool:
        return name not in self.names

    def domain(self, bindings: Bindings) -> Interval:
        return 0.0, PERIOD

    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel:
        detail = "a drum serves determinant, grid, contour and track jobs. For its frequencies use a contour."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel")

    @cached_property
    def _curves(self) -> dict[tuple[complex, ...], ClosedCurve]:
        return {}

    @cached_property
    def _programs(self) -> list[Program]:
        velocity = differentiate(self.nodes, "x", "kernel.boundary")
        acceleration = differentiate(velocity, "x", "kernel.boundary")
        return [Program(nodes) for nodes in (self.nodes, velocity, acceleration)]

    def _coordinates(self, bindings: Bindings, t: FloatArray, order: int) -> ComplexArray:
        return np.array(np.broadcast_arrays(t, *self._programs[order]({**bindings, "x": t}))[1:])

    def _path(self, bindings: Bindings, t: FloatArray, order: int) -> ComplexArray:
        pair = self._coordinates(bindings, t, order)
        for axis, *at in np.argwhere(~np.isfinite(pair))[:1]:
            what = ("value", "derivative", "second derivative")[order]
            raise refusal(f"{'xy'[axis]}(t) has no finite {what} at t = {t[*at]:.6g}. {FINITE_SPEED}")
        for axis, *at in np.argwhere(np.abs(pair.imag) > _ROUNDING * np.abs(pair).max())[:1]:
            value = format_number(self._coordinates(bindings, t, 0)[axis, *at])
            raise refusal(
                f"the curve must be real, but {'xy'[axis]}(t) is {value} at t = {t[*at]:.6g}. Check it and "
                "its parameters; write a curve w(t) of the complex plane as real(w) and imag(w)."
            )
        return np.asarray(pair[0].real + 1j * pair[1].real)

    def _curve(self, bindings: Bindings) -> ClosedCurve:
        landmarks = self.landmarks(bindings)
        # The bumps of samples may be only their noise.
        features = () if self._scope.profiles else landmarks.features
        fine = [centre for centre, width in features if width < _FINE]
        joints = [0.0, *tidy_breakpoints([*landmarks.breakpoints, *fine], (0.0, PERIOD)), PERIOD]
        if len(joints) == 2 and not fine and self._is_seamless(bindings):
            joints = []
        return ClosedCurve(partial(self._path, bindings), joints, has_fine_detail=bool(fine))

    def _is_seamless(self, bindings: Bindings) -> bool:
        here, there = (self._coordinates(bindings, _OVERLAP + turn, 1) for turn in (0, PERIOD))
        repeats = bool(np.abs(here - there).max() <= _ROUNDING * np.abs(here).max())
        return repeats and not self._landmark_finder.find(bindings, (-1.0, 1.0), ()).breakpoints


def read_drum(
    kernel: DrumKernel, profiles: Mapping[str, Profile], defaults: Mapping[str, complex], limits: Limits
) -> DrumOperator:
    scope = _DrumScope(kernel.definitions, profiles, limits)

    def read(field: str, forbidden: Mapping[str, str]) -> list[Node]:
        entries = enumerate(getattr(kernel, field))
        return [scope.read(entry, f"kernel.{field}[{at}]", forbidden) for at, entry in entries]

    x, y = substitute(read("boundary", _FORBIDDEN), {"t": variable("x")})
    breakpoints = read("breakpoints", {**_FORBIDDEN, "t": "a breakpoint is one value of t. Give a number."})
    return DrumOperator(
        kernel.kind, {"x": Formula([[x]]), "y": Formula([[y]])}, (), breakpoints, scope, defaults
    )
