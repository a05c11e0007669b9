"""The series of each node of some trees at one end of the line. Where no rule applies, far values tell."""

import cmath
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from math import factorial
from typing import TypeVar

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings
from fredcore.expression.asymptotes.coefficients import UNIT, Coefficient, UndecidedError, applied, constant
from fredcore.expression.asymptotes.functions import expanded, piecewise
from fredcore.expression.asymptotes.monomials import LEVEL, LOG, exponential
from fredcore.expression.asymptotes.series import Context, Series, ValueNeededError
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.expression.program import evaluate
from fredcore.expression.rules import ONE, simplified
from fredcore.expression.tree import Node, Reduction, SampledFunction, walk

_T = TypeVar("_T")

_ATTEMPTS = ((2, False), (4, False), (8, False), (8, True))
"""The number of terms that are kept, and whether it is the last attempt, in which far values count too."""
_BITS = 384
"""Enough for a constant in SI units to show beside a generic value, which is about 1."""
_PROFILE_TERMS, _PROFILE_ZERO = 3, 1e-13
_DISTANCES = np.array([1e4, 1e6, 1e8, 1e10, 1e40])
_WINDOWS = _DISTANCES[:, None] * (1 + np.sqrt(np.arange(2, 258) / 259))
"""Places round each distance, at uneven steps so that they follow no period."""
_MOST_PROBES = 24
_STEEPEST = -16.0
"""The power that is claimed for values that have underflowed."""
_SAME_SLOPE = 0.3


