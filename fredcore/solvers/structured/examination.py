"""R as a group of points has it: resolved on panels, and remembered for the next group that shares it."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, FloatArray, Interval
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.operators import Landmarks, Operator
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.adjoint import MOST_WITH_OWN_LANDMARKS, AdjointSystem, Envelope
from fredcore.solvers.structured.lost_digits import Loss, blur_of, loss_of_digits
from fredcore.solvers.structured.perturbation import ResolvedPerturbation, resolve_perturbation

_MOST_VERSIONS = 8
_PLACES_IN_A_FEATURE = np.array([-9.1, -2.9, -0.93, -0.31, 0.29, 1.1, 3.1, 8.9])
"""Where R is read to compare points, in widths from a feature's centre; uneven, to miss its symmetries."""
_NILPOTENT = 1e-12
"""R² is zero if it is below this share of |R|·|R|, which is what rounding could leave."""


class Perturbation(NamedTuple):
    resolved: ResolvedPerturbation
    jumps: bool
    is_real: bool
    blur: FloatArray | None
    """If R's formula loses digits: for each panel and entry, the mass that doubles leave uncertain."""


def sample_sizes(system: AdjointSystem) -> FloatArray:
    """|R| at a few telling places, for each point."""
    start, stop = domain = system.domain
    features = system.landmarks_within(domain, None).features[:16]
    x = np.concatenate([centre + width * _PLACES_IN_A_FEATURE for centre, width in features])
    return np.nan_to_num(np.abs(system.perturbation(x[(start < x) & (x < stop)]))).reshape(len(system), -1)


def perturbation_of(
    system: AdjointSystem, interval: Interval, envelope: Envelope | None = None
) -> Perturbation:
    """R on that interval, times the envelope if there is one."""
    if system.shares_perturbation:
        return _remembered(system.problem.operator, system.perturbation_values, interval, envelope)
    return _examine(standing_for(system), interval, envelope)


def standing_for(system: AdjointSystem) -> AdjointSystem:
    """The points at which some part of R is largest, which stand for the rest."""
    if system.shares_perturbation:
        return system[:1]
    if system.found or (system.moves_landmarks and len(system) <= MOST_WITH_OWN_LANDMARKS):
        return system
    leaders, counts = np.unique(np.argmax(sample_sizes(system), axis=0), return_counts=True)
    ends = [0, len(system) // 2, len(system) - 1]
    return system[np.union1d(leaders[np.argsort(-counts)[:_MOST_VERSIONS]], ends)]


@lru_cache(maxsize=16)
def _remembered(
    operator: Operator, values: tuple[tuple[str, complex], ...], interval: Interval, envelope: Envelope | None
) -> Perturbation:
    system = AdjointSystem(Problem(operator, dict(values)), np.ones(1, np.complex128))
    return _examine(system, interval, envelope)


def _examine(system: AdjointSystem, interval: Interval, envelope: Envelope | None) -> Perturbation:
    junctions = (system.ends.junction,) if len(system.ends.parts) > 1 else ()
    landmarks = system.landmarks_within(
        interval, envelope.centre if envelope else next(iter(junctions), None)
    )
    found, loss = None, loss_of_digits(system, landmarks, interval)
    if loss is Loss.GRAVE:
        with suppress(TooCostlyError):
            found = _resolve(replace(system, mends=True), landmarks, interval, envelope)
    found = found or _resolve(system, landmarks, interval, envelope)
    noise = found.resolved.noise
    if system.alignment:
        noise = noise + system.alignment.noise(found.resolved.panels, found.resolved.breakpoints)
    return found._replace(
        resolved=replace(found.resolved, junctions=junctions, envelope=envelope, noise=noise),
        blur=blur_of(system, found.resolved.panels, envelope) if loss > Loss.ORDINARY else None,
    )


def _resolve(
    system: AdjointSystem, landmarks: Landmarks, interval: Interval, envelope: Envelope | None
) -> Perturbation:
    is_real = True

    def sample(x: FloatArray) -> Array:
        nonlocal is_real
        values = system.perturbation(x)
        is_real = is_real and not (np.iscomplexobj(values) and (np.abs(values.imag) > 0).any())
        return values * envelope(x)[:, None] if envelope else values

    coulomb, is_known = [system.coulomb(end) for end in (0, 1)], system.problem.operator.reduction is not None
    found = resolve_perturbation(sample, landmarks, interval, coulomb, is_known=is_known)
    return Perturbation(found, system.ends.is_pulse and _jumps(system, found), is_real, None)


def _jumps(system: AdjointSystem, found: ResolvedPerturbation) -> bool:
    """Whether R² ≠ 0, so that the kernel jumps on the diagonal."""
    pattern = system.original.pattern
    if not (pattern @ pattern).any():
        return False
    heaviest = np.argsort(found.panels.masses.sum(axis=1))[-8:]
    values = system.perturbation(found.panels[heaviest].nodes.ravel())
    matrices = np.zeros((*values.shape[:2], *pattern.shape), values.dtype)
    matrices[..., system.entries[0], system.entries[1]] = values
    return bool((np.abs(matrices @ matrices) > _NILPOTENT * np.abs(matrices) @ np.abs(matrices)).any())
