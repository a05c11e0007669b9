"""The frames with which a sweep of the adjoint system starts and finishes, for any kind of end.

It starts from Y = Lᵀ, the left end's conditions, and closes with W = Vᵀ, the solutions that the right end
admits. An end that gives the other of the two is converted by Hodge duality: det[X; B] = det(X·V) for all X.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, ComplexArray, FloatArray, IntArray, Interval
from fredcore.expression.removable import with_limits
from fredcore.operators import Landmarks
from fredcore.operators.ends import Wall
from fredcore.operators.ends.charts import far_frame, minor, minor_error
from fredcore.operators.ends.singular import RegularSolutions, regular_solutions
from fredcore.solvers.structured.adjoint import AdjointSystem, Dichotomies

_WAVELENGTHS = 8
"""With nothing else to go by, a series at a singular end may reach this far, in units of 1/exponent."""
_TIE, _LOGARITHM = 1e-9, 8
"""Between exponents as close as the first, an error grows like log t. It counts the second times over."""


class Frame(NamedTuple):
    """One end's part in the determinant, at each of some points."""

    columns: ComplexArray
    """Y or Wᵀ, shaped (points, n, m), in the balanced coordinates."""
    logs: ComplexArray
    """The logarithm of a factor that goes with it."""
    factor_errors: FloatArray
    """The relative error of that factor."""
    errors: FloatArray
    """The error of the columns beside their length, apart from that of a dichotomy."""


@dataclass(frozen=True)
class _AtWall:
    columns: ComplexArray
    """The conditions or, at a singular end, the regular solutions; shaped (points, n, count)."""
    uncertainty: FloatArray
    """Of each of their entries, beyond its last place."""
    logs: ComplexArray
    relative: FloatArray
    """An error of their exterior product that stays the same share of it along the way."""

    def __getitem__(self, chosen: IntArray) -> Self:
        return type(self)(*(getattr(self, column.name)[chosen] for column in fields(self)))


@dataclass(frozen=True)
class Boundary:
    """Both ends, for points that share a sweep."""

    system: AdjointSystem
    parts: Dichotomies
    domain: Interval
    interval: Interval
    """The domain, less what series cover at its singular ends."""
    at_walls: tuple[_AtWall | None, ...]
    regular: tuple[RegularSolutions | None, ...] = (None, None)
    """At a singular end, for all the points that it was made for."""

    @classmethod
    def of(cls, system: AdjointSystem, parts: Dichotomies) -> Self:
        walls = system.ends.walls
        if not any(walls):
            return cls(system, parts, (-np.inf, np.inf), (-np.inf, np.inf), (None, None))
        domain, found = system.domain, list[_AtWall | None]()
        places, regular = list(domain), list[RegularSolutions | None]([None, None])
        for end, wall in enumerate(walls):
            if wall and wall.is_singular:
                room = _room(system.landmarks, domain, end, float(parts.spread.max()))
                series, solutions = _regular(wall, domain[end], end, room, system)
                places[end], regular[end] = series.place, series
                found.append(solutions)
            else:
                found.append(_conditions(wall, domain[end], end, system) if wall else None)
        return cls(system, parts, domain, (places[0], places[1]), tuple(found), tuple(regular))

    def __getitem__(self, chosen: IntArray) -> Self:
        at_walls = tuple(each and each[chosen] for each in self.at_walls)
        return replace(self, system=self.system[chosen], parts=self.parts[chosen], at_walls=at_walls)

    @property
    def origins(self) -> Interval:
        """Where each frame has its given value. A far field's solutions have theirs at a finite end, or 0."""
        anchor = next((end for end in self.domain if np.isfinite(end)), 0.0)
        left, right = (place if np.isfinite(place) else anchor for place in self.interval)
        return left, right

    @property
    def has_no_conditions(self) -> BoolArray:
        """Where some condition is not finite."""
        found = [~np.isfinite(each.columns).all(axis=(1, 2)) for each in self.at_walls if each]
        return np.asarray(np.any(found, axis=0))

    def carried_scales(self, scales: FloatArray) -> FloatArray:
        """The scales, with each constant that carries a coupled condition as large as what it carries."""
        if not (carried := self.system.ends.carried):
            return scales
        sizes = np.hstack([np.abs(each.columns).max(axis=0) for each in self.at_walls if each])
        largest = np.nan_to_num(sizes[:-carried] / scales[:-carried, None], posinf=0).max(axis=0)
        largest = (largest * (sizes[-carried:] > 0)).max(axis=1)
        return np.append(scales[:-carried], np.exp2(-np.rint(np.log2(np.where(largest > 0, largest, 1)))))

    def lost_mass(self, scales: FloatArray) -> FloatArray | float:
        """∫|δA| dx between two walls, for digits that A has lost. A far field has that in its dichotomy."""
        ends = self.system.ends
        if ends.far_fields or not (lost_digits := ends.parts[0].lost_digits):
            return 0.0
        bindings = self.system.problem.bindings(self.system.points)
        errors = lost_digits(bindings, self.parts.at(0).matrices.mT) * (scales[:, None] / scales)
        return np.asarray(errors.sum(axis=(1, 2)) * (self.interval[1] - self.interval[0]))

    def frame(self, end: int, scales: FloatArray) -> Frame:
        """Y for the left end (0), or Wᵀ for the right (1). Conditions are divided by `scales`."""
        ends, count = self.system.ends, len(self.system)
        if (wall := ends.walls[end]) and (at_wall := self.at_walls[end]):
            return _at_wall(at_wall, end, scales if wall.is_singular else 1 / scales, wall.is_singular)
        dichotomy, none = self.parts.at(end), np.zeros(count)
        columns = far_frame(dichotomy, end) * (scales if end else 1 / scales)[:, None]
        if ends.is_pulse:
            return Frame(
                columns, none.astype(complex), dichotomy.angle_error * dichotomy.projection_norm, none
            )
        found = minor(dichotomy, end, ends.chains)
        return Frame(columns, -found.logs, minor_error(dichotomy, found), none)


