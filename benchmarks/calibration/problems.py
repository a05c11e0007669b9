"""Problems with known determinants, and the random numbers they are made of."""

import cmath
import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import mpmath as mp
import numpy as np

REAL_LINE = ["-inf", "inf"]


@dataclass(frozen=True)
class Known:
    kernel: dict
    parameters: dict[str, complex]
    determinant: mp.mpc
    """det₁, unless `fields` asks for p = 2."""
    trace: mp.mpc | None = None
    """Of zK. A problem that has one is sometimes asked for as det₂."""
    fields: dict = field(default_factory=dict)
    """More of the request."""
    takes_z: bool = True
    """False where the value is known only for z = 1."""

    def as_det2(self):
        value = self.determinant * mp.exp(-self.trace)
        return Known(self.kernel, self.parameters, value, fields=self.fields | {"p": 2})


class Dice(random.Random):
    def spread(self, low, high):
        """Uniform in the logarithm."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def sign(self):
        return self.choice((-1, 1))

    def chance(self, probability):
        return self.random() < probability

    def polar(self, low, high, angle=math.pi):
        return cmath.rect(self.spread(low, high), self.uniform(-angle, angle))

    def number(self, low, high):
        """Of a size between these; as often real as complex."""
        return self.polar(low, high) if self.chance(0.5) else self.sign() * self.spread(low, high)

    def off_the_cut(self, low, high):
        """Positive or complex, and clear of the negative axis."""
        return self.polar(low, high, angle=2.8) if self.chance(0.7) else self.spread(low, high)

    def unimodular(self, size):
        """An integer matrix and its integer inverse, so that a similarity rounds nothing."""
        matrix, inverse = np.eye(size, dtype=int), np.eye(size, dtype=int)
        for _ in range(size + 1):
            (row, other), factor = self.sample(range(size), 2), self.sign()
            matrix[row] += factor * matrix[other]
            inverse[:, other] -= factor * inverse[:, row]
        return matrix, inverse


@dataclass(frozen=True)
class Family:
    draw: Callable[[Dice], Known]
    attainable: bool
    """False where the request itself withholds the digits, so that only honesty can be asked for."""
    share: float = 1.0
    """Of the usual number of problems."""


FAMILIES: dict[str, Family] = {}


def family(draw):
    FAMILIES[draw.__name__] = Family(draw, attainable=True)
    return draw


def family_out_of_reach(draw):
    FAMILIES[draw.__name__] = Family(draw, attainable=False)
    return draw


def family_that_takes_all_effort(draw):
    FAMILIES[draw.__name__] = Family(draw, attainable=False, share=0.1)
    return draw


def exactly(parameters, names):
    """These parameters as mpmath numbers: the very doubles that the request holds."""
    return [mp.mpmathify(parameters[name]) for name in names.split()]


def written(number):
    return {"re": number.real, "im": number.imag} if number.imag else number.real


def similar(pair, entries):
    """S·entries·S⁻¹ as expressions, for a pair from `Dice.unimodular` and entries {(row, column): text}."""
    matrix, inverse = pair

    def entry(row, column):
        # Like terms are collected: 1000*a-999*a would lose digits that the basis itself does not.
        factors = Counter()
        for (i, j), text in entries.items():
            factors[text] += matrix[row, i] * inverse[j, column]
        return "+".join(f"({factor})*({text})" for text, factor in factors.items() if factor) or "0"

    return [[entry(row, column) for column in range(len(matrix))] for row in range(len(matrix))]


def expression(entries, domain, **more):
    return {"kind": "expression", "entries": entries, "domain": domain, **more}


def schrodinger(potential, **more):
    """u″ + potential·u = λu"""
    return {"kind": "second_order", "B": 1, "N0": 0, "M": potential, **more}
