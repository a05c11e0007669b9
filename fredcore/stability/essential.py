"""The essential spectrum of a wave on the line: the growth rates λ(k) of its backgrounds, for all real k.

See Kapitula and Promislow, Spectral and Dynamical Stability of Nonlinear Waves (Springer 2013), section 3.1.
Each rate comes with the change that rounding the coefficients makes in it. That is large where two meet, and
at high wavenumbers, and neither may pass for growth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.stability.medium import Medium
from fredcore.stability.pencil import UndecidedError, by_frequency, growth_rates

_BELOW, _ABOVE, _IN_A_DECADE = 1e-4, 1e7, 30
"""The wavenumbers reach so far below and above those of the problem."""
_HIGH = 1e3
"""Past so many times its largest wavenumber, each branch has its asymptotic form."""
_SHAKE, _SHAKES, _SAFETY = 8 * EPSILON, 2, 4
_ZOOMS, _ZOOM_POINTS, _MOST_ZOOMS = 10, 10, 40
_TOUCHING = 1e-7
"""An edge within this share of the scale of λ is on the axis."""
_UNBOUNDED = 1e9
_PRINCIPAL = 1e-2
"""Growth of this share of |λ| at a high wavenumber comes from the highest derivatives, wherever it occurs."""


@dataclass(frozen=True)
class Dispersion:
    """Of one background."""

    rates: ComplexArray
    """A row for each wavenumber, by rising imaginary part."""
    turning_points: ComplexArray
    """Where a branch turns or two meet. Eigenvalues can come out of those, however far from 0 they lie."""
    edge: float
    noise: float
    fastest: float
    """The wavenumber at the edge."""
    is_ill_posed: bool

    @classmethod
    def of(cls, frozen: Array, medium: Medium) -> Self:
        least, largest = medium.wavenumbers
        count = int(_IN_A_DECADE * np.log10(_ABOVE * largest / (_BELOW * least)))
        positive = np.geomspace(_BELOW * least, _ABOVE * largest, count)
        k = np.concatenate([-positive[::-1], [0], positive])

        def rates_at(k: FloatArray) -> ComplexArray:
            return by_frequency(growth_rates(frozen, k))

        def growth_at(k: FloatArray) -> tuple[FloatArray, FloatArray]:
            return _growth(frozen, medium.sizes, k)

        rates = rates_at(k)
        if not rates.shape[1] or np.isnan(rates).any(axis=1).mean() > 0.5:
            raise UndecidedError("the background has no dispersion relation")
        is_low = (np.abs(k) < _HIGH * largest) & np.isfinite(rates).all(axis=1)
        floors = 1e-7 * np.abs(rates[is_low]).max(axis=1, keepdims=True)
        turns, seen = _peaks(lambda k: _turning(rates_at(k)), k[is_low], floors)
        k = np.union1d(k, seen)
        tops, _ = _peaks(lambda k: np.subtract(*growth_at(k))[:, None], k, np.zeros((1, 1)), most=6)
        k = np.unique([*k, *tops])
        growths, noises = growth_at(k)
        best = int(np.argmax(sure := growths - noises))
        lower = np.interp(k[best] / 100, k, sure)
        rises = abs(k[best]) > _HIGH * largest and sure[best] > 3 * max(lower, medium.scale)
        rates = rates_at(k)
        is_finite = np.isfinite(rates).all(axis=1)
        turning_points = rates_at(np.append(turns, 0)).ravel()
        return cls(
            rates[is_finite],
            turning_points[np.isfinite(turning_points)],
            float(growths[best]),
            float(noises[best]),
            float(k[best]) if abs(k[best]) > _BELOW * least else 0.0,
            bool(rises or sure[best] > _UNBOUNDED * medium.scale),
        )


def _growth(frozen: Array, sizes: FloatArray, k: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each k, the real part that is largest for certain, and its noise."""
    random = np.random.default_rng(0)
    parts = np.sort(growth_rates(frozen, k).real, axis=1)
    # A limit is the sum of terms as large as the coefficient is anywhere. Those of λ's powers keep their
    # zeros, so that the number of rates stays the same.
    shake = _SHAKE * (np.abs(frozen) + sizes * (np.arange(len(frozen)) == 0)[:, None, None, None])
    turns = np.exp(2j * np.pi * random.uniform(size=(_SHAKES, *frozen.shape)))
    others = [np.sort(growth_rates(frozen + shake * turn, k).real, axis=1) for turn in turns]
    noises = _SAFETY * np.abs(np.array(others) - parts).max(axis=0)
    best = np.nan_to_num(parts - noises, nan=-np.inf).argmax(axis=1)[:, None]
    growths, noises = (np.take_along_axis(each, best, axis=1)[:, 0] for each in (parts, noises))
    return np.nan_to_num(growths, nan=-1e300), np.nan_to_num(noises)


