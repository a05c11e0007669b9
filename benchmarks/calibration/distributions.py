"""Distributions whose tails have closed forms, or follow from a small matrix in mpmath."""

from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp

from benchmarks.calibration.problems import expression, family

_DIGITS = 160


@dataclass(frozen=True)
class KnownDistribution:
    fields: dict
    tail: Callable
    """The probability above x if `is_upper`, else below it."""
    is_upper: bool
    point: float

    def exact(self, point):
        """The cdf, the survival function and the density."""
        with mp.workdps(_DIGITS):
            x, step = mp.mpf(point), mp.mpf(10) ** -30 * (abs(point) or 1)
            tail, slope = self.tail(x), abs(self.tail(x + step) - self.tail(x - step)) / (2 * step)
            return [*(tail, 1 - tail)[:: -1 if self.is_upper else 1], slope]

    def request(self, dice):
        exact = self.exact(self.point)
        is_upper = exact[1] < exact[0]
        asked = {"points": [self.point], "rtol": 10.0 ** -dice.randint(4, 12)}
        asked |= {"probabilities": [float(exact[is_upper])], "tail": "upper" if is_upper else "lower"}
        # The probability was rounded, and its quantile moves with it.
        shift = (asked["probabilities"][0] - exact[is_upper]) / exact[2] * (-1 if is_upper else 1)
        return {"type": "distribution", **self.fields, **asked}, [*exact, self.point + shift]


def judge(outcome, exact):
    """By the value whose error is the largest share of its estimate."""
    result, rows = outcome.result, []
    logs = [mp.log1p(-exact[1 - side]) if exact[side] > 0.5 else mp.log(exact[side]) for side in (0, 1)]
    for name, want in zip(
        ("cdf", "sf", "pdf", "quantiles", "log_cdf", "log_sf"), [*exact, *logs], strict=True
    ):
        (got,), (estimate,) = getattr(result, name), getattr(result.error_estimates, name)
        if got is not None and estimate is not None:
            rows.append((float(abs(got / want - 1)), float(estimate / abs(want))))
    error, estimate = max(rows, key=lambda row: row[0] / row[1])
    verdict = {"converged": result.converged, "error": error, "estimate": estimate}
    return verdict | {"slack": 2.0**-53, "notes": tuple(result.warnings)}


def law(name, **parameters):
    return {"law": name, "parameters": parameters}


def fewer_than(k, matrix):
    """The chance of fewer than k points, if each eigenvalue is the chance of one."""
    chances = [mp.mpf(1)] + [mp.mpf(0)] * (k - 1)
    for value in mp.eigsy(matrix, eigvals_only=True):
        chances = [
            own * (1 - value) + lower * value for own, lower in zip(chances, [0, *chances], strict=False)
        ]
    return mp.fsum(chances)


def gue_cdf(n, k, s):
    """From the Gram matrix of the monomials on (s, ∞), in the basis that is orthonormal on the line."""

    def gram(moment):
        moments = [moment(power) for power in range(2 * n - 1)]
        return mp.matrix([moments[row : row + n] for row in range(n)])

    def whole(power):
        return mp.gamma(mp.mpf(power + 1) / 2) * (power % 2 == 0)

    def part(power):
        beyond = mp.gammainc(mp.mpf(power + 1) / 2, s * s) / 2
        return beyond if s > 0 else whole(power) - (-1) ** power * beyond

    basis = mp.cholesky(gram(whole)) ** -1
    return fewer_than(k, basis * gram(part) * basis.T)


@family
def gue_law(dice):
    n = dice.randint(1, 7)
    k = dice.randint(1, n)
    centre = (2 * n) ** 0.5 * (1 - (2 * k - 1) / n)
    point = centre + dice.uniform(-4, 4) / n**0.3
    return KnownDistribution(law("gue", n=n, k=k), lambda s: gue_cdf(n, k, s), False, point)


def unitary_hard_edge(a, s):
    """For a whole a: Forrester and Hughes, J. Math. Phys. 35 (1994), 6736–6747."""
    toeplitz = [[mp.besseli(abs(row - column), mp.sqrt(s)) for column in range(a)] for row in range(a)]
    return mp.exp(-s / 4) * (mp.det(mp.matrix(toeplitz)) if a else 1)


HARD_EDGES = {
    (1, -0.5): lambda s: mp.exp(-s / 8 - mp.sqrt(s) / 2),
    (1, 0): lambda s: mp.exp(-s / 8),
    (1, 1): lambda s: mp.exp(-s / 8) * 2 * mp.besseli(1, mp.sqrt(s)) / mp.sqrt(s),
    **{(2, a): lambda s, a=a: unitary_hard_edge(a, s) for a in range(6)},
    (4, 0): lambda s: mp.exp(-s / 8),
    (4, 1): lambda s: mp.exp(-s / 8) * mp.cosh(mp.sqrt(s) / 2),
}


@family
def hard_edge_law(dice):
    beta, a = dice.choice(list(HARD_EDGES))
    point = dice.spread(1e-6, 1) if dice.chance(0.25) else dice.spread(1, 600)
    return KnownDistribution(law("hard_edge", beta=beta, a=a), HARD_EDGES[beta, a], True, point)


@family
def largest_of_a_geometric_spectrum(dice):
    """A user's kernel of rank two, whose eigenvalues are two logistic functions of s, shifted and scaled."""
    centre, width, ratio = dice.uniform(-20, 20), dice.spread(0.05, 20), dice.spread(0.1, 1)
    entries = "1/(1+u) + 3*(2*x-1)*(2*y-1)*r/(r+u)"
    kernel = expression(entries, [0, 1], definitions={"u": "exp((s-c)/w)"})
    fields = {"kernel": kernel, "parameters": {"z": -1, "c": centre, "w": width, "r": ratio}}

    def cdf(s):
        u = mp.exp((s - centre) / width)
        return u / (1 + u) * u / (ratio + u)

    return KnownDistribution(fields, cdf, False, centre + width * dice.uniform(-25, 40))
