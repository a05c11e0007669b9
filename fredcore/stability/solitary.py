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
from fredcore.stability.exclusion import Exclusion, exclusion
from fredcore.stability.medium import Medium
from fredcore.stability.region import region
from fredcore.stability.verdict import (
    Assessment,
    growth_text,
    ill_posed,
    is_decaying,
    is_growing,
    listed,
    short,
    zero_text,
)
from fredcore.zeros.paths import Circle

_LEFT_SHARES = (0.51, 0.58, 0.67)
"""Of the essential edge. The later ones serve if an eigenvalue lies on the contour."""
_MARGIN_SHARES = (1, 0.83, 10)
"""The last can still find an unstable eigenvalue, if the determinant has no digits nearer to the axis."""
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
        if (essential.edge or 0) > 0:
            return replace(
                found, verdict="unstable", reason=self._of_background(), growth_rate=essential.edge
            )
        cause = failure.detail.removeprefix(f"{failure.field}: ").partition(". ")[0].rstrip(".")
        return replace(found, reason=f"Undecided: the search for eigenvalues failed on its contour: {cause}.")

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
                if bound := self._bound(left * _LEFT_SHARES[-1]):
                    break
            yield from ((left * share, bound) for share in _LEFT_SHARES)
            if reach < -margin:
                return
        base = max(edge or 0.0, 0.0)
        bound = self._bound(base + margin * min(_MARGIN_SHARES))
        yield from ((base + margin * share, bound) for share in _MARGIN_SHARES)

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

    def _of_background(self) -> str:
        essential = self._essential
        return (
            f"Unstable: the essential spectrum reaches Re λ = {short(essential.edge or 0)}, "
            f"{essential.fastest}."
        )

    def _judged(self, count: Count, left: float, bound: Exclusion | None) -> Assessment:
        edge, at_zero, margin = self._essential.edge, count.at_zero, self._margin
        roots = [root for root in count.roots if left < 0 or root.location.real + root.spread > -margin]
        radius = count.path.high.imag
        if bound:
            beyond = (
                f"Right of Re λ = {left:.4g} and outside this region, the wave reflects too little to trap a "
                "solution, so there is no eigenvalue. That was measured on rays out to |λ| = "
                f"{bound.reach:.1e}."
            )
        else:
            beyond = "No bound on the eigenvalues was found, so there may be more outside this region."
        found = Assessment(
            "undecided",
            "",
            margin,
            sorted(
                [*roots, *filter(None, [at_zero])], key=lambda root: -round(root.location.real / margin, 6)
            ),
            next(
                (root for root in roots if root.location.imag > -root.spread or not self._medium.is_real),
                at_zero,
            ),
            essential_edge=edge,
            region=count.path.locate(count.path.vertices),
            beyond=beyond,
            is_exhaustive=bound is not None and not count.missing,
            curves=self._curves(max(radius, 3 * self._medium.scale)),
            warnings=count.warnings,
        )
        if growing := [root for root in roots if is_growing(root)]:
            reason = f"Unstable: {growth_text(growing, self._medium.is_real)} right of the imaginary axis"
            reason += f", as does the essential spectrum up to {short(edge)}." if edge and edge > 0 else "."
            return replace(found, verdict="unstable", reason=reason, growth_rate=growing[0].location.real)
        if edge and edge > 0:
            return replace(found, verdict="unstable", reason=self._of_background(), growth_rate=edge)
        if doubt := self._doubt(count, left, bound):
            return replace(found, reason=f"Undecided: {doubt}.")
        zeros = zero_text(at_zero, self._symmetries)
        on_axis = sum(root.multiplicity for root in roots if not is_decaying(root))
        if left < 0 and not on_axis and (at_zero.multiplicity if at_zero else 0) == self._symmetries:
            nearest = max([left, *(root.location.real for root in roots)])
            nearest = edge / 2 if edge and nearest == left <= edge / 2 else nearest
            ends = f", and the essential spectrum ends at {short(edge)}" if edge else ""
            reason = f"Stable: no eigenvalue lies right of Re λ = {short(nearest)}{zeros}{ends}."
            return replace(found, verdict="stable", reason=reason)
        causes = ["the essential spectrum touches the axis"] * (left > 0)
        causes += [f"{on_axis} eigenvalue{'s lie' if on_axis > 1 else ' lies'} on the axis"] * bool(on_axis)
        if at_zero and at_zero.multiplicity != self._symmetries:
            causes.append(zeros.removeprefix(", and "))
        reason = f"Neutral: no spectrum lies right of Re λ = {margin:.3g}, but {listed(causes)}."
        return replace(found, verdict="neutral", reason=reason)

    def _doubt(self, count: Count, left: float, bound: Exclusion | None) -> str | None:
        """What stands in the way of saying that nothing lies right of the margin."""
        if left > (margin := self._margin):
            return (
                f"the determinant has too few digits left of Re λ = {left:.3g}, so give a margin of "
                "at least that"
            )
        if left > 0 > (self._essential.edge or 0):
            return (
                f"nothing lies right of Re λ = {margin:.3g}, but the damping is too weak for the determinant "
                "to show that all the spectrum keeps left of the axis"
            )
        if count.missing:
            return f"the region holds {count.missing} more eigenvalues than could be located"
        if bound is None:
            cause = (
                "an end is singular" if self._has_singular_end else "short waves are still reflected there"
            )
            return (
                f"no unstable eigenvalue lies within |λ| = {count.path.high.imag:.3g}, but none could be "
                f"ruled out beyond, since {cause}"
            )
        for root in filter(None, [*count.roots, count.at_zero]):
            if root.location.real + root.spread > margin:
                return (
                    f"the eigenvalues at {short(root.location, root.error)} are known only to within "
                    f"{root.spread:.2g}, which reaches past the margin {margin:.2g}; a wider one may decide"
                )
        found = count.at_zero.multiplicity if count.at_zero else 0
        if found < self._symmetries and count.path.contains(np.zeros(1, complex))[0]:
            return f"the symmetries give {self._symmetries} zeros at 0, but only {found} were found there"
        return None
