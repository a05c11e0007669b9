"""A distribution as a frozen one of `scipy.stats`, whose methods all follow from the hooks of a subclass."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy

from fredcore.arrays import FloatArray
from fredcore.distributions.distribution import Distribution
from fredcore.distributions.moments import moments
from fredcore.distributions.quantiles import quantiles
from fredcore.distributions.window import Goal

_NEGLIGIBLE = 1e-20
"""An expectation leaves out tails of this weight. Far beyond them, each value would take seconds."""
_POINTS_TO_PREPARE = 200


def frozen(distribution: Distribution, goal: Goal, name: str) -> Any:
    """A method warns if a value misses the goal."""
    axis = distribution.source.axis

    def checked(values: FloatArray, is_met: bool | np.bool_) -> FloatArray:
        if not is_met:
            message = (
                f"some values of {name} missed rtol = {goal.rtol:g}. A distribution job gives their errors."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return values

    def logs(row: int) -> Callable[..., Any]:
        own = goal if row == 2 else Goal(goal.rtol, density_rtol=0.1)

        def method(_: Any, x: FloatArray) -> FloatArray:
            found = distribution.at(np.ravel(x).astype(float), own)
            return checked(found.logs[row].reshape(np.shape(x)), own.is_met(found).all())

        return method

    def plain(row: int) -> Callable[..., Any]:
        return lambda self, x: np.exp(logs(row)(self, x))

    def inverse(*, upper: bool) -> Callable[..., Any]:
        def method(_: Any, probabilities: FloatArray) -> FloatArray:
            found = quantiles(distribution, np.ravel(probabilities).astype(float), goal, upper=upper)
            return checked(found.places.reshape(np.shape(probabilities)), found.is_met.all())

        return method

    @cache
    def four_moments() -> FloatArray:
        found = moments(distribution, goal.rtol)
        return checked(found.values, found.is_met[~np.isnan(found.values)].all())

    @cache
    def body() -> tuple[float, float]:
        low, high = (
            quantiles(distribution, np.array([_NEGLIGIBLE]), Goal(1e-3), upper=upper).places
            for upper in (False, True)
        )
        low, high = np.where(np.isnan(low), axis.low, low), np.where(np.isnan(high), axis.high, high)
        with np.errstate(all="ignore"):
            ends = axis.variable(np.r_[low, high])
        if np.isfinite(ends).all():
            # The integrator asks for one point at a time, and would lay a window for each.
            distribution.at(axis.place(np.linspace(ends[0], ends[1], _POINTS_TO_PREPARE)), goal)
        return float(low[0]), float(high[0])

    class Law(scipy.stats.rv_continuous):
        _logcdf, _logsf, _logpdf = logs(0), logs(1), logs(2)
        _cdf, _sf, _pdf = plain(0), plain(1), plain(2)
        _ppf, _isf = inverse(upper=False), inverse(upper=True)

        def _stats(self, *args: Any, **options: Any) -> Any:
            return tuple(four_moments().tolist())

        def _munp(self, n: Any, *args: Any) -> Any:
            return self.expect(lambda x: x**n)

        def _entropy(self, *args: Any) -> Any:
            return self.expect(lambda x: -self.logpdf(x))

        def expect(
            self,
            func: Any = None,
            args: Any = (),
            loc: Any = 0,
            scale: Any = 1,
            lb: Any = None,
            ub: Any = None,
            conditional: Any = False,
            **options: Any,
        ) -> Any:
            low, high = body()
            lb, ub = low if lb is None else max(lb, low), high if ub is None else min(ub, high)
            return super().expect(func, args, loc, scale, lb, ub, conditional, **options)

    return Law(a=axis.low, b=axis.high, name=name, shapes="")()
