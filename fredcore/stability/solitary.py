"""The stability of a pulse or a front, and of any problem that is not a wave train."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.stability.eigenvalues import Count, Counter
from fredcore.stability.essential import Essential, linked
from fredcore.stability.evidence import LEFT_SHARES, MARGIN_SHARES, Evidence, failed
from fredcore.stability.exclusion import Exclusion, exclusion
from fredcore.stability.medium import Medium
from fredcore.stability.region import region
from fredcore.stability.verdict import Assessment, growth_text, ill_posed, is_growing
from fredcore.zeros.paths import Circle

_NEAR_ZERO, _RIM = 20, 0.15
"""In margins; and the share of the way to the nearest branch point that a circle about 0 may take."""
_RADIUS_WITHOUT_BOUND = 30
"""In scales of λ."""


class Solitary:
    def __init__(self, medium: Medium, counter: Counter, margin: float) -> None:
        self._medium, self._counter, self._margin = medium, counter, margin
        wave = medium.problem.operator.wave
        self._symmetries = wave.symmetries if wave else 0
        self._essential = Essential.of(medium, wave.doubt if wave and not wave.solved else 0.0)

    def assess(self) -> Assessment:
        essential, scale = self._essential, self._medium.scale
        if essential.edge == np.inf:
            return replace(
                ill_posed(essential.fastest, self._margin), curves=self._curves(_RADIUS_WITHOUT_BOUND * scale)
            )
        failure = None
        for left, bound in self._attempts():
            radius = max(bound.radius if bound else _RADIUS_WITHOUT_BOUND * scale, 4 * abs(left), scale)
            try:
                count = self._count(left, radius)
            except FredholmError as error:
                self._counter.report()  # which raises again, if that was what raised
                failure = error
                if error.code != ProblemCode.ZERO_ON_CONTOUR:
                    break
            else:
                return self._judged(count, left, bound)
        assert failure is not None, "there is always an attempt"
        found = Assessment("undecided", "", self._margin, essential_edge=essential.edge)
        found = replace(found, curves=self._curves(_RADIUS_WITHOUT_BOUND * scale))
        return failed(found, failure, essential.fastest)

    def _count(self, left: float, radius: float) -> Count:
        scale, gaps = (
            self._medium.scale,
            self._essential if left > 0 and (self._essential.edge or 0) <= 0 else None,
        )
        try:
            return self._counter.count(region(left, radius, gaps), scale, self._symmetries)
        except FredholmError as error:
            is_near_zero = (
                error.code == ProblemCode.ZERO_ON_CONTOUR and abs(error.location or 0) < _NEAR_ZERO * left
            )
            if gaps is not None and is_near_zero:
                with suppress(FredholmError):
                    return self._count_in_two(left, radius, gaps)
            raise

    def _count_in_two(self, left: float, radius: float, essential: Essential) -> Count:
        """A multiple zero in the essential spectrum leaves no digits beside it. So continue round it."""
        scale, sizes = self._medium.scale, np.abs(essential.turning_points)
        rim = _RIM * min(scale, sizes[sizes > _NEAR_ZERO * left].min(initial=np.inf))
        inner = self._counter.count(Circle(0j, rim), scale, self._symmetries, start=rim)
        outer = self._counter.count(region(left, radius, essential, notch := rim / 2), scale)
        if inner.at_zero and inner.at_zero.spread > left:
            inner = replace(inner, roots=[inner.at_zero, *inner.roots])
        # Left of the axis, a zero of the continued determinant is a resonance.
        within = [
            root
            for root in inner.roots
            if max(root.location.real, abs(root.location.imag)) < notch
            and (is_growing(root) or root.location.real + root.spread > left)
        ]
        roots = sorted([*outer.roots, *within], key=lambda root: -root.location.real)
        return replace(outer, roots=roots, missing=outer.missing + inner.missing)

    def _attempts(self) -> Iterator[tuple[float, Exclusion | None]]:
        """The left side of the region, and the bound on eigenvalues right of that side."""
        edge, margin = self._essential.edge, self._margin
        if edge is None or edge < 0:
            reach = -self._medium.scale if edge is None else edge
            # Hyperbolic equations may have eigenvalues without end between the edge and the axis.
            for left in (reach, reach / 8):
                if bound := self._bound(left * LEFT_SHARES[-1]):
                    break
            yield from ((left * share, bound) for share in LEFT_SHARES)
            if reach < -margin:
                return
        base = max(edge or 0.0, 0.0)
        bound = self._bound(base + margin * min(MARGIN_SHARES))
        yield from ((base + margin * share, bound) for share in MARGIN_SHARES)

    @property
    def _has_singular_end(self) -> bool:
        """There the coefficients change faster than any mode does."""
        return any(np.isfinite(end) and end not in self._medium.x[[0, -1]] for end in self._medium.domain)

    def _bound(self, left: float) -> Exclusion | None:
        if self._has_singular_end:
            return None
        return exclusion(self._medium, left, self._essential.turning_points, self._counter.report)

    def _curves(self, radius: float) -> list[ComplexArray]:
        return [
            curve
            for rates in self._essential.curves
            for curve in linked([*rates], radius, self._medium.scale)
        ]

    def _judged(self, count: Count, left: float, bound: Exclusion | None) -> Assessment:
        radius, is_real, unbounded = count.path.high.imag, self._medium.is_real, None
        if bound:
            beyond = (
                f"Right of Re λ = {left:.4g} and outside this region, the wave reflects too little to trap a "
                "solution, so there is no eigenvalue. That was measured on rays out to |λ| = "
                f"{bound.reach:.1e}."
            )
        else:
            beyond = "No bound on the eigenvalues was found, so there may be more outside this region."
            cause = (
                "an end is singular" if self._has_singular_end else "short waves are still reflected there"
            )
            unbounded = (
                f"no unstable eigenvalue lies within |λ| = {radius:.3g}, but none could be ruled out beyond, "
                f"since {cause}"
            )
        found = Assessment(
            "undecided",
            "",
            self._margin,
            essential_edge=self._essential.edge,
            region=count.path.locate(count.path.vertices),
            beyond=beyond,
            is_exhaustive=bound is not None and not count.missing,
            curves=self._curves(max(radius, 3 * self._medium.scale)),
            warnings=count.warnings,
        )
        holds_zero = bool(count.path.contains(np.zeros(1, complex))[0])
        evidence = Evidence(
            found,
            count.roots,
            count.at_zero,
            count.missing,
            left,
            self._symmetries,
            holds_zero,
            is_real,
            unbounded,
        )
        return evidence.judged(
            lambda roots: f"Unstable: {growth_text(roots, is_real)} right of the imaginary axis",
            self._essential.fastest,
        )
