"""The eigenvalues that may be reported: those with digits, in their order, and what is to be said of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fredcore.codes import WarningCode
from fredcore.digits import error_text, supported
from fredcore.evaluation import Tolerance
from fredcore.solvers.problem import Problem
from fredcore.spectrum.eigenvalues.certain import certain_part, have_one_modulus, spectrum_of
from fredcore.spectrum.eigenvalues.clusters import Cluster
from fredcore.spectrum.eigenvalues.extended import extended_eigenvalues
from fredcore.spectrum.eigenvalues.search import Goal, Spectrum

_NO_DIGIT = 0.1
_NEAR_ROUNDING = 30
"""An eigenvalue within this factor of the rounding floor is lost to that, whatever else it lacks."""
_ROUNDING = (
    "rounding keeps {count} from the tolerance, such as {example}. Doubles give an eigenvalue to about 1e-15 "
    "of the largest, and less well where it is ill-conditioned or defective. Loosen rtol, or set atol."
)
_EXTENDED = ' More digits come with "method": {"precision": "extended"}.'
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


class _Candidates(NamedTuple):
    """What one precision has to offer."""

    sure: list[Cluster]
    doubtful: float
    nodes: int
    why_all: str | None
    """Why there are no others, if that is known."""
    why_lost: str
    """Why the others have no digits, as a clause."""
    why_missed: Callable[[list[Cluster]], Iterable[tuple[str, str]]]


def largest_eigenvalues(problem: Problem, count: int, tolerance: Tolerance, *, is_extended: bool) -> Listing:
    start, stop = problem.operator.domain(problem.bindings(1))
    if start == stop:
        return Listing([], 0.0, True, 0, {WarningCode.EIGENVALUES_MISSING: "the domain is empty."})
    goal = Goal(count, tolerance)
    with np.errstate(all="ignore"):
        offer = (_in_extended if is_extended else _in_doubles)(problem, goal)
    taken = int(np.searchsorted(np.cumsum([each.multiplicity for each in offer.sure]), count)) + 1
    listed, others = offer.sure[:taken], offer.sure[taken:]
    found = _total(listed)
    left_out = [each.reach for each in (listed[-1:] if found > count else []) + others]
    remainder = float(max([0.0 if offer.why_all else offer.doubtful, *left_out]))
    missed = [each for each in listed if each.error > goal.allowed(each.location)]
    warnings = dict(offer.why_missed(missed))
    if found < count:
        warnings[WarningCode.EIGENVALUES_MISSING] = offer.why_all or (
            f"only {found:,} of {count:,} are listed. The others are below {error_text(remainder)} in "
            f"modulus, {offer.why_lost}"
            if np.isfinite(remainder)
            else "the kernel has too much detail for the nodes that may be used. Shrink the domain."
        )
    elif tie := _tie(listed[-1], found - count, others):
        warnings[WarningCode.EIGENVALUES_TIED] = tie
    converged = not missed and (found >= count or offer.why_all is not None)
    return Listing(listed, remainder, converged, offer.nodes, warnings)


def _in_doubles(problem: Problem, goal: Goal) -> _Candidates:
    spectrum, sampling_warning = spectrum_of(problem.operator, problem.bindings(1), goal, problem.limits)
    matrices, (sure, doubtful) = spectrum.matrices, certain_part(spectrum.clusters, spectrum.rest)
    is_sunk = doubtful <= _NEAR_ROUNDING * spectrum.floor
    why_all = _by_rank(matrices.refiner.kernel.structure.rank, sure) if is_sunk else None
    if matrices.is_volterra:
        why_all = (
            "the kernel vanishes on one side of the diagonal. A Volterra operator has no eigenvalue but 0."
        )
    remedy = _EXTENDED if matrices.is_smooth and not matrices.is_rough and problem.operator.exact else ""
    why_lost = f"and {spectrum.nodes:,} nodes gave no digit of them. They may be 0."
    nearest = next((each for each in spectrum.clusters if not each.has_digits), None)
    if is_sunk or (nearest and nearest.discretisation + nearest.unseen < nearest.rounding / 10):
        why_lost = f"where rounding hides them. They may be 0, as for an operator of finite rank.{remedy}"
    why_missed = partial(_why_missed, spectrum=spectrum, sampling_warning=sampling_warning, remedy=remedy)
    return _Candidates(sure, doubtful, spectrum.nodes, why_all, why_lost, why_missed)


def _in_extended(problem: Problem, goal: Goal) -> _Candidates:
    sure, doubtful, nodes, rank = extended_eigenvalues(problem, goal)
    stop = f"extended precision stopped, at {nodes:,} nodes"

    def why_missed(missed: list[Cluster]) -> Iterator[tuple[str, str]]:
        if missed:
            remedy = "Loosen rtol, or raise the limit extended_work."
            yield WarningCode.UNRESOLVED, f"{stop}, with {_text(missed[0])} short of the tolerance. {remedy}"

    why_lost = f"where {stop}. Either the rank is finite, or the limit extended_work is too low."
    return _Candidates(sure, doubtful, nodes, _by_rank(rank, sure), why_lost, why_missed)


def _by_rank(rank: int | None, sure: list[Cluster]) -> str | None:
    return (
        f"the operator has rank {rank}, so all its other eigenvalues are 0." if rank == _total(sure) else None
    )


def _total(clusters: list[Cluster]) -> int:
    return sum(each.multiplicity for each in clusters)


def _text(cluster: Cluster) -> str:
    return supported(cluster.location, float(min(cluster.error, _NO_DIGIT * abs(cluster.location))))


def _why_missed(
    missed: list[Cluster], spectrum: Spectrum, sampling_warning: dict[str, str], remedy: str
) -> Iterator[tuple[str, str]]:
    """A warning for each part of the error that is the largest for some eigenvalue."""
    by_cause: dict[int, list[Cluster]] = {}
    for each in missed:
        parts = [2 * each.rounding, each.discretisation, each.unseen, each.sampling]
        by_cause.setdefault(int(np.argmax(parts)), []).append(each)
    for cause, some in by_cause.items():
        details = {"count": f"{_total(some):,} of the eigenvalues", "example": _text(some[0])}
        if cause == 0:
            yield WarningCode.ROUNDING_LIMIT, _ROUNDING.format(**details) + remedy
        elif cause == 3:
            yield from sampling_warning.items()
        elif spectrum.matrices.is_rough:
            yield WarningCode.KINK_OFF_DIAGONAL, _OFF_DIAGONAL.format(spectrum.matrices.refiner.curve)
        else:
            advice = "Ask for fewer" if cause == 1 else "The kernel is not resolved: shrink the domain"
            details |= {"remedy": f"{advice}, or loosen rtol."}
            yield WarningCode.UNRESOLVED, _UNRESOLVED.format(nodes=spectrum.nodes, **details)


def _tie(last: Cluster, excess: int, others: list[Cluster]) -> str | None:
    if excess:
        return (
            f"the count ends within the eigenvalue {_text(last)}, whose whole multiplicity is "
            f"{last.multiplicity}. Raise count by {excess} to have all of it."
        )
    if tied := [each for each in others if have_one_modulus(last, each)]:
        return (
            f"{_text(tied[0])} has the modulus of the last eigenvalue listed, and is left out. Raise count "
            f"by {_total(tied)} to have all of that modulus."
        )
    return None