def _conditions(wall: Wall, place: float, end: int, system: AdjointSystem) -> _AtWall:
    bindings, count = system.problem.bindings(system.points), len(system)
    # Just inside, where a coefficient that jumps at the end has the value that the equations use.
    at = {**bindings, "x": place + (4 - 8 * end) * np.spacing(abs(place))}
    values, rows = with_limits(wall.formula, "x", at), np.s_[..., : wall.conditions]
    shape = (count, wall.formula.size, wall.conditions)
    columns = np.broadcast_to(values.mT[rows].astype(complex), shape)
    uncertainty = np.broadcast_to(wall.lost_digits(at, values).mT[rows] if wall.lost_digits else 0.0, shape)
    return _AtWall(columns, uncertainty, np.zeros(count, np.complex128), np.zeros(count))


def _regular(
    wall: Wall, place: float, end: int, room: float, system: AdjointSystem
) -> tuple[RegularSolutions, _AtWall]:
    wanted, problem = wall.formula.size - wall.conditions, system.problem
    bindings, count = problem.bindings(system.points), len(system)
    found = regular_solutions(
        wall.formula, place, 1 - 2 * end, room, wanted, bindings, count, [problem.over], smooth=wall.is_smooth
    )
    lengths = np.abs(found.bases / found.scales[:, :, None]).max(axis=1, keepdims=True)
    # Close to the end an error is large in the sweep's scales, but mostly in a solution that soon fades.
    lasting = np.where(found.gaps > -_TIE, 0, found.errors)
    uncertainty = lasting[:, None, None] * found.scales[:, :, None] * lengths
    # Conditions are solutions of the adjoint system, and so lack Liouville's factor.
    logs = found.log_factors if end else found.log_factors - found.log_volumes
    return found, _AtWall(
        found.bases, uncertainty, logs, found.errors / np.clip(found.gaps, 1 / _LOGARITHM, 1)
    )


def _room(landmarks: Landmarks, domain: Interval, end: int, spread: float) -> float:
    """How far from a singular end its series may be asked to reach: not so far as to hide anything."""
    place = domain[end]
    distances = [(domain[1] - domain[0]) / 3, *(abs(other - place) / 2 for other in landmarks.breakpoints)]
    distances += [max(width, abs(centre - place) / 2) for centre, width in landmarks.features]
    if np.isinf(distances[0]):
        distances.append(_WAVELENGTHS / spread)
    return float(np.exp2(np.floor(np.log2(min(distances)))))


def _at_wall(at_wall: _AtWall, end: int, scales: FloatArray, are_solutions: bool) -> Frame:
    """The columns, times these scales, as an orthonormal frame of their span or of its dual."""
    count, n, k = at_wall.columns.shape
    some = slice(1) if at_wall.columns.strides[0] == 0 else slice(None)
    columns, uncertainty = (each[some] * scales[:, None] for each in (at_wall.columns, at_wall.uncertainty))
    is_finite = np.asarray(np.isfinite(columns).all(axis=(1, 2)))
    q, r = np.linalg.qr(np.where(is_finite[:, None, None], columns, 0), mode="complete")
    # Where the conditions become dependent the determinant is zero, to within their rounding.
    rounding = np.linalg.norm(2 * EPSILON * np.abs(columns) + uncertainty, axis=1) + 1e-300
    pivots = np.diagonal(r, axis1=1, axis2=2)
    pivots = np.where(np.abs(pivots) > rounding, pivots, rounding)
    logs = np.where(is_finite, np.log(pivots).sum(axis=1), np.nan)
    errors = (rounding / np.abs(pivots)).sum(axis=1)
    frame = q[:, :, :k]
    if are_solutions != bool(end):
        frame = q[:, :, k:].conj()
        order = q if are_solutions else np.roll(q, n - k, axis=2)
        logs += 1j * np.angle(np.linalg.det(order)) - np.log(scales).sum()
    logs, errors = np.broadcast_to(logs, count) + at_wall.logs, errors + at_wall.relative
    return Frame(np.broadcast_to(frame, (count, *frame.shape[1:])), logs, EPSILON * np.abs(logs), errors)
