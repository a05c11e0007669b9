"""The modes of a drum, and the test that tells a frequency from a resonance.

At either, I − 2D′ has a null vector ψ, where D′ is the transpose of D. At a frequency ψ is a mode's normal
derivative, and its single layer is the mode inside and 0 outside. At a resonance that layer is an outgoing
wave, which does not vanish on the boundary. See Colton and Kress, Integral Equation Methods in Scattering
Theory, chapter 3.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.eigenfunctions.finder import ACCURACY, Basis, Membrane
from fredcore.eigenfunctions.single_layer import interpolated, lie_inside, single_layer
from fredcore.errors import FredholmError
from fredcore.operators.closed_curve import PERIOD
from fredcore.solvers.drum import LEAST_LEVELS, Ladder, Layers
from fredcore.solvers.problem import Problem
from fredcore.zeros.discs import Root

_VANISHING, _SETTLED = 1e-4, 0.1
"""A single layer vanishes below this share of its usual size, and does not once it changes by so little."""
_GOOD_ENOUGH, _SAFETY = ACCURACY / 40, 4.0
_LEAST_PLACES, _MOST_PLACES, _PLACES_A_WAVE = 256, 8192, 72
_SHORT_SIDE, _LONG_SIDE, _LONGEST_SIDE, _POINTS_A_WAVE = 24, 64, 200, 8
_CHECKED_POINTS = 500
_ITERATIONS, _PATIENCE = 3, 3


class _Null(NamedTuple):
    layers: Layers
    k: complex
    vectors: Array
    """Columns of values at the nodes."""


class DrumModes:
    """For the zeros of one problem. It keeps what they can share."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._curve = problem.operator.curve(problem.parameters)
        self._ladder = Ladder(self._curve, problem.limits)
        self._has_frequencies = problem.over == "k" and problem.parameters["z"] == 1

    def is_resonance(self, root: Root) -> bool | None:
        """Whether the zero holds no frequency; None if the zeros are neither, as for another z than 1."""
        if not self._has_frequencies:
            return None
        if root.location.imag < -(root.error + root.spread) or root.location.real <= 0:
            return True
        last = np.inf
        for layers in self._ladder.levels(root.location):
            null = self._null(layers, root.location.real, root.multiplicity, is_real=False)
            roots = np.sqrt(layers.speeds)[:, None]
            densities = np.linalg.qr(roots * null.vectors)[0] * roots
            traces = roots * (layers.single_layer(root.location.real) @ densities)
            share = np.linalg.svd(traces, compute_uv=False)[-1] * (abs(root.location) + 1 / layers.diameter)
            if share < _VANISHING + root.error * layers.diameter:
                return False
            if abs(share - last) < _SETTLED * share:
                break
            last = share
        return True

    def basis(self, root: Root) -> Basis:
        if self.is_resonance(root):
            detail = "the zero is a resonance of the outside, and the drum has no mode there."
            raise FredholmError(ProblemCode.NUMERICAL_FAILURE, detail)
        place = root.location.real if self._has_frequencies else root.location
        fine, others = self._refined(place, root)
        tau = self._places(fine.k)
        values = interpolated(fine.vectors, tau)
        # Of a symmetric pair, one is then even about t = 0 and the other odd.
        turn = np.linalg.qr(values[:: len(tau) // 37].conj().T)[0]
        peaks = (values := values @ turn)[np.abs(values).argmax(axis=0), np.arange(root.multiplicity)]
        fine, values = fine._replace(vectors=fine.vectors @ turn / peaks), values / peaks
        errors, fitted = np.full(root.multiplicity, EPSILON * fine.layers.count), []
        for factor, other in others:
            found = interpolated(other.vectors, tau)
            mixture = np.linalg.lstsq(found, values)[0]
            errors += factor * np.abs(found @ mixture - values).max(axis=0)
            fitted.append((factor, other._replace(vectors=other.vectors @ mixture)))
        t = self._curve.parameters(tau)[0]
        t[[0, -1]] = 0, PERIOD
        membranes: list[Membrane] = []
        if self._has_frequencies:
            membranes, inside = self._membranes(fine, fitted, self._curve.points(tau))
            errors = np.maximum(errors, inside)
        name = "du_dn" if self._has_frequencies else "f"
        columns = [column[:, None] + 0j for column in values.T]
        return Basis([t] * len(columns), columns, errors.tolist(), (name,), 1, membranes)

    def _refined(self, place: complex, root: Root) -> tuple[_Null, list[tuple[float, _Null]]]:
        """The null vectors; and others, each with a factor, whose distances from them make up the error."""
        count, is_real, found = root.multiplicity, self._has_frequencies, list[_Null]()
        gaps: list[float] = []
        for layers in self._ladder.levels(self._problem.bindings(place)["k"]):
            found.append(fine := self._null(layers, place, count, is_real))
            gaps += [_distance(fine, earlier) for earlier in found[-2:-1]]
            # Beside a very near zero, rounding mixes the two modes on any number of nodes.
            has_stalled = len(gaps) > _PATIENCE and min(gaps[-_PATIENCE:]) > min(gaps[:-_PATIENCE]) / 2
            if len(found) >= LEAST_LEVELS and (gaps[-1] < _GOOD_ENOUGH or has_stalled):
                break
        others = [(_SAFETY, earlier) for earlier in found[-_PATIENCE if has_stalled else -2 : -1]]
        others.append((_SAFETY / 2, self._null(layers, place + root.error, count, is_real)))
        for factor, variant in self._variants:
            others.append(
                (factor, variant._null(Layers(variant._curve, layers.count), place, count, is_real))
            )
        return fine, others

    @cached_property
    def _variants(self) -> list[tuple[float, "DrumModes"]]:
        variants = self._problem.operator.sampling_variants()
        return [(each.factor, DrumModes(replace(self._problem, operator=each.operator))) for each in variants]

    def _null(self, layers: Layers, place: complex, count: int, is_real: bool) -> _Null:
        """By inverse iteration. They are orthonormal in arc length, if they are to be real."""
        bindings = self._problem.bindings(place)
        k = complex(bindings["k"])
        matrix = bindings["z"] * layers.double_layer(k).matrix
        if self._has_frequencies:
            matrix = (matrix * layers.speeds[:, None] / layers.speeds).T
        factors = scipy.linalg.lu_factor(matrix + (1 + 4j * EPSILON) * np.eye(layers.count))
        vectors = np.random.default_rng(0).standard_normal((layers.count, count))
        for _ in range(_ITERATIONS):
            vectors = np.linalg.qr(scipy.linalg.lu_solve(factors, vectors))[0]
        if is_real:
            parts = np.hstack([vectors.real, vectors.imag])
            _, sizes, turn = np.linalg.svd(parts * np.sqrt(layers.speeds)[:, None], full_matrices=False)
            vectors = parts @ turn[:count].T / sizes[:count]
        return _Null(layers, k, vectors)

    def _places(self, k: complex) -> FloatArray:
        """Values of τ from 0 to 2π, so close that straight lines draw the boundary and the null vectors."""
        waves = abs(k) * self._curve.top_speed + self._curve.bandwidth(1e-2) / 2
        tau = np.linspace(0, PERIOD, 1 + int(np.clip(_PLACES_A_WAVE * waves, _LEAST_PLACES, _MOST_PLACES)))
        # Places crowd at a joint, where one is enough.
        is_new = np.diff(np.floor(self._curve.parameters(tau)[0] * len(tau)), prepend=-1) > 0
        return np.append(tau[is_new][:-1], PERIOD)

    def _membranes(
        self, fine: _Null, others: list[tuple[float, _Null]], outline: ComplexArray
    ) -> tuple[list[Membrane], FloatArray]:
        """The modes on a grid, and the error of each as a share of its peak."""
        k = fine.k.real
        longest = max(np.ptp(outline.real), np.ptp(outline.imag))
        along = np.clip(_POINTS_A_WAVE * k * longest / PERIOD, _LONG_SIDE, _LONGEST_SIDE)
        x, y = (_axis(part, along * np.ptp(part) / longest) for part in (outline.real, outline.imag))
        is_inside = lie_inside(self._curve, x, y)
        points = (x + 1j * y[:, None])[is_inside]
        values = single_layer(fine.layers, k, fine.vectors, points)
        peaks = values[np.abs(values).argmax(axis=0), np.arange(values.shape[1])]
        # An exact mode would vanish on the boundary.
        errors = np.abs(fine.layers.single_layer(k) @ (fine.vectors * fine.layers.speeds[:, None])).max(
            axis=0
        )
        errors += _SAFETY * EPSILON * self._curve.extent
        some = np.random.default_rng(0).permutation(len(points))[:_CHECKED_POINTS]
        for factor, other in others:
            found = single_layer(other.layers, other.k.real, other.vectors, points[some])
            errors += factor * np.abs(found - values[some]).max(axis=0)
        grids = np.full((len(peaks), *is_inside.shape), np.nan)
        grids[:, is_inside] = (values / peaks).T
        membranes = [Membrane(outline, x, y, grid, 1 / peak) for grid, peak in zip(grids, peaks, strict=True)]
        return membranes, errors / np.abs(peaks)


def _distance(null: _Null, other: _Null) -> float:
    """From the other's span, as a share of the peak."""
    span = interpolated(other.vectors, null.layers.tau)
    gaps = span @ np.linalg.lstsq(span, null.vectors)[0] - null.vectors
    return float(np.abs(gaps).max() / np.abs(null.vectors).max())


def _axis(coordinates: FloatArray, count: float) -> FloatArray:
    """The middles of equal cells that cover these."""
    cells = max(round(count), _SHORT_SIDE)
    return np.asarray(coordinates.min() + np.ptp(coordinates) * (np.arange(cells) + 0.5) / cells)
