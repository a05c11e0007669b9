"""The stability of a wave train, over all Bloch phases. The determinant confirms what the bands show."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fredcore.errors import FredholmError
from fredcore.stability.bands import Bands
from fredcore.stability.eigenvalues import Count, Counter
from fredcore.stability.essential import Dispersion, ill_posed_place, linked
from fredcore.stability.medium import Medium
from fredcore.stability.verdict import Assessment, ill_posed, is_growing, short
from fredcore.zeros.discs import Root
from fredcore.zeros.paths import Circle

_TOUCHING = 1e-3
"""As a share of the margin: less growth than this is the noise of the Fourier matrix."""
_UNCONFIRMED = 10
"""In margins: growth that is far above that noise."""
_ROOM = 0.4
"""A circle about an eigenvalue has this share of the way to the next."""
_WINDOW = 30
"""The bands are drawn out to so many scales of λ."""


def assess_train(medium: Medium, counter: Counter, margin: float) -> Assessment:
    if (place := ill_posed_place(medium)) is not None:
        return ill_posed(f"near x = {place:.4g}", margin)
    bands = Bands(medium, margin, counter.report)
    if (mean := Dispersion.of(bands.mean, medium)).is_ill_posed and _is_principal_part_constant(medium):
        return ill_posed("throughout", margin)
    phase = bands.fastest(mean.fastest)
    rate, wave = bands.leading(phase), medium.problem.operator.wave
    symmetries = wave.symmetries if wave else 0
    at_zero = _about(bands, counter, medium, 0j, 0.0, symmetries, margin) if symmetries else None
    rows = [bands.samples[each].rates for each in sorted(bands.samples) if 0 <= each <= np.pi]
    curves = linked(rows, max(_WINDOW * medium.scale, abs(rate)), medium.scale)
    found = Assessment(
        "undecided",
        "",
        margin,
        [at_zero.at_zero] if at_zero and at_zero.at_zero else [],
        at_zero.at_zero if at_zero else None,
        0.0,
        essential_edge=rate.real,
        beyond=(
            f"The bands were followed over {len(rows)} Bloch phases with {2 * bands.modes + 1} Fourier "
            "modes, through each collision that could give growth, and sampled at shorter waves."
        ),
        is_exhaustive=True,
        curves=[*curves, *(curve.conj() for curve in curves)],
    )
    if rate.real > _TOUCHING * margin:
        folded = _folded(phase)
        count = _about(bands, counter, medium, rate, phase, 0, margin)
        root = next(iter(count.roots), None) if count else None
        if root and is_growing(root):
            return _unstable(found, root, folded)
        if rate.real > margin:
            if count is None and rate.real > _UNCONFIRMED * margin:
                # The determinant of a long train can lose its digits where the Fourier matrix keeps them.
                return _unstable(found, Root(rate, 1, _TOUCHING * margin, _TOUCHING * margin), folded)
            reason = (
                f"Undecided: the bands show growth at {short(rate)}, but the determinant does not confirm it."
            )
            return replace(found, reason=reason, is_exhaustive=False)
    if symmetries or rate.real > -_TOUCHING * margin:
        reason = (
            f"Neutral: at no Bloch phase does a band lie right of Re λ = {margin:.3g}, but one "
            "touches the axis."
        )
        return replace(found, verdict="neutral", reason=reason, essential_edge=0.0)
    return replace(
        found,
        verdict="stable",
        reason=f"Stable: at every Bloch phase the bands end by Re λ = {short(rate.real)}.",
    )


def _folded(phase: float) -> float:
    return float(np.angle(np.exp(1j * phase)))


def _is_principal_part_constant(medium: Medium) -> bool:
    """Only then do short waves feel the mean of the coefficients."""
    highest = medium.frozen[:, :, -1]
    return bool((np.ptp(highest.real, axis=0) <= 1e-10 * np.abs(highest).max(axis=0)).all())


def _unstable(found: Assessment, root: Root, phase: float) -> Assessment:
    growth = root.location.real
    reason = (
        f"Unstable: a band reaches Re λ = {short(growth, root.error)}, at the Bloch phase xi = "
        f"{abs(phase):.4f}."
    )
    return replace(
        found,
        verdict="unstable",
        reason=reason,
        leading=root,
        phase=phase,
        essential_edge=growth,
        growth_rate=growth,
    )


def _about(
    bands: Bands,
    counter: Counter,
    medium: Medium,
    centre: complex,
    phase: float,
    symmetries: int,
    margin: float,
) -> Count | None:
    """The zeros of the determinant in a circle that parts one eigenvalue, or one cluster, from the others."""
    distances = np.abs(bands.at(phase).rates - centre)
    radius = _ROOM * min(distances[distances > margin].min(initial=np.inf), medium.scale)
    with suppress(FredholmError):
        return counter.count(Circle(centre, radius), medium.scale, symmetries, _folded(phase))
    counter.report()  # which raises again, if that was what raised
    return None
