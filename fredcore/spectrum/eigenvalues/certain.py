"""An operator's eigenvalues with all their errors, and those of them that are certain, in their order."""

from dataclasses import replace

import numpy as np

from fredcore.arrays import Bindings
from fredcore.errors import FredholmError
from fredcore.limits import Limits
from fredcore.operators import Operator
from fredcore.operators.equivalents.rotation import find_rotation, may_rotate, rotated
from fredcore.spectrum.eigenvalues.clusters import Cluster, partners
from fredcore.spectrum.eigenvalues.search import Goal, Spectrum, find_spectrum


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


def certain_part(clusters: list[Cluster], rest: float) -> tuple[list[Cluster], float]:
    """The clusters that have digits and none without above them, in order; and the reach of all the rest."""
    # A coarse profile leaves an eigenvalue uncertain, but does not make it noise.
    lost = [each for each in clusters if not replace(each, sampling=0.0).has_digits]
    doubtful = max([rest, *(each.reach for each in lost)])
    sure = [each for each in clusters if each not in lost and each.reach > doubtful]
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


def have_one_modulus(first: Cluster, second: Cluster) -> bool:
    own = sum(
        each.error - each.sampling if np.isfinite(each.sampling) else each.rounding
        for each in (first, second)
    )
    return abs(abs(first.location) - abs(second.location)) <= own


def _in_order(clusters: list[Cluster]) -> list[Cluster]:
    """Those of one modulus go by their angle from the positive axis, the upper of a conjugate pair first."""
    rings: list[list[Cluster]] = []
    for cluster in clusters:
        if not (rings and have_one_modulus(rings[-1][0], cluster)):
            rings.append([])
        rings[-1].append(cluster)

    def angle(cluster: Cluster) -> float:
        return float(abs(np.angle(cluster.location)) + 1e-4 * (cluster.location.imag < 0))

    return [cluster for ring in rings for cluster in sorted(ring, key=angle)]
