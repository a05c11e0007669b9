"""The eigenvalues that may be reported: those with digits, in their order, and what is to be said of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fredcore.arrays import Bindings
from fredcore.codes import WarningCode
from fredcore.digits import error_text, supported
from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.limits import Limits
from fredcore.operators import Operator
from fredcore.operators.equivalents.rotation import find_rotation, may_rotate, rotated
from fredcore.spectrum.eigenvalues.clusters import Cluster, partners
from fredcore.spectrum.eigenvalues.search import Goal, Spectrum, find_spectrum

_NO_DIGIT = 0.1
_NEAR_ROUNDING = 30
_ROUNDING = (
    "rounding keeps {count} from the tolerance, such as {example}. Doubles give an eigenvalue to about 1e-15 "
    "of the largest, and less well where it is ill-conditioned or defective. Loosen rtol, or set atol."
)
_UNRESOLVED = (
    "the {nodes:,} nodes that were used leave {count} short of the tolerance, such as {example}. {remedy}"
)
_OFF_DIAGONAL = (
    "the kernel is not smooth along a curve through x = {0.x:.6g}, y = {0.y:.6g}, so the errors fall slowly. "
    "Change variables so that the curve is the diagonal, or loosen rtol."
)


@dataclass(frozen=True)
class Listing:
    clusters: list[Cluster]
    """By falling modulus. The last may reach past the count."""
    remainder: float
    """No eigenvalue that is not among these has a larger modulus."""
    converged: bool
    """Whether these meet the tolerance, and are as many as were asked for or all that there are."""
    nodes: int
    warnings: dict[str, str]


def largest_eigenvalues(
    operator: Operator, bindings: Bindings, count: int, tolerance: Tolerance, limits: Limits
) -> Listing:
    start, stop = operator.domain(bindings)
    if start == stop:
        return Listing([], 0.0, True, 0, {WarningCode.EIGENVALUES_MISSING: "the domain is empty."})
    goal = Goal(count, tolerance)
    spectrum, sampling_warning = spectrum_of(operator, bindings, goal, limits)
    sure, doubtful = certain_part(spectrum)
    taken = int(np.searchsorted(np.cumsum([each.multiplicity for each in sure]), count)) + 1
    listed, others = sure[:taken], sure[taken:]
    found, remainder = _total(listed), max([doubtful, *(each.reach for each in others)])
    missed = [each for each in listed if each.error > goal.allowed(each.location)]
    warnings = dict(_why_missed(missed, spectrum, sampling_warning))
    rank = 0 if spectrum.matrices.is_volterra else spectrum.matrices.refiner.kernel.structure.rank
    is_all = rank is not None and found >= rank and remainder <= _NEAR_ROUNDING * spectrum.floor
    if found < count:
        warnings[WarningCode.EIGENVALUES_MISSING] = _why_fewer(found, count, is_all, remainder, spectrum)
    elif tie := _tie(listed[-1], found - count, others):
        warnings[WarningCode.EIGENVALUES_TIED] = tie
    if found > count:
        remainder = max(remainder, listed[-1].reach)
    converged = not missed and (found >= count or is_all)
    return Listing(
        listed, 0.0 if is_all and found <= count else remainder, converged, _nodes(spectrum), warnings
    )


def spectrum_of(
    operator: Operator, bindings: Bindings, goal: Goal, limits: Limits
) -> tuple[Spectrum, dict[str, str]]:
    """With the errors due to sampled profiles, and the warning for whichever causes most of those."""

    def solve(each: Operator) -> Spectrum:
        if may_rotate(each) and (ray := find_rotation(each, bindings)):
            each = rotated(each, ray.centre, ray.angle)
        try:
            return find_spectrum(each.kernel(bindings, landmarks=each.landmarks(bindings)), goal, limits)
        except FredholmError as error:
            raise operator.explained(error) from None

    spectrum = solve(operator)
    clusters, warning, worst = spectrum.clusters, {}, 0.0
    for variant in operator.sampling_variants() if clusters else ():
        changes = _changes(clusters, solve(variant.operator).clusters, variant.factor)
        clusters = [
            replace(each, sampling=each.sampling + change, mean_error=each.mean_error + change)
            for each, change in zip(clusters, changes, strict=True)
        ]
        if max(changes) > worst:
            warning, worst = {str(variant.cause): variant.message}, max(changes)
    return replace(spectrum, clusters=[_tidied(each, spectrum) for each in clusters]), warning


def certain_part(spectrum: Spectrum) -> tuple[list[Cluster], float]:
    """The clusters that have digits and none without above them, in order; and the reach of all the rest."""
    # A coarse profile leaves an eigenvalue uncertain, but does not make it noise.
    lost = [each for each in spectrum.clusters if not replace(each, sampling=0.0).has_digits]
    doubtful = max([spectrum.rest, *(each.reach for each in lost)])
    sure = [each for each in spectrum.clusters if each not in lost and each.reach > doubtful]
    return _in_order(sure), doubtful


def _changes(clusters: list[Cluster], others: list[Cluster], factor: float) -> list[float]:
    """How far each cluster is from its like among the others, times the factor."""
    ours, theirs = (
        np.repeat([each.location for each in some], [each.multiplicity for each in some]) + 0j
        for some in (clusters, others)
    )
    starts = np.cumsum([0, *(each.multiplicity for each in clusters[:-1])])
    gaps = np.maximum.reduceat(np.abs(ours - partners(ours, theirs)), starts).tolist()
    if np.isfinite(factor):
        return [factor * gap for gap in gaps]
    return [gap if gap <= 2 * each.error else np.inf for each, gap in zip(clusters, gaps, strict=True)]


def _tidied(cluster: Cluster, spectrum: Spectrum) -> Cluster:
    """Real, where symmetry says that it is."""
    is_own_conjugate = spectrum.is_real and abs(cluster.location.imag) <= cluster.rounding
    if is_own_conjugate or spectrum.matrices.is_hermitian:
        moved = 0.0 if spectrum.matrices.is_hermitian else abs(cluster.location.imag)
        return replace(cluster, location=complex(cluster.location.real), rounding=cluster.rounding + moved)
    return cluster


def _have_one_modulus(first: Cluster, second: Cluster) -> bool:
    own = sum(
        each.error - each.sampling if np.isfinite(each.sampling) else each.rounding
        for each in (first, second)
    )
    return abs(abs(first.location) - abs(second.location)) <= own


def _in_order(clusters: list[Cluster]) -> list[Cluster]:
    """Those of one modulus go by their angle from the positive axis, the upper of a conjugate pair first."""
    rings: list[list[Cluster]] = []
    for cluster in clusters:
        if not (rings and _have_one_modulus(rings[-1][0], cluster)):
            rings.append([])
        rings[-1].append(cluster)

    def angle(cluster: Cluster) -> float:
        return float(abs(np.angle(cluster.location)) + 1e-4 * (cluster.location.imag < 0))

    return [cluster for ring in rings for cluster in sorted(ring, key=angle)]


def _total(clusters: list[Cluster]) -> int:
    return sum(each.multiplicity for each in clusters)


def _nodes(spectrum: Spectrum) -> int:
    return len(spectrum.mesh) * spectrum.order


def _text(cluster: Cluster) -> str:
    return supported(cluster.location, min(cluster.error, _NO_DIGIT * abs(cluster.location)))


def _why_missed(
    missed: list[Cluster], spectrum: Spectrum, sampling_warning: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """A warning for each part of the error that is the largest for some eigenvalue."""
    by_cause: dict[int, list[Cluster]] = {}
    for each in missed:
        parts = [2 * each.rounding, each.discretisation, each.unseen, each.sampling]
        by_cause.setdefault(int(np.argmax(parts)), []).append(each)
    for cause, some in by_cause.items():
        details = {"count": f"{_total(some):,} of the eigenvalues", "example": _text(some[0])}
        if cause == 0:
            yield WarningCode.ROUNDING_LIMIT, _ROUNDING.format(**details)
        elif cause == 3:
            yield from sampling_warning.items()
        elif spectrum.matrices.is_rough:
            yield WarningCode.KINK_OFF_DIAGONAL, _OFF_DIAGONAL.format(spectrum.matrices.refiner.curve)
        else:
            remedy = "Ask for fewer" if cause == 1 else "The kernel is not resolved: shrink the domain"
            details |= {"remedy": f"{remedy}, or loosen rtol."}
            yield WarningCode.UNRESOLVED, _UNRESOLVED.format(nodes=_nodes(spectrum), **details)


def _why_fewer(found: int, count: int, is_all: bool, remainder: float, spectrum: Spectrum) -> str:
    if spectrum.matrices.is_volterra:
        return "the kernel vanishes on one side of the diagonal. A Volterra operator has no eigenvalue but 0."
    if is_all:
        return f"the operator has rank {found}, so all its other eigenvalues are 0."
    if not np.isfinite(remainder):
        return "the kernel has too much detail for the dense solver's nodes. Shrink the domain."
    lead = f"only {found:,} of {count:,} are listed. The others are below {error_text(remainder)} in modulus"
    nearest = max(
        (each for each in spectrum.clusters if not each.has_digits), key=lambda each: each.reach, default=None
    )
    if remainder <= _NEAR_ROUNDING * spectrum.floor or (
        nearest and nearest.discretisation + nearest.unseen < nearest.rounding / 10
    ):
        return f"{lead}, where rounding hides them. They may be 0, as for an operator of finite rank."
    return f"{lead}, and {_nodes(spectrum):,} nodes gave no digit of them. They may be 0."


def _tie(last: Cluster, excess: int, others: list[Cluster]) -> str | None:
    if excess:
        return (
            f"the count ends within the eigenvalue {_text(last)}, whose whole multiplicity is "
            f"{last.multiplicity}. Raise count by {excess} to have all of it."
        )
    if tied := [each for each in others if _have_one_modulus(last, each)]:
        return (
            f"{_text(tied[0])} has the modulus of the last eigenvalue listed, and is left out. Raise count "
            f"by {_total(tied)} to have all of that modulus."
        )
    return None
