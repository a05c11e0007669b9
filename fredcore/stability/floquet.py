"""The stability of a wave with a period, from its Floquet multipliers μ.

They are sought as zeros in w = 1/μ. There the determinant is analytic in a disc, and 1 at its centre, so one
circle holds every multiplier beyond a given size, each once, and no bound on them is needed.
"""

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.operators import Operator
from fredcore.progress import Monitor
from fredcore.solvers.monodromy import Ladder, Level
from fredcore.solvers.monodromy.level import Value
from fredcore.solvers.monodromy.resolvent import OnSpectrumError
from fredcore.solvers.monodromy.solver import LOST, filled, on_spectrum
from fredcore.spectrum.essential_multipliers import EssentialMultipliers
from fredcore.spectrum.level_search import LevelSearch
from fredcore.stability.evidence import LEFT_SHARES, MARGIN_SHARES, Evidence, failed
from fredcore.stability.verdict import Assessment, ill_posed, is_growing, short, with_conjugate
from fredcore.zeros.discs import Root, merged
from fredcore.zeros.finder import from_right_to_left
from fredcore.zeros.paths import Circle, rectangle

_TOUCHING = 1e-7
"""An edge within this share of the scale of λ is on the axis."""
_ROOM = 3
"""The smallest multiplier that is sought is so many times the least that a level could see."""


def _at_reciprocals(level: Level, points: ComplexArray) -> tuple[Evaluation, list[Value]]:
    values = []
    for point in points.tolist():
        try:
            values.append(level.value(point))
        except OnSpectrumError:
            raise on_spectrum(-cmath.log(point) / level.period) from None
    return filled(Evaluation.blank(points), level, values), values


class Floquet:
    def __init__(self, operator: Operator, tolerance: Tolerance, monitor: Monitor) -> None:
        self._ladder, self._tolerance = Ladder(operator, for_values=False), tolerance
        self.search = LevelSearch(self._ladder, _at_reciprocals, tolerance, monitor)
        background = self._ladder.background
        self._period, k = background.period, 2 / self._ladder.breather.setting.survey.length
        own = float(np.abs(np.linalg.eigvals(background.mean_symbol(np.array([k])))).max())
        self.scale = min(2 * np.pi / self._period, own or np.inf)
        """Of λ: the rate of a wave as short as this one on its background, but at most 2π/period."""

    def assess(self, margin: float) -> Assessment:
        if self._ladder.background.is_ill_posed:
            return ill_posed("on the background", margin)
        essential = EssentialMultipliers(self._ladder.background, self._ladder[1])
        growth, noise, wavenumber = essential.edge
        edge = 0.0 if abs(growth) <= max(noise, _TOUCHING * self.scale) else growth
        found = Assessment("undecided", "", margin, essential_edge=edge, curves=essential.curves)
        background = (
            f"where waves of wavenumber {short(wavenumber, 1e-3 * wavenumber)} grow on the background"
        )
        # An unstable background settles the verdict, so only a zero that shows is worth a fine level.
        failure, first = None, 1 if edge > margin else self._ladder.first_for(self._tolerance)
        for left in self._lefts(edge, margin, self._ladder[first]):
            try:
                evidence = self._evidence(found, left, first)
            except FredholmError as error:
                self.search.report()  # which raises again, if that was what raised
                failure = error
                if error.code not in (ProblemCode.ZERO_ON_CONTOUR, ProblemCode.NUMERICAL_FAILURE):
                    break
            else:
                return evidence.judged(self._growth_text, background)
        assert failure is not None, "there is always an attempt"
        return failed(found, failure, background)

    def _lefts(self, edge: float, margin: float, level: Level) -> Iterator[float]:
        """The least real parts to search down to, in turn."""
        least = float(np.log(max(_ROOM * level.factors.dropped / LOST, 1e-100))) / self._period
        if edge < 0 and least < 0:
            yield from (max(edge, least / LEFT_SHARES[-1]) * share for share in LEFT_SHARES)
            if edge < -margin:
                return
        yield from (max(edge, least, 0) + margin * share for share in MARGIN_SHARES)

    def _evidence(self, found: Assessment, left: float, first: int) -> Evidence:
        period, radius = self._period, float(np.exp(-left * self._period))
        zeros = self.search.run(Circle(0j, radius), lambda place: abs(place) or min(radius, 1) * 1e-6, first)
        findings, periods = zeros.findings, [self._ladder[zeros.index - below].period for below in (0, 1)]
        stretch = sum(abs(each / period - 1) for each in periods)
        roots = from_right_to_left([self._exponent(root, stretch) for root in findings.roots])
        near = [root for root in roots if abs(root.location) <= root.spread]
        right = max([2 * abs(left), self.scale, *(2 * root.location.real for root in roots)])
        region = rectangle(complex(left, -np.pi / period), complex(right, np.pi / period))
        beyond = (
            f"Every multiplier of modulus above {1 / radius:.6g} was counted, however large. Their exponents "
            f"lie right of Re λ = {left:.4g}, and repeat every 2πi/period."
        )
        found = replace(
            found,
            region=region.locate(region.vertices),
            beyond=beyond,
            is_exhaustive=findings.complete
            and left <= max(found.essential_edge or 0, 0) + (found.margin or 0),
            warnings=findings.warnings,
        )
        return Evidence(
            found,
            [root for root in roots if root not in near],
            merged(near) if near else None,
            findings.winding_number - sum(root.multiplicity for root in roots),
            left,
            self._ladder.breather.symmetries,
            holds_zero=left < 0,
        )

    def _exponent(self, root: Root, stretch: float) -> Root:
        """`stretch` is the error of the period, as a share. The equations are real, so a lone zero near the
        real axis is on it.
        """
        place, size = root.location, abs(root.location)
        place = complex(place.real, -0.0) if abs(place.imag) <= root.error else place
        exponent = -cmath.log(place) / self._period + 0j
        error, spread = (-np.log1p(-min(each / size, 1)) / self._period for each in (root.error, root.spread))
        more = stretch * abs(exponent) + (root.multiplicity > 1) * self._period * spread**2 / 2
        return Root(exponent, root.multiplicity, float(error + more), float(spread + more))

    def _growth_text(self, roots: Sequence[Root]) -> str:
        first, count = roots[0], sum(root.multiplicity for root in roots if is_growing(root))
        size = float(np.exp(min(first.location.real * self._period, 700)))
        turn, error = abs(first.location.imag) * self._period / np.pi, size * self._period * first.error
        if is_pair := 1e-12 < turn < 1 - 1e-12:
            multiplier = with_conjugate(short(cmath.rect(size, np.pi * turn), error))
            kind = f"to a torus, with a second period of {2 * self._period / turn:.4g}"
        else:
            multiplier = short(-size if turn > 0.5 else size, error)
            kind = "by period doubling" if turn > 0.5 else "by a real multiplier"
        if count == 1 + is_pair:
            subject = (
                f"the pair of multipliers {multiplier} lies"
                if is_pair
                else f"the multiplier {multiplier} lies"
            )
        else:
            subject = f"{count} multipliers, led by {multiplier}, lie"
        return f"Unstable {kind}: {subject} outside the unit circle"
