"""Enclosures of a real function on many boxes: c + a·s + b·t ± r for s and t in [−1, 1], and [low, high].

Intervals alone overrate x² − 2xy + y² in proportion to the box, and affine forms alone let a square go below
zero. Each operation gives both and keeps the tighter: de Figueiredo and Stolfi, Numer. Algorithms 37 (2004),
147–158. Rounding is not directed. NaN means that nothing is known.
"""

from typing import Any, NamedTuple

import numpy as np


class AffineForm(NamedTuple):
    centre: Any
    along_x: Any
    along_y: Any
    rest: Any
    low: Any
    high: Any

    @classmethod
    def between(cls, low: Any, high: Any) -> "AffineForm":
        return cls((low + high) / 2, 0.0, 0.0, (high - low) / 2, low, high)

    @classmethod
    def tightest(
        cls, centre: Any, along_x: Any, along_y: Any, rest: Any, low: Any, high: Any
    ) -> "AffineForm":
        # The form's own rounding must not cut off a bound that is far smaller than its terms.
        radius = (np.abs(along_x) + np.abs(along_y) + rest) * (1 + 1e-14) + 1e-14 * np.abs(centre)
        return cls(
            centre, along_x, along_y, rest, np.fmax(low, centre - radius), np.fmin(high, centre + radius)
        )

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def largest(self) -> Any:
        """The largest modulus."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """The least modulus."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def negated(self) -> "AffineForm":
        return AffineForm(-self.centre, -self.along_x, -self.along_y, self.rest, -self.high, -self.low)

    def plus(self, other: "AffineForm") -> "AffineForm":
        if other is NOUGHT or self is NOUGHT:
            return other if self is NOUGHT else self
        return AffineForm.tightest(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def times(self, other: "AffineForm") -> "AffineForm":
        if other is NOUGHT or self is NOUGHT:
            return NOUGHT
        if other is self:
            return self._squared()
        # With fmin and fmax, 0·∞ at one corner is left out.
        corners = [mine * theirs for mine in (self.low, self.high) for theirs in (other.low, other.high)]
        return AffineForm.tightest(
            self.centre * other.centre,
            self.centre * other.along_x + other.centre * self.along_x,
            self.centre * other.along_y + other.centre * self.along_y,
            np.abs(self.centre) * other.rest
            + np.abs(other.centre) * self.rest
            + self._radius * other._radius,
            np.fmin(np.fmin(corners[0], corners[1]), np.fmin(corners[2], corners[3])),
            np.fmax(np.fmax(corners[0], corners[1]), np.fmax(corners[2], corners[3])),
        )

    def inverse(self) -> "AffineForm":
        """1/this, of which nothing is known where this may vanish."""
        blank = np.where(self.least > 0, 1.0, np.nan)
        return AffineForm.between(blank / self.high, blank / self.low)

    @property
    def _radius(self) -> Any:
        return np.abs(self.along_x) + np.abs(self.along_y) + self.rest

    def _squared(self) -> "AffineForm":
        half, twice = self._radius**2 / 2, 2 * self.centre
        linear = twice * self.along_x, twice * self.along_y
        rest = np.abs(twice) * self.rest + half
        return AffineForm.tightest(self.centre**2 + half, *linear, rest, self.least**2, self.largest**2)


NOUGHT = AffineForm.between(np.float64(0), np.float64(0))


class Rectangle(NamedTuple):
    """The same for a complex function. The imaginary part of a real one is `NOUGHT`."""

    real: AffineForm
    imag: AffineForm = NOUGHT

    @classmethod
    def around(cls, values: Any) -> "Rectangle":
        """The hull of the values along the first axis, without any NaN."""
        parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
        return cls(*(AffineForm.between(np.fmin.reduce(part), np.fmax.reduce(part)) for part in parts))

    @property
    def width(self) -> Any:
        return self.real.width if self.imag is NOUGHT else np.maximum(self.real.width, self.imag.width)

    @property
    def largest(self) -> Any:
        return np.hypot(self.real.largest, self.imag.largest)

    @property
    def least(self) -> Any:
        return np.hypot(self.real.least, self.imag.least)

    def negated(self) -> "Rectangle":
        return Rectangle(self.real.negated(), self.conjugate().imag)

    def conjugate(self) -> "Rectangle":
        return self if self.imag is NOUGHT else Rectangle(self.real, self.imag.negated())

    def plus(self, other: "Rectangle") -> "Rectangle":
        return Rectangle(self.real.plus(other.real), self.imag.plus(other.imag))

    def times(self, other: "Rectangle") -> "Rectangle":
        real, both = self.real.times(other.real), self.imag.times(other.imag)
        imag = self.real.times(other.imag).plus(self.imag.times(other.real))
        return Rectangle(real if both is NOUGHT else real.plus(both.negated()), imag)

    def inverse(self) -> "Rectangle":
        if self.imag is NOUGHT:
            return Rectangle(self.real.inverse())
        squared = self.real.times(self.real).plus(self.imag.times(self.imag))
        return self.conjugate().times(Rectangle(squared.inverse()))

    def power(self, exponent: int) -> "Rectangle":
        """This to a positive whole power."""
        if exponent == 1:
            return self
        half = self.power(exponent // 2)
        return half.times(half).times(self) if exponent % 2 else half.times(half)

    def where(self, condition: Any, other: "Rectangle") -> "Rectangle":
        """This where the condition holds, and else the other."""
        return Rectangle(
            *(
                mine if mine is theirs else AffineForm(*map(np.where, [condition] * 6, mine, theirs))
                for mine, theirs in zip(self, other, strict=True)
            )
        )
