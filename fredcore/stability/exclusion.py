"""A radius beyond which there is no eigenvalue, since the wave reflects too little to trap a solution.

Freeze Y′ = F(x, λ)·Y at each x, and let P(x) project on the modes that grow to the right. An eigenfunction
starts among those and must end among the others. Its angle φ from them obeys φ′ ≤ ‖P′‖ − gap·sin φ·cos φ,
where the gap parts the real parts of the two kinds of exponent. So there is none while φ stays short of a
right angle. This is the tracking lemma of Zumbrun and Howard (Indiana Univ. Math. J. 47, 1998, section 7), or
‖K‖ < 1 in the basis of the local modes. That basis serves fronts and hyperbolic equations too, for which the
norm of K itself does not fall.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.expression import evaluate
from fredcore.stability.medium import Medium

LARGEST_ANGLE = 1.0
"""Short of π/2, since the modes of one kind are not orthogonal and only some λ are tried."""
_BEYOND = 1.5
"""The radius is so many times the first rung of the ladder from which all are clear."""
_FIRST_RUNG, _CLEAR_RUNGS, _RUNGS_AT_ONCE, _MOST_RUNGS = -2, 12, 4, 48
"""The ladder doubles from a quarter of the scale of λ, until so many rungs in a row are clear."""
_RAYS = np.exp(1j * np.radians([0, 30, 60, 80, 90]))
_MOST_PHASE = 3e4
"""Radians of a mode across the wave, past which a determinant would be too slow to search with."""
_OFF_AXIS = 1e-4
_DEFECTIVE, _SHAKE = 1e7, 1e-11
_NOISE = 1e-7
"""Of an exponent that is double, as a share of its size."""
_WALLS_APART = 4.0
"""Each mode must decay by so many e-folds between two walls."""
_BALANCING_SWEEPS = 12
_EVEN_SHARE = 0.1
"""The turn between two places is taken to be spread over at least this share of the way."""


class Exclusion(NamedTuple):
    radius: float
    """About the point `left` of the real axis."""
    reach: float
    """The largest radius that was tried."""


def exclusion(
    medium: Medium, left: float, extra: ComplexArray, report: Callable[[], None]
) -> Exclusion | None:
    """For the half-plane right of `left`. The imaginary parts of `extra` are tried on its edge too."""
    rays = _RAYS if medium.is_real else np.append(_RAYS, _RAYS[1:].conj())
    heights = np.unique(np.abs(extra.imag) if medium.is_real else extra.imag)
    heights = heights[np.abs(heights) > medium.scale * 2.0**_FIRST_RUNG]
    failed = (
        np.abs(heights[~_Test(medium, left + 1j * heights).is_clear]).max(initial=0) if len(heights) else 0.0
    )
    failed, walls = max(failed, medium.scale * 2.0 ** (_FIRST_RUNG - 1)), list[tuple[float, FloatArray]]()
    for first in range(_FIRST_RUNG, _MOST_RUNGS, _RUNGS_AT_ONCE):
        report()
        radii = medium.scale * 2.0 ** np.arange(first, first + _RUNGS_AT_ONCE)
        test = _Test(medium, left + np.outer(radii, rays).ravel())
        if (test.phases[~test.is_clear] > _MOST_PHASE).any():
            return None
        failed = max(failed, np.repeat(radii, len(rays))[~test.is_clear].max(initial=0))
        sines = test.sines.reshape(len(radii), -1)
        walls += zip(radii, sines, strict=True)
        # A wall holds an eigenvalue of its own where its conditions come near to admitting a decaying mode.
        dips = [radius for radius, sine in walls if (np.abs(np.log(sine / sines[-1])) > np.log(1.5)).any()]
        if radii[-1] >= max([failed, *dips]) * 2**_CLEAR_RUNGS:
            return Exclusion(2 * _BEYOND * max([failed, *dips]), float(radii[-1]))
    return None


class _Test:
    """Arrays have an axis for the points λ, and then one for x."""

    def __init__(self, medium: Medium, points: ComplexArray) -> None:
        self._medium, self._points = medium, points
        matrices = self._system(points, medium.x)
        is_finite = np.isfinite(matrices).all(axis=(1, 2, 3))
        matrices[~is_finite] = np.eye(matrices.shape[-1])
        self._units = _balancing(np.abs(matrices).max(axis=1))
        matrices *= (self._units[:, None, :] / self._units[:, :, None])[:, None]
        exponents, vectors = np.linalg.eig(matrices)
        grows, is_split = self._kinds(exponents)
        projectors = _projectors(matrices, exponents, vectors, grows)
        steps = np.diff(medium.x)
        gaps = np.where(grows, exponents.real, 1e300).min(axis=2) - np.where(
            grows, -1e300, exponents.real
        ).max(axis=2)
        sizes = np.abs(exponents).max(axis=2)
        decays = _between(np.minimum(gaps, 1e200) + _NOISE * sizes) * steps
        turns = np.linalg.norm(np.diff(projectors, axis=1), axis=(2, 3))
        angles = _largest_angles(np.nan_to_num(turns, nan=np.pi), decays)
        self.sines = self._wall_sines(projectors)
        self.phases = sizes.max(axis=1) * medium.extent
        self.is_clear: BoolArray = is_finite & is_split & (angles < LARGEST_ANGLE * self.sines)
        if np.isfinite(medium.domain).all():
            self.is_clear &= _between(np.abs(exponents.real).min(axis=2)) @ steps > _WALLS_APART

    def _system(self, points: ComplexArray, x: FloatArray) -> ComplexArray:
        problem = self._medium.problem
        system, bindings = problem.operator.system, {**problem.bindings(0), "lambda": points[:, None]}
        assert system is not None, "only a differential kernel is asked for its stability"
        total = system.ends.parts[0].limit(bindings) + system.perturbation(x, bindings)
        return np.array(
            np.broadcast_to(total, (len(points), len(x), system.size, system.size)), np.complex128
        )

    def _kinds(self, exponents: ComplexArray) -> tuple[BoolArray, BoolArray]:
        """Which exponents continue those that grow at the first place, and whether those grow at the last."""
        beside = self._points + _OFF_AXIS * np.abs(self._points)
        at_ends = np.linalg.eigvals(np.nan_to_num(self._system(beside, self._medium.x[[0, -1]])))
        first, last = np.take_along_axis(
            at_ends.real > 0, _nearest(exponents[:, [0, -1]], at_ends), 2
        ).swapaxes(0, 1)
        kinds = [first]
        for sources in _nearest(exponents[:, 1:], exponents[:, :-1]).swapaxes(0, 1):
            kinds.append(np.take_along_axis(kinds[-1], sources, axis=1))
        grows = np.stack(kinds, axis=1)
        return grows, (kinds[-1] == last).all(axis=1) & (np.ptp(grows.sum(axis=2), axis=1) == 0)

    def _wall_sines(self, projectors: ComplexArray) -> FloatArray:
        """How far the conditions are from admitting a mode that decays away from its wall; 1 with no wall."""
        problem = self._medium.problem
        reduction, count, size = problem.operator.reduction, len(self._points), projectors.shape[-1]
        if reduction is None or not reduction.conditions:
            return np.ones(count)
        bindings, rows = {**problem.bindings(0), "lambda": self._points}, []
        for condition in reduction.conditions:
            sides = zip((condition.left, condition.right), self._medium.domain, strict=True)
            values = [evaluate(row, {**bindings, "x": end}) if row else [0] * size for row, end in sides]
            rows.append([np.broadcast_to(value, count) for side in values for value in side])
        scaled = np.nan_to_num(np.transpose(rows, (2, 0, 1))) * np.tile(self._units, 2)[:, None]
        left, right = np.split(np.linalg.qr(scaled.mT)[0].mT, 2, axis=2)
        admitted = np.concatenate([left - left @ projectors[:, 0], right @ projectors[:, -1]], axis=2)
        return np.clip(np.linalg.svd(np.nan_to_num(admitted), compute_uv=False)[:, -1], 1e-300, 1)


def _between(values: FloatArray) -> FloatArray:
    return (values[:, 1:] + values[:, :-1]) / 2


def _nearest(values: Array, others: Array) -> IntArray:
    return np.asarray(np.abs(values[..., None] - others[..., None, :]).argmin(axis=-1))


def _balancing(sizes: FloatArray) -> FloatArray:
    """The units of Y in which rows and columns have like sizes: Osborne, J. ACM 7 (1960), 338–345."""
    count, size = sizes.shape[:2]
    # A coupling that runs one way only is made small beside the exponents, but no smaller.
    floor = 1e-3 * np.abs(np.linalg.eigvals(sizes)).max(axis=1) + 1e-300
    sizes, units = sizes * (1 - np.eye(size)), np.ones((count, size))
    for at in [*range(size)] * _BALANCING_SWEEPS * size:
        factor = np.sqrt((sizes[:, at].sum(axis=1) + floor) / (sizes[:, :, at].sum(axis=1) + floor))
        sizes[:, at] /= factor[:, None]
        sizes[:, :, at] *= factor[:, None]
        units[:, at] *= factor
    return units


def _projectors(matrices: Array, exponents: ComplexArray, vectors: Array, grows: BoolArray) -> ComplexArray:
    """Two exponents of one kind may form a Jordan block. A shake too small to matter parts them."""
    size = matrices.shape[-1]
    is_defective = np.abs(np.linalg.det(vectors)) < 1 / _DEFECTIVE
    if is_defective.any():
        shake = np.exp(2j * np.pi * np.random.default_rng(0).uniform(size=(size, size)))
        some = matrices[is_defective]
        moved, others = np.linalg.eig(some + _SHAKE * np.abs(some).max(axis=(1, 2), keepdims=True) * shake)
        vectors, grows = vectors.copy(), grows.copy()
        vectors[is_defective] = others
        grows[is_defective] = np.take_along_axis(
            grows[is_defective], _nearest(moved, exponents[is_defective]), 1
        )
    return np.asarray((vectors * grows[..., None, :]) @ np.linalg.inv(vectors))


def _largest_angles(turns: FloatArray, decays: FloatArray) -> FloatArray:
    angles = largest = np.zeros(len(turns))
    # Under a wide gap, the angle decays while the modes still turn.
    turns = turns / np.maximum(_EVEN_SHARE * decays, 1)
    halves: Sequence[FloatArray] = [*np.exp(np.clip(-decays / 2, -700, 100)).T]
    for turn, half in zip(turns.T, halves, strict=True):
        turned = np.minimum(np.arctan(np.tan(angles) * half) + turn, np.pi / 2)
        angles = np.arctan(np.tan(turned) * half)
        largest = np.maximum(largest, np.maximum(turned, angles))
    return largest