class Expansion:
    """`generic` in the context has the names whose values in `bindings` may not be used."""

    def __init__(self, context: Context, side: int, bindings: Bindings, *, is_final: bool) -> None:
        self.context, self.side, self.bindings, self.is_final = context, side, bindings, is_final
        self._probes = _MOST_PROBES if is_final else 0
        self._known: dict[Node, Series | None] = {}
        self._constants: dict[Node, Coefficient] = {}

    def __getitem__(self, root: Node) -> Series | None:
        """None if nothing is known of it. Raises ValueNeededError."""
        if root not in self._known:
            for node in walk([root], descend=lambda node: node not in self._known):
                if node not in self._known:
                    self._known[node] = self._series(node)
        return self._known[root]

    def _series(self, node: Node) -> Series | None:
        try:
            series = self._by_rule(node)
        except UndecidedError:
            series = None
        if series or not self._probes or "x" not in node.names:
            return series
        dividend = self._known[node.args[0]] if node.op == "div" and node.args[0] is not ONE else None
        # The dividend may hold names whose values do not matter.
        if dividend and (inverse := self[simplified("div", ONE, node.args[1])]):
            return dividend * inverse
        return self._probed(node)

    def _by_rule(self, node: Node) -> Series | None:
        if node.name == "x":
            return Series(self.context, [(exponential(LOG, 1), UNIT if self.side > 0 else constant(-1))])
        if "x" not in node.names:
            self._constants[node] = self._constant(node)
            return self.context.constant(self._constants[node])
        args = [self._known[arg] for arg in node.args]
        if node.op == "where":
            return piecewise(*args)
        if node.op == "mul" and any(arg and arg.order is None for arg in args):
            return Series(self.context, [])
        if isinstance(node.op, Reduction):
            return None
        if node.profile is not None:
            return args[0] and self._of_profile(node.profile, node.order, args[0])
        return expanded(node.op, *filter(None, args)) if all(args) else None

    def _constant(self, node: Node) -> Coefficient:
        args = [self._constants[arg] for arg in node.args]
        is_generic = not node.names.isdisjoint(self.context.generic)
        with suppress(UndecidedError):
            if node.op == "number":
                return constant(node.value)
            is_tabled = node.profile is None and not isinstance(node.op, Reduction)
            if args and is_tabled and is_generic == any(arg.is_generic for arg in args):
                own = applied(node.op, *args)
                own.tree = node
                return own
        if is_generic:
            return Coefficient.named(node, None)
        value = complex(self.bindings[node.name] if node.name else evaluate([node], self.bindings)[0])
        # One that is not finite is a fault for the solver to name. Until then it is some number.
        return Coefficient.named(node, value if cmath.isfinite(value) else None)

    def _of_profile(self, profile: SampledFunction, order: int, argument: Series) -> Series:
        if argument.converges:
            return self._of_profile_near(profile, order, argument)
        if profile.period is not None or argument.is_bounded:
            return self.context.bounded_by(LEVEL)
        if not (sign := argument.direction()):
            raise UndecidedError
        return self.context.constant(constant(complex(profile(np.array([sign * 1e300]), order)[0])))

    def _of_profile_near(self, profile: SampledFunction, order: int, argument: Series) -> Series:
        """Taylor's series at a finite place, which at the last sample holds only among the samples."""
        place, small = self.context.value(argument.coefficient()), argument.decaying()
        if place.imag:
            raise UndecidedError
        at = place.real
        for end, outwards in zip(profile.ends, (-1, 1), strict=True):
            is_on_end = profile.period is None and abs(at - end) <= 4 * EPSILON * abs(end)
            if is_on_end and small.sign() == outwards:
                return self.context.constant(
                    constant(complex(profile(np.array([outwards * 1e300]), order)[0]))
                )
        terms = [complex(profile(np.array([at]), order + k)[0]) / factorial(k) for k in range(_PROFILE_TERMS)]
        # A spline gives back a sample of 0 only to rounding.
        reach = np.ptp(profile.ends) ** np.arange(_PROFILE_TERMS)
        sizes = np.abs(terms) * reach
        kept = np.where(sizes > _PROFILE_ZERO * sizes.max(), terms, 0)
        return small.composed([constant(term) for term in kept.tolist()])

    def far_values(self, node: Node) -> Array:
        """At many places round each of some distances, which are the rows."""
        values = evaluate([node], {**self.bindings, "x": self.side * _WINDOWS})[0]
        return np.broadcast_to(values, _WINDOWS.shape)

    def _probed(self, node: Node) -> Series | None:
        """A level and a power that bounds the distance from it, if far values follow one."""
        self._probes -= 1
        self.context.consult(node.names - {"x"})
        values = self.far_values(node)
        if not np.isfinite(values).all():
            return None
        level = complex(values[-1, 0])
        noise = 64 * EPSILON * abs(level)
        if not (
            np.abs(values[-1] - level).max() <= noise and np.abs(values[-2] - level).max() <= 1e8 * noise
        ):
            level, noise = 0j, 0.0
        # The largest values of a function with poles are a matter of chance.
        sizes = np.quantile(np.abs(values[:-1] - level), 0.9, axis=1)
        slopes = [
            max(_STEEPEST, np.log10(max(far, noise, 1e-320) / near) / 2) if near > noise else np.inf
            for near, far in pairwise(sizes.tolist())
            if far > noise or near > 1e3 * noise
        ]
        power = np.ceil(4 * max(slopes) - 0.4) / 4 if slopes else _STEEPEST
        is_steady = not slopes or slopes[-1] < slopes[0] + _SAME_SLOPE
        if not (is_steady and np.isfinite(power)) or (power == 0 and _drifts(np.abs(values))):
            return None
        return self.context.constant(constant(level)) + self.context.bounded_by(exponential(LOG, power))


def read_expansions(
    read: Callable[[Iterable[Expansion]], _T], side: int, bindings: Bindings, generic: frozenset[str]
) -> _T:
    """What `read` makes of ever longer expansions. It starts again if it needs a generic name's value."""
    needed = frozenset[str]()
    with working_precision(_BITS):
        while True:
            consulted = set(needed)
            try:
                return read(
                    Expansion(Context(length, generic - needed, consulted), side, bindings, is_final=is_final)
                    for length, is_final in _ATTEMPTS
                )
            except ValueNeededError as error:
                needed |= error.names


def _drifts(sizes: Array) -> bool:
    """Whether they grow or fall too slowly for a power to show it, as a logarithm does."""
    typical: Sequence[float] = np.quantile(sizes, 0.75, axis=1).tolist()
    return not typical[0] / 2 <= typical[-1] <= 2 * typical[0]