def _turning(rates: ComplexArray) -> FloatArray:
    """Curves that peak at the edges of bands, and where two branches come close."""
    first, second = np.triu_indices(rates.shape[1], 1)
    gaps = np.sort(np.abs(rates[:, first] - rates[:, second]), axis=1)[:, : 2 * rates.shape[1]]
    return np.asarray(np.nan_to_num(np.hstack([rates.imag, -rates.imag, -gaps]), nan=-1e300))


def _peaks(
    curves_at: Callable[[FloatArray], FloatArray], k: FloatArray, floors: FloatArray, most: int = _MOST_ZOOMS
) -> tuple[FloatArray, FloatArray]:
    """The k of the highest local maxima of some curves, and all those that were tried on the way to them."""
    values = curves_at(k)
    rises, falls = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    floors = np.broadcast_to(floors, values.shape)[1:-1]
    rows, columns = np.nonzero((rises >= 0) & (falls >= 0) & (np.maximum(rises, falls) > floors))
    order = np.argsort(-values[rows + 1, columns] if values.shape[1] == 1 else np.abs(k[rows + 1]))[:most]
    rows, columns, seen = rows[order], columns[order], [np.empty(0)]
    lows, highs, each = k[rows], k[rows + 2], np.arange(len(rows))
    for _ in range(_ZOOMS if len(rows) else 0):
        trials = np.linspace(lows, highs, _ZOOM_POINTS, axis=1)
        heights = curves_at(trials.ravel()).reshape(*trials.shape, -1)[each, :, columns]
        best = np.clip(heights.argmax(axis=1), 1, _ZOOM_POINTS - 2)
        lows, highs = trials[each, best - 1], trials[each, best + 1]
        seen.append(trials[each[:, None], best[:, None] + np.arange(-1, 2)].ravel())
    return (lows + highs) / 2, np.concatenate(seen)


@dataclass(frozen=True)
class Essential:
    edge: float | None
    """The largest real part: 0 if it touches the axis, inf if the equations are ill-posed; None if it is
    empty.
    """
    fastest: str
    """Where that is reached, in words."""
    curves: Sequence[ComplexArray]
    """Rows of samples, which run along the first axis."""
    turning_points: ComplexArray

    @classmethod
    def of(cls, medium: Medium, doubt: float) -> Self:
        """`doubt` is the relative error of the coefficients, if that is more than rounding."""
        fields = medium.far_fields
        if len(fields) == 2 and np.allclose(fields[0], fields[1], rtol=_SHAKE, atol=0):
            fields = fields[:1]
        found = [Dispersion.of(frozen, medium) for frozen in fields]
        sides = (
            ["the background"]
            if len(found) == 1
            else [f"the background on the {side}" for side in ("left", "right")]
        )
        edges = [
            (np.inf if each.is_ill_posed else each.edge, each.noise, f"in {side}" + _at(each))
            for each, side in zip(found, sides, strict=False)
        ]
        local, curves = _local(medium)
        edges += local
        curves = [*(each.rates for each in found), *curves]
        points = np.concatenate([np.empty(0, np.complex128), *(each.turning_points for each in found)])
        if not edges:
            return cls(None, "", curves, points)
        edge, noise, fastest = max(edges)
        # Where two rates meet, an error in the coefficients moves them by its square root.
        floor = (_TOUCHING + 3 * np.sqrt(doubt)) * medium.scale
        return cls(0.0 if -25 * noise - floor <= edge <= noise + floor else edge, fastest, curves, points)

    def spans(self, depth: float) -> FloatArray:
        """Rows of the least and largest imaginary part of each step that reaches right of −depth."""
        found = [np.empty((0, 2))]
        for rates in self.curves:
            pairs = np.stack([rates[:-1], rates[1:]], axis=-1).reshape(-1, 2)
            found.append(np.sort(pairs[pairs.real.max(axis=1) > -depth].imag, axis=1))
        return np.concatenate(found)


