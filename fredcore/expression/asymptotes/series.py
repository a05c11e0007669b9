"""Truncated asymptotic series in s → +∞, with a bound on what was left out, and their arithmetic.

Powers, exponentials and logarithms split off the leading term and expand in the rest, as in Richardson,
Salvy, Shackell and van der Hoeven, Asymptotic expansions of exp-log functions, ISSAC 1996.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import factorial

from fredcore.expression.asymptotes.coefficients import UNIT, Coefficient, UndecidedError, applied, constant
from fredcore.expression.asymptotes.monomials import LEVEL, Monomial, exponential

Term = tuple[Monomial, Coefficient]
_MOST_PRODUCTS = 200_000
"""Of two terms, in one expansion: about a second."""


class ValueNeededError(Exception):
    """Names that stand for any value decide how a node behaves."""

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names


@dataclass
class Context:
    """What the series of one expansion share."""

    length: int
    """The number of terms that are kept."""
    generic: frozenset[str]
    consulted: set[str] = field(default_factory=set)
    products: int = 0

    def consult(self, names: frozenset[str]) -> None:
        """Note that the result rests on the values of these names."""
        if not names.isdisjoint(self.generic):
            raise ValueNeededError(names & self.generic)
        self.consulted |= names

    def value(self, coefficient: Coefficient) -> complex:
        self.consult(coefficient.names)
        if coefficient.is_generic:
            raise UndecidedError
        return coefficient.value

    def vanishes(self, coefficient: Coefficient) -> bool:
        if not coefficient.vanishes:
            return False
        self.consulted |= coefficient.names - self.generic
        return True

    def constant(self, coefficient: Coefficient) -> Series:
        return Series(self, [] if self.vanishes(coefficient) else [(LEVEL, coefficient)])

    def bounded_by(self, monomial: Monomial) -> Series:
        return Series(self, [], monomial)

    def collected(self, terms: Iterable[Term], *rests: Monomial | None) -> Series:
        """The sum of these terms, and of remainders of these orders."""
        sums: dict[Monomial, Coefficient] = {}
        for monomial, coefficient in terms:
            sums[monomial] = sums[monomial] + coefficient if monomial in sums else coefficient
        rest = max(filter(None, rests), key=lambda monomial: monomial.size, default=None)
        kept = [
            term
            for term in sums.items()
            if (rest is None or term[0].size > rest.size) and not self.vanishes(term[1])
        ]
        kept.sort(key=lambda term: term[0].size, reverse=True)
        if len(kept) > self.length:
            rest = kept[self.length][0]
            kept = [term for term in kept if term[0].size > rest.size]
        return Series(self, kept, rest)


@dataclass(slots=True)
class Series:
    """Σ coefficient·monomial + O(rest), with the largest term first. It is exact if `rest` is None."""

    context: Context
    terms: list[Term]
    rest: Monomial | None = None

    @property
    def order(self) -> Monomial | None:
        """A monomial that bounds it; None if it is 0 from some place on."""
        return self.terms[0][0] if self.terms else self.rest

    @property
    def is_bounded(self) -> bool:
        return self.order is None or self.order.size <= LEVEL.size

    @property
    def decays(self) -> bool:
        return self.order is None or self.order.size < LEVEL.size

    @property
    def converges(self) -> bool:
        others = [monomial for monomial, _ in self.terms if monomial.key] + [self.rest]
        return all(monomial is None or monomial.size < LEVEL.size for monomial in others)

    @property
    def is_constant(self) -> bool:
        return self.rest is None and not any(monomial.key for monomial, _ in self.terms)

    def coefficient(self, wanted: Monomial = LEVEL) -> Coefficient:
        return next((coefficient for monomial, coefficient in self.terms if monomial == wanted), constant(0))

    def decaying(self) -> Series:
        """Without the terms that do not decay."""
        return Series(self.context, [term for term in self.terms if term[0].size < LEVEL.size], self.rest)

    def __add__(self, other: Series) -> Series:
        return self.context.collected(self.terms + other.terms, self.rest, other.rest)

    def __neg__(self) -> Series:
        return Series(self.context, [(monomial, -factor) for monomial, factor in self.terms], self.rest)

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __mul__(self, other: Series) -> Series:
        own, others = self.order, other.order
        if own is None or others is None:
            return Series(self.context, [])
        for one, many in ((other, self), (self, other)):
            if one.rest is None and len(one.terms) == 1:
                return many.times(*one.terms[0])
        self.context.products += len(self.terms) * len(other.terms)
        if self.context.products > _MOST_PRODUCTS:
            raise UndecidedError
        terms = [(m * n, a * b) for m, a in self.terms for n, b in other.terms]
        return self.context.collected(
            terms, self.rest and self.rest * others, other.rest and other.rest * own
        )

    def times(self, monomial: Monomial, factor: Coefficient) -> Series:
        terms = [(own * monomial, coefficient * factor) for own, coefficient in self.terms]
        return Series(self.context, terms, self.rest and self.rest * monomial)

    def conjugate(self) -> Series:
        terms = [
            (monomial.conjugate(), factor if self._is_real(factor) else applied("conj", factor))
            for monomial, factor in self.terms
        ]
        return Series(self.context, terms, self.rest)

    def _is_real(self, factor: Coefficient) -> bool:
        if factor.is_generic or not factor.is_real:
            return False
        self.context.consult(factor.names)
        return True

    def real(self) -> Series:
        return (self + self.conjugate()).times(LEVEL, constant(0.5))

    def sign(self) -> int:
        """That of its real part, from some place on."""
        real = self.real()
        if real.order is None:
            return 0
        if not real.terms:
            raise UndecidedError
        level, swing = 0j, 0j
        leading = real.leading().terms
        for monomial, factor in leading:
            # As a ratio, since a coefficient may be beyond the range of a double.
            share = self.context.value(factor / applied("abs", leading[0][1]))
            level, swing = (level, swing + abs(share)) if monomial.oscillates else (share, swing)
        if not abs(level) > 1.000001 * abs(swing):
            raise UndecidedError
        return 1 if level.real > 0 else -1

    def leading(self) -> Series:
        """The terms of the largest size."""
        return Series(self.context, [term for term in self.terms if term[0].size == self.terms[0][0].size])

    def direction(self) -> int:
        """1 or −1 if its real part goes to that infinity, as fast as its modulus does; else 0."""
        try:
            return 0 if self.is_bounded else self.leading().sign()
        except UndecidedError:
            return 0

    def composed(self, coefficients: Sequence[Coefficient]) -> Series:
        """Σ aₖdᵏ + O(dⁿ) for n coefficients, where d is this series, which decays."""
        terms, rests, power = [(LEVEL, coefficients[0])], [], self
        for count, coefficient in enumerate(coefficients[1:]):
            power = power * self if count else self
            if not self.context.vanishes(coefficient):
                terms += [(monomial, factor * coefficient) for monomial, factor in power.terms]
                rests.append(power.rest)
        return self.context.collected(terms, *rests, self.order and self.order ** len(coefficients))

    def _factored(self) -> tuple[Monomial, Coefficient, Series]:
        """(m, c, d) such that it is c·m·(1 + d), with d decaying."""
        if not self.terms or (len(self.terms) > 1 and self.terms[1][0].size == self.terms[0][0].size):
            raise UndecidedError
        monomial, factor = self.terms[0]
        others = Series(self.context, self.terms[1:], self.rest)
        return monomial, factor, others.times(monomial**-1, UNIT / factor)

    def _require_one_branch(self) -> None:
        """A logarithm or a root has no expansion along a curve that winds round 0, or nears the cut."""
        monomial, factor = self.terms[0]
        is_on_cut = not factor.is_generic and factor.is_real and factor.ball.real < 0
        if monomial.oscillates or (is_on_cut and (self - self.conjugate()).terms):
            raise UndecidedError

    def power(self, exponent: Coefficient) -> Series:
        context = self.context
        value = context.value(exponent)
        is_whole = value == round(value.real, 0)
        if is_whole and 0 <= value.real <= 4:
            product = self if value else context.constant(UNIT)
            for _ in range(int(value.real) - 1):
                product *= self
            return product
        if value.real > 0 and (len(self.terms) != 1 or self.terms[0][0].oscillates):
            try:
                self._factored()
                if not is_whole:
                    self._require_one_branch()
            except UndecidedError:
                return Series(context, [], self.order and self.order**value.real)
        monomial, factor, small = self._factored()
        if not is_whole:
            self._require_one_branch()
        binomials = [UNIT]
        for k in range(1, context.length if small.order else 1):
            binomials.append(binomials[-1] * (exponent + constant(1 - k)) / constant(k))
        if factor is not UNIT:
            factor = UNIT / factor if value == -1 else applied("pow", factor, exponent)
        return small.composed(binomials).times(monomial**value, factor)

    def exp(self) -> Series:
        context, monomial = self.context, LEVEL
        is_rough = self.rest is not None and self.rest.size >= LEVEL.size
        if self.rest is not None and self.rest.size > LEVEL.size:
            leading, factor, _ = self._factored()
            if not (decay := context.value(factor).real) < 0:
                raise UndecidedError
            return context.bounded_by(exponential(leading.as_scale(), decay / 2))
        for own, factor in self.terms:
            if own.size > LEVEL.size:
                if not (rate := context.value(factor)):
                    raise UndecidedError
                monomial *= exponential(own.as_scale(), rate)
            elif own.size == LEVEL.size:
                is_rough |= own.oscillates
        if is_rough:
            return context.bounded_by(monomial)
        level = self.coefficient()
        factor = UNIT if level.vanishes else applied("exp", level)
        small = self.decaying()
        taylor = [constant(1 / factorial(k)) for k in range(context.length if small.order else 1)]
        return small.composed(taylor).times(monomial, factor)

    def log(self) -> Series:
        monomial, factor, small = self._factored()
        self._require_one_branch()
        taylor = [constant(-((-1) ** k) / k) for k in range(1, self.context.length)]
        growing = [(Monomial.of_scale(scale), constant(rate)) for scale, rate in monomial.rates.items()]
        return self.context.collected(growing) + small.composed([applied("log", factor), *taylor])
