"""From a count of the eigenvalues right of a line, and the essential spectrum, to a verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fredcore.errors import FredholmError
from fredcore.stability.verdict import Assessment, is_decaying, is_growing, listed, short, zero_text
from fredcore.zeros.discs import Root

LEFT_SHARES = (0.51, 0.58, 0.67)
"""Of the essential edge, for that line. The later ones serve if an eigenvalue lies on the contour."""
MARGIN_SHARES = (1, 0.83, 10)
"""The last can still find an unstable eigenvalue, if the determinant has no digits nearer to the axis."""


def _of_background(found: Assessment, fastest: str) -> Assessment:
    reason = f"Unstable: the essential spectrum reaches Re λ = {short(found.essential_edge or 0)}, {fastest}."
    return replace(found, verdict="unstable", reason=reason, growth_rate=found.essential_edge)


def failed(found: Assessment, failure: FredholmError, fastest: str) -> Assessment:
    """When there is no count. `fastest` says where the essential spectrum has its edge."""
    if (found.essential_edge or 0) > 0:
        return _of_background(found, fastest)
    cause = failure.detail.removeprefix(f"{failure.field}: ").partition(". ")[0].rstrip(".")
    return replace(found, reason=f"Undecided: the search for eigenvalues failed on its contour: {cause}.")


@dataclass(frozen=True)
class Evidence:
    found: Assessment
    """All but the eigenvalues and the verdict."""
    roots: Sequence[Root]
    """From right to left, but for those at 0."""
    at_zero: Root | None
    missing: int
    """Zeros that were counted but not located."""
    left: float
    symmetries: int
    holds_zero: bool
    """Whether 0 was searched."""
    is_real: bool = True
    unbounded: str | None = None
    """Why there may be eigenvalues further out, if there may."""

    def judged(self, growth_text: Callable[[Sequence[Root]], str], fastest: str) -> Assessment:
        """`growth_text` starts the reason, from the eigenvalues that grow."""
        left, at_zero = self.left, self.at_zero
        edge, margin = self.found.essential_edge, self._margin
        roots = [root for root in self.roots if left < 0 or root.location.real + root.spread > -margin]
        found = replace(
            self.found,
            eigenvalues=sorted(
                [*roots, *filter(None, [at_zero])], key=lambda root: -round(root.location.real / margin, 6)
            ),
            leading=next(
                (root for root in roots if root.location.imag > -root.spread or not self.is_real), at_zero
            ),
        )
        if growing := [root for root in roots if is_growing(root)]:
            more = f", as does the essential spectrum up to {short(edge)}" if edge and edge > 0 else ""
            reason = f"{growth_text(growing)}{more}."
            return replace(found, verdict="unstable", reason=reason, growth_rate=growing[0].location.real)
        if edge and edge > 0:
            return _of_background(found, fastest)
        if doubt := self._doubt():
            return replace(found, reason=f"Undecided: {doubt}.")
        zeros = zero_text(at_zero, self.symmetries)
        on_axis = sum(root.multiplicity for root in roots if not is_decaying(root))
        if left < 0 and not on_axis and (at_zero.multiplicity if at_zero else 0) == self.symmetries:
            nearest = max([left, *(root.location.real for root in roots)])
            nearest = edge / 2 if edge and nearest == left <= edge / 2 else nearest
            ends = f", and the essential spectrum ends at {short(edge)}" if edge else ""
            reason = f"Stable: no eigenvalue lies right of Re λ = {short(nearest)}{zeros}{ends}."
            return replace(found, verdict="stable", reason=reason)
        causes = ["the essential spectrum touches the axis"] * (left > 0)
        causes += [f"{on_axis} eigenvalue{'s lie' if on_axis > 1 else ' lies'} on the axis"] * bool(on_axis)
        if at_zero and at_zero.multiplicity != self.symmetries:
            causes.append(zeros.removeprefix(", and "))
        reason = f"Neutral: no spectrum lies right of Re λ = {margin:.3g}, but {listed(causes)}."
        return replace(found, verdict="neutral", reason=reason)

    @property
    def _margin(self) -> float:
        assert self.found.margin is not None, "a search has a margin"
        return self.found.margin

    def _doubt(self) -> str | None:
        """What stands in the way of saying that nothing lies right of the margin."""
        if (left := self.left) > (margin := self._margin):
            return (
                f"the determinant has too few digits left of Re λ = {left:.3g}, so give a margin of "
                "at least that"
            )
        if left > 0 > (self.found.essential_edge or 0):
            return (
                f"nothing lies right of Re λ = {margin:.3g}, but the damping is too weak for the determinant "
                "to show that all the spectrum keeps left of the axis"
            )
        if self.missing:
            return f"the region holds {self.missing} more eigenvalues than could be located"
        if self.unbounded:
            return self.unbounded
        found = self.at_zero.multiplicity if self.at_zero else 0
        # Those of the symmetries are exactly 0, however roughly they were located.
        for root in filter(None, [*self.roots, self.at_zero if found != self.symmetries else None]):
            if root.location.real + root.spread > margin:
                return (
                    f"the eigenvalues at {short(root.location, root.error)} are known only to within "
                    f"{root.spread:.2g}, which reaches past the margin {margin:.2g}; a wider one may decide"
                )
        if found < self.symmetries and self.holds_zero:
            return f"the symmetries give {self.symmetries} zeros at 0, but only {found} were found there"
        return None