def _at(dispersion: Dispersion) -> str:
    return "" if dispersion.is_ill_posed else f" at the wavenumber {abs(dispersion.fastest):.4g}"


def ill_posed_place(medium: Medium) -> float | None:
    """A place where short waves grow at a rate that has no bound, though the backgrounds may be sound."""
    k = np.full(len(medium.x), _HIGH * medium.wavenumbers[1])
    for sign in (1, -1):
        lower, higher = (growth_rates(medium.frozen, sign * k * factor) for factor in (10, 100))
        growths = [
            np.where(each.real > _PRINCIPAL * np.abs(each), each.real, 0).max(axis=1)
            for each in (lower, higher)
        ]
        if (is_ill := (growths[1] > 2 * growths[0]) & (growths[0] > medium.scale)).any():
            return float(medium.x[np.argmax(growths[1] * is_ill)])
    return None


def _local(medium: Medium) -> tuple[list[tuple[float, float, str]], list[ComplexArray]]:
    """A component that neither diffuses nor drifts has its own rate at each x, and those are spectrum too."""
    if (place := ill_posed_place(medium)) is not None:
        return [(np.inf, 0.0, f"near x = {place:.4g}")], []
    k = _HIGH * medium.wavenumbers[1]

    def limits(frozen: Array) -> ComplexArray:
        lower, higher = (growth_rates(frozen, np.full(len(frozen), k * factor)) for factor in (1, 10))
        lower, higher = (
            np.take_along_axis(each, np.abs(each).argsort(axis=1), axis=1) for each in (lower, higher)
        )
        count = int((np.abs(higher) < 1.2 * np.abs(lower) + medium.scale).all(axis=0).cumprod().sum())
        return by_frequency(higher[:, :count])

    if not (rates := limits(medium.frozen)).size:
        return [], []
    x = medium.zoomed(float(medium.x[rates.real.max(axis=1).argmax()]))
    growths = limits(medium.pencil(x)).real.max(axis=1, initial=-np.inf)
    edge = max(growths.max(), rates.real.max())
    return [
        (
            float(edge),
            1e-6 * float(np.abs(rates).max()),
            f"for short waves near x = {x[growths.argmax()]:.4g}",
        )
    ], [rates]


def linked(rows: Sequence[ComplexArray], radius: float, scale: float) -> list[ComplexArray]:
    """Curves to draw within a radius, from the points of each wavenumber in turn."""
    curves: list[list[complex]] = []
    growing: list[list[complex]] = []
    for row in rows:
        points = row[np.abs(row) < 2 * radius]
        gaps = np.abs(points[:, None] - np.array([curve[-1] for curve in growing], np.complex128))
        pairs = zip(*scipy.optimize.linear_sum_assignment(gaps), strict=True)
        joined = {
            int(new): growing[old] for new, old in pairs if gaps[new, old] < 0.7 * (abs(points[new]) + scale)
        }
        growing = [joined.get(at, []) for at in range(len(points))]
        curves += [curve for curve in growing if not curve]
        for curve, point in zip(growing, points.tolist(), strict=True):
            if len(curve) > 1 and abs(point - curve[-2]) < 0.02 * (abs(point) + scale / 10):
                curve.pop()
            curve.append(point)
    return [np.array(curve) for curve in curves]
