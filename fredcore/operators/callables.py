"""An operator whose kernel is a Python function."""

import inspect
import uuid
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from fredcore.arrays import Array, Bindings, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, free_names
from fredcore.expression.formula import spread
from fredcore.expression.program import as_values
from fredcore.expression.scope import Scope
from fredcore.numerics import bracketing
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.features.landmarks import Landmarks, tidy_breakpoints, tidy_features
from fredcore.operators.kernel import Kernel
from fredcore.operators.places import interval_between
from fredcore.operators.protocol import Operator

_MOST_FEATURES = 16
_FAINTEST_FEATURE = 30
"""A peak is dropped if its logarithm is this far below the strongest's, which is a factor of 1e-13."""


class CallableOperator(Operator):
    def __init__(
        self,
        function: Callable[..., Any],
        domain_ends: Sequence[Node],
        breakpoints: Sequence[Node],
        scope: Scope,
    ) -> None:
        """The arguments after x and y are the parameters, less a trailing underscore, as in `lambda_`."""
        extras = {extra.name.removesuffix("_"): extra for extra in _extra_parameters(function)}
        defaults = {
            name: complex(item.default) for name, item in extras.items() if item.default is not item.empty
        }
        super().__init__("function", {}, domain_ends, breakpoints, scope, defaults)
        self._function, self._keywords = function, {name: item.name for name, item in extras.items()}
        self._identity = uuid.uuid4().hex
        self._factors: FloatArray | None = None
        self.size = self._find_size()

    def domain(self, bindings: Bindings) -> Interval:
        return interval_between(self.domain_ends, bindings)

    def is_entire_in(self, name: str) -> bool:
        return name == "z"

    def rescaled(self, powers: Sequence[int]) -> Self:
        other = self._with_formulas({})
        factors = 2.0 ** -np.subtract.outer(powers, powers)
        other._factors = factors if self._factors is None else factors * self._factors
        return other

    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel:
        def values(x: OffsetPoints, y: OffsetPoints) -> Array:
            return self.values(x.places, y.places, bindings)

        # The size may depend on the parameters, and shows only in a call.
        inside = OffsetPoints.at(np.array([_inner_point(domain)]))
        return Kernel(values, values(inside, inside).shape[-1], domain, is_black_box=True)

    @cached_property
    def kernel_names(self) -> frozenset[str]:
        return frozenset(self._keywords)

    @cached_property
    def landmark_names(self) -> frozenset[str]:
        return self.kernel_names | free_names(self._places)

    @cached_property
    def fingerprint(self) -> str:
        """A random text, since two Python functions cannot be seen to be equal."""
        return self._identity

    def values(self, x: Array, y: Array, bindings: Bindings) -> Array:
        shapes = [np.shape(x), np.shape(y), *(np.shape(bindings[name]) for name in self._keywords)]
        values = self._call(x, y, bindings)
        if self._factors is not None and values.shape[-2:] == self._factors.shape:
            values = values * self._factors
        return spread(values if self._gives_matrices else values[..., None, None], *shapes)

    def _call(self, x: Array, y: Array, bindings: Bindings) -> Array:
        keywords = {keyword: bindings[name] for name, keyword in self._keywords.items()}
        with np.errstate(all="ignore"):
            return np.array(as_values(self._function(*np.broadcast_arrays(x, y), **keywords)))

    def _find_size(self) -> int:
        bindings = {**dict.fromkeys(self.names, 1.0), **self.defaults}
        start, stop = (end.value.real for end in self.domain_ends)
        points = np.full((1, 3), np.clip(0.5, start, stop) if start < stop else start + 0.5)
        shape = self._call(points, points, bindings).shape
        self._gives_matrices = len(shape) == 4 or (len(shape) == 2 and shape[0] == shape[1])
        if shape in ((), points.shape):
            return 1
        if self._gives_matrices and shape[:-2] in ((), points.shape) and shape[-1] == shape[-2]:
            return int(shape[-1])
        detail = (
            f"for x and y of shape {points.shape} the function returns shape {shape}. "
            "It must return their shape, or their shape followed by (k, k)."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel")

    def _find_landmarks(self, bindings: Bindings) -> Landmarks:
        """With no tree to read, the peaks of |K(x, x)| are all there is to go by."""
        domain = self.domain(bindings)
        breakpoints = tidy_breakpoints(self._given_breakpoints(bindings), domain)

        def height(t: FloatArray) -> FloatArray:
            return np.asarray(np.log(np.abs(self.values(t, t, bindings)).max(axis=(-2, -1))))

        with np.errstate(all="ignore"):
            mesh = bracketing.mesh_about(breakpoints, domain)
            peaks = bracketing.peaks(height, mesh, height(mesh), domain)[:_MOST_FEATURES]
            heights = height(np.array([centre for centre, _ in peaks] or [mesh[0]]))
        strong = [
            peak for peak, top in zip(peaks, heights, strict=False) if top > heights.max() - _FAINTEST_FEATURE
        ]
        return Landmarks(breakpoints, tidy_features(strong, domain))


def _extra_parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The function's arguments after x and y that have a numeric default, or none."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[2:]
    except ValueError:
        return []
    named = [item for item in parameters if item.kind in (item.POSITIONAL_OR_KEYWORD, item.KEYWORD_ONLY)]
    return [
        item for item in named if item.default is item.empty or type(item.default) in (int, float, complex)
    ]


def _inner_point(domain: Interval) -> float:
    """A point of the domain that is unlikely to be a singular one."""
    start, stop = domain
    return 0.6 * start + 0.4 * stop if np.isfinite(stop - start) else float(np.clip(0.4, start + 1, stop - 1))
