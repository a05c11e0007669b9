"""The functions that a series in s → +∞ is made of: exp(Σ rate·scale), with complex rates.

A scale is exp(as)·sᵖ·(log s)^q, or log log s. So s⁻², exp(−s²), exp(3is) and exp(−eˢ) are all monomials.
They are ordered as in Hardy, Orders of Infinity (Cambridge, 1910).
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from fredcore.expression.asymptotes.coefficients import UndecidedError

Scale = tuple[float, float, float]
"""(a, p, q). The larger tuple grows faster."""
LINEAR: Scale = (0.0, 1.0, 0.0)
LOG: Scale = (0.0, 0.0, 1.0)
LOG_LOG: Scale = (0.0, 0.0, 0.0)
_CANCELLED = 1e-14
_LARGEST_RATE = 1e150


def _short(value: float) -> float:
    """Rates that differ only by rounding, as 3·0.1 and 0.3 do, must be found equal."""
    return float(f"{value:.13g}")


class Monomial:
    """Equal monomials have equal `key`s, and the one of greater modulus has the greater `size`."""

    __slots__ = ("_hash", "key", "oscillates", "rates", "size")

    def __init__(self, rates: Iterable[tuple[Scale, complex]] = ()) -> None:
        self.rates = dict(sorted(((scale, complex(rate)) for scale, rate in rates if rate), reverse=True))
        if not all(abs(rate.real) + abs(rate.imag) < _LARGEST_RATE for rate in self.rates.values()):
            raise UndecidedError
        self.key = tuple((scale, _short(rate.real), _short(rate.imag)) for scale, rate in self.rates.items())
        self.oscillates = any(imag for _, _, imag in self.key)
        steps = [
            (1.0, a, p, q, real) if real > 0 else (-1.0, -a, -p, -q, real)
            for (a, p, q), real, _ in self.key
            if real
        ]
        self.size: tuple[tuple[float, ...], ...] = (*steps, (0.0,))
        self._hash = hash(self.key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Monomial) and self.key == other.key

    def __mul__(self, other: Monomial) -> Monomial:
        if not (self.key and other.key):
            return self if self.key else other
        return _product(self, other)

    def __pow__(self, exponent: complex) -> Monomial:
        return _power(self, exponent)

    def conjugate(self) -> Monomial:
        return Monomial((scale, rate.conjugate()) for scale, rate in self.rates.items())

    def as_scale(self) -> Scale:
        """The same function, for use in an exponent."""
        if self.oscillates or not self.rates.keys() <= {LINEAR, LOG, LOG_LOG}:
            raise UndecidedError
        a, p, q = (_short(self.rates.get(scale, 0j).real) for scale in (LINEAR, LOG, LOG_LOG))
        return a, p, q

    @classmethod
    def of_scale(cls, scale: Scale) -> Monomial:
        if scale == LOG_LOG:
            raise UndecidedError
        return cls(zip((LINEAR, LOG, LOG_LOG), scale, strict=True))


def _sum(first: float, second: float) -> float:
    return first + second if abs(first + second) > _CANCELLED * abs(first) else 0.0


@lru_cache(maxsize=4096)
def _product(first: Monomial, second: Monomial) -> Monomial:
    rates = dict(first.rates)
    for scale, rate in second.rates.items():
        other = rates.get(scale, 0j)
        rates[scale] = complex(_sum(rate.real, other.real), _sum(rate.imag, other.imag))
    return Monomial(rates.items())


@lru_cache(maxsize=4096)
def _power(base: Monomial, exponent: complex) -> Monomial:
    return Monomial((scale, rate * exponent) for scale, rate in base.rates.items())


@lru_cache(maxsize=1024)
def exponential(scale: Scale, rate: complex) -> Monomial:
    """exp(rate·scale). With the scale `LOG` it is a power of s."""
    return Monomial([(scale, rate)])


LEVEL = Monomial()
"""The constant 1."""
COULOMB = exponential(LOG, -1)
INTEGRABLE = COULOMB * exponential(LOG_LOG, -1)
"""What is smaller than this has a finite integral."""
