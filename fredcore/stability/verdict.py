"""What a search for unstable spectrum has shown, and the verdict that follows from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.digits import supported
from fredcore.zeros.discs import Root

Verdict = Literal["stable", "neutral", "unstable", "undecided"]

_CLEAR = 2
"""An eigenvalue is off the axis once its real part is so many times its error estimate."""


@dataclass(frozen=True)
class Assessment:
    verdict: Verdict
    reason: str
    margin: float | None = None
    eigenvalues: Sequence[Root] = ()
    """From right to left."""
    leading: Root | None = None
    """The one whose eigenfunction is shown."""
    phase: float | None = None
    """Bloch's, of `leading`."""
    essential_edge: float | None = None
    growth_rate: float | None = None
    region: ComplexArray = field(default_factory=lambda: np.empty(0, np.complex128))
    """The vertices of what was searched."""
    beyond: str = "Nothing was searched."
    """Why nothing unstable lies outside it, or that this is not known."""
    is_exhaustive: bool = False
    curves: Sequence[ComplexArray] = ()
    warnings: dict[str, str] = field(default_factory=dict)


def is_growing(root: Root) -> bool:
    """The mean of a cluster is right of the axis only if a member is."""
    return root.location.real > _CLEAR * root.error


def is_decaying(root: Root) -> bool:
    return root.location.real < -max(root.spread, _CLEAR * root.error)


def short(value: complex, error: float = 0.0) -> str:
    """At most six digits, for a sentence."""
    return re.sub(
        r"(?:\.|(\.\d*[1-9]))0+(?!\d)",
        lambda match: match[1] or "",
        supported(value, max(error, 1e-6 * abs(value))),
    )


def with_conjugate(text: str) -> str:
    return re.sub(" [+-] ", " ± ", text)


def listed(clauses: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def growth_text(roots: Sequence[Root], is_real: bool) -> str:
    """`roots` are those right of the axis, from right to left."""
    first, count = roots[0], sum(root.multiplicity for root in roots)
    place = short(first.location, first.error)
    is_pair = is_real and abs(first.location.imag) > first.spread + 1e-6 * abs(first.location)
    place = with_conjugate(place) if is_pair else place
    if count == 1 + is_pair:
        return f"the pair of eigenvalues {place} lies" if is_pair else f"the eigenvalue {place} lies"
    return f"{count} eigenvalues, led by {place}, lie"


def zero_text(at_zero: Root | None, symmetries: int) -> str:
    """A clause on the zeros at 0, with its comma."""
    if at_zero is None:
        return ""
    if at_zero.multiplicity == symmetries:
        return f", but for the {'one' if symmetries == 1 else symmetries} at 0 that symmetry gives"
    known = f"symmetry gives {symmetries}" if symmetries else "no symmetry is known to give it"
    return f", and 0 is an eigenvalue of multiplicity {at_zero.multiplicity} ({known})"


def ill_posed(place: str, margin: float) -> Assessment:
    reason = (
        f"Unstable: the equations are ill-posed {place}, where short waves grow at rates that have no bound; "
        "check the signs of the highest derivatives."
    )
    return Assessment("unstable", reason, margin, essential_edge=np.inf, growth_rate=np.inf)
