"""The coefficients of a problem along x, and the scales of x and λ that they give."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from fredcore.arrays import Array, FloatArray, IntArray
from fredcore.numerics.bracketing import mesh_about
from fredcore.solvers.problem import Problem
from fredcore.stability.pencil import Pencil, UndecidedError, growth_rates, roots

_FAR = 1e40
_MOST_FEATURES = 60
_STEP, _TAIL_STEP, _TAIL = 0.06, 2.0, 1e-9
"""A place is kept when a coefficient has moved by the first share of its swing, or its tail by the second in
the logarithm, down to the third share."""
_MOST_PLACES = 600
_NO_EXPONENT = 1e-5
"""An exponent below this, in units of one over the length, is the zero of a conservation law."""


class Medium:
    def __init__(self, problem: Problem) -> None:
        operator = problem.operator
        assert operator.symbol is not None, "only a differential kernel is asked for its stability"
        self.problem, self._bindings = problem, problem.bindings(1.0)
        self.pencil = Pencil(operator.symbol, self._bindings)
        self.domain = operator.domain(self._bindings)
        self._dense = self._dense_places()
        values = self.pencil(self._dense)
        is_finite = np.isfinite(values).all(axis=(1, 2, 3, 4))
        if not is_finite.any():
            raise UndecidedError("the coefficients of the equations have no finite value")
        self._dense, values = self._dense[is_finite], values[is_finite]
        self.is_real = not np.iscomplexobj(values)
        self.far_fields: list[Array] = [
            values[at] for at, end in zip((0, -1), self.domain, strict=True) if np.isinf(end)
        ]
        """The C at each infinite end."""
        kept, self.length = self._kept(values.reshape(len(values), -1))
        self.x, self.frozen = self._dense[kept], values[kept]
        swings = np.abs(self.frozen - self.frozen[0]).reshape(len(kept), -1)
        moves = (
            (np.abs(np.diff(swings, axis=0)) / (swings.max(axis=0) + 1e-300)).max(axis=1, initial=0).cumsum()
        )
        self.extent = (
            float(np.ptp(self.x[1:][np.searchsorted(moves, moves[-1:] * [0.01, 0.99])]))
            if moves.any()
            else 0.0
        )
        """Of the stretch in which nearly all the variation lies."""
        if np.isfinite(self.domain).all():
            self.extent = self.domain[1] - self.domain[0]
        self.sizes: FloatArray = np.quantile(np.abs(self.frozen), 0.9, axis=0)

    def _dense_places(self) -> FloatArray:
        operator, (start, stop) = self.problem.operator, self.domain
        landmarks = operator.landmarks(self._bindings)
        features = landmarks.features[:: len(landmarks.features) // _MOST_FEATURES + 1]
        parts = [mesh_about([*(centre for centre, _ in features), *landmarks.breakpoints], self.domain)]
        parts += [centre + width * np.sinh(np.linspace(-4, 4, 200)) for centre, width in features]
        parts += [operator.wave.x] if operator.wave else []
        x = np.unique(np.concatenate(parts))
        x = x[(start < x) & (x < stop) & (np.abs(x) < _FAR)]
        return np.concatenate([[max(start, -_FAR)], x, [min(stop, _FAR)]])

    def _kept(self, values: Array) -> tuple[IntArray, float]:
        """The positions of enough places to show each coefficient, and the length in which they vary."""
        x, (start, stop) = self._dense, self.domain
        swings = np.abs(values - values[0]).max(axis=0)
        is_moving = swings > 1e-12 * np.abs(values).max(axis=0)
        moving = values[:, is_moving] / swings[is_moving]
        ways = np.append(0, np.abs(np.diff(moving, axis=0)).max(axis=1, initial=0).cumsum())
        tails = [np.log(np.abs(moving - moving[end]).max(axis=1, initial=0) + _TAIL) for end in (0, -1)]
        progress = ways / _STEP + np.append(0, np.abs(np.diff(tails)).max(axis=0).cumsum()) / _TAIL_STEP
        steps = np.floor(progress * min(1, _MOST_PLACES / 2 / max(progress[-1], 1)))
        # Both sides of a long step, so that a jump stays a jump.
        changes, is_long = np.flatnonzero(np.diff(steps)), np.diff(steps) > 1
        kept = np.unique([*(changes + 1), *np.flatnonzero(is_long), *changes[:1]])
        ends = [at for at, end in zip((0, len(x) - 1), self.domain, strict=True) if np.isfinite(end)]
        kept = np.union1d(kept[np.abs(x[kept.astype(int)]) < _FAR], ends).astype(int)
        if not len(kept):
            kept = np.array([np.abs(x).argmin()])
        quartiles = np.interp([0.25 * ways[-1], 0.75 * ways[-1]], ways, x)
        length = float(np.diff(quartiles)[0] / max(ways[-1] / 2, 1)) if is_moving.any() else 0.0
        return kept, min(length if length > 1e-9 * np.abs(quartiles).max() else np.inf, stop - start)

    @cached_property
    def wavenumbers(self) -> tuple[float, float]:
        """The least and the largest among the exponents at λ = 0, and one over the problem's length."""
        own = [1 / self.length] if np.isfinite(self.length) else []
        tails = self._exponents(np.array(self.far_fields)) if self.far_fields else []
        inside = self._exponents(self.frozen[:: len(self.frozen) // 16 + 1])
        largest = max([*own, *tails, *inside], default=1.0)
        return min(tails or own or [largest]), largest

    def _exponents(self, frozen: Array) -> list[float]:
        """The sizes of the μ at λ = 0."""
        with suppress(UndecidedError):
            sizes = np.abs(roots(frozen[:, 0])).ravel()
            least = _NO_EXPONENT * (
                1 / self.length if np.isfinite(self.length) else np.nanmax(sizes, initial=0)
            )
            return [float(size) for size in sizes if least < size < np.inf]
        return []

    @cached_property
    def scale(self) -> float:
        """Of λ: the largest that the slowest branch of the background reaches, at the wavenumbers of the
        tails.
        """
        wavenumbers, found = self.wavenumbers[0] * np.linspace(-1, 1, 8), []
        for frozen in self.far_fields or [self.frozen.mean(axis=0)]:
            sizes = np.nan_to_num(np.sort(np.abs(growth_rates(frozen, wavenumbers)), axis=1)).max(axis=0)
            found += sizes[sizes > 1e-7 * sizes.max(initial=0)].tolist()
        if not found:
            raise UndecidedError("the background has no dynamics of its own, so lambda has no scale")
        return float(min(found))

    def zoomed(self, place: float) -> FloatArray:
        """Many places between the neighbours of one."""
        at = int(np.searchsorted(self.x, place))
        return np.linspace(self.x[max(at - 1, 0)], self.x[min(at + 1, len(self.x) - 1)], 2001)
