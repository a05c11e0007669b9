"""The boundary of a drum: a simple closed curve with a continuous tangent, as points x + iy.

Solvers see it in a parameter τ of period 2π. That is t itself, unless the curve is written in pieces. Then
t(τ) comes to rest at each joint, so that the trapezoidal rule keeps a high order: Kress, Numer. Math. 58
(1990), 145–161.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.numerics.legendre import gauss
from fredcore.numerics.polygons import meeting_sides

PERIOD = 2 * np.pi
Path = Callable[[FloatArray, int], ComplexArray]
"""The points at some values of t, or their derivative of the given order."""

FINITE_SPEED = "Write it with a finite speed, for instance by its radius at the angle t."

_SURVEY = 4096
_POLYGON = 1024
_SMOOTH_MODES = 256
_GRADING = 7
"""Near a joint, t − t₀ is this power of τ − τ₀."""
_BESIDE = 1e-13
"""One-sided limits are read this far from a joint."""
_GAP, _ANGLE, _STALL = 1e-9, 1e-6, 1e-7
"""What counts as none: a gap beside the length, a corner in radians, and a speed beside the mean."""
_ZOOMS, _ZOOM = 10, 17
_NOISE = 64 * EPSILON


class Samples(NamedTuple):
    """The curve at some values of τ."""

    tangents: ComplexArray
    """Of length 1, and counter-clockwise whichever way the curve runs."""
    speeds: FloatArray
    curvatures: FloatArray
    """Positive where the drum is convex."""


class ClosedCurve:
    """Raises FredholmError, with the place and the remedy, if the path bounds no drum."""

    def __init__(self, path: Path, joints: Sequence[float], *, has_fine_detail: bool = False) -> None:
        """`joints` are none; or 0, each place where the path is not smooth or has fine detail, and 2π."""
        self._path, self._joints = path, np.array(joints)
        t = (np.arange(_SURVEY) + 0.5) * (PERIOD / _SURVEY)
        points, velocities = path(t, 0), path(t, 1)
        self.length = float(np.abs(velocities).mean() * PERIOD)
        self.centre = complex(points.mean())
        self.extent = float(np.abs(points).max())
        """Rounding moves a point by a share of this."""
        self._require_moving(t, velocities)
        self.gap = self._require_joined()
        """The widest that was let pass between its pieces, as a share of the length."""
        # Pieces can join smoothly, as those of |cos t|⁴ do.
        if not has_fine_detail and _tails(velocities / np.abs(velocities).mean())[_SMOOTH_MODES] < _NOISE:
            self._joints = np.empty(0)
        if self.has_joints:
            shares = np.sqrt(np.diff(self._joints))
            self._graded = np.append(0, np.cumsum(shares)) * (PERIOD / shares.sum())
        self._sense = self._require_simple(t, velocities)
        tangents, speeds, _ = self.at(t)
        self.top_speed = float(speeds.max())
        self._tails = np.maximum(_tails(tangents * speeds / speeds.mean()), _tails(tangents))

    @property
    def has_joints(self) -> bool:
        return bool(len(self._joints))

    def bandwidth(self, size: float) -> int:
        """From this mode on, the Fourier coefficients of its velocity and tangent are below that size."""
        return int(np.count_nonzero(self._tails > max(size, _NOISE)))

    def parameters(self, tau: FloatArray) -> tuple[FloatArray, FloatArray]:
        """t and dt/dτ, for τ from 0 to 2π."""
        if not self.has_joints:
            return tau, np.ones_like(tau)
        piece = np.searchsorted(self._graded[1:-1], tau)
        start, stop, width = self._joints[piece], self._joints[piece + 1], np.diff(self._graded)[piece]
        share = np.clip((tau - self._graded[piece]) / width, _BESIDE, 1 - _BESIDE)
        t = start + (stop - start) * scipy.special.betainc(_GRADING, _GRADING, share)
        rate = (share * (1 - share)) ** (_GRADING - 1) / scipy.special.beta(_GRADING, _GRADING)
        return np.clip(t, start + _BESIDE, stop - _BESIDE), rate * (stop - start) / width

    def points(self, tau: FloatArray) -> ComplexArray:
        return self._path(self.parameters(tau)[0], 0)

    def at(self, tau: FloatArray) -> Samples:
        t, rates = self.parameters(tau)
        velocities = self._path(t, 1)
        speeds = np.abs(velocities)
        curvatures = self._sense * (self._path(t, 2) / velocities).imag / speeds
        return Samples(self._sense * velocities / speeds, speeds * rates, curvatures)

    def steps(self, count: int) -> ComplexArray:
        """The chords between neighbours among the nodes τ = (j + ½)·2π/count, the last back to the first.

        They are integrals of the velocity: a difference of points would lose the digits of a short one.
        """
        nodes, weights = gauss(8)
        t, rates = self.parameters((np.arange(1, count + 1)[:, None] + nodes / 2) % count * (PERIOD / count))
        return np.asarray(self._path(t, 1) * rates @ weights * (PERIOD / count / 2))

    def place(self, t: float, digits: int = 6) -> str:
        """In words, for a message."""
        point = self._path(np.clip([t], _BESIDE, PERIOD - _BESIDE), 0)[0]
        return f"t = {round(t, 6):.{digits}g}, the point {self._point(point, digits)}"

    def _require_moving(self, t: FloatArray, velocities: ComplexArray) -> None:
        speeds = np.abs(velocities)
        dips = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
        places, reach = t[dips[np.argsort(speeds[dips])[:_ZOOM]]], PERIOD / _SURVEY
        least = speeds.min(keepdims=True)
        for _ in range(_ZOOMS if least[0] <= speeds.mean() / 10 else 0):
            about = np.clip(places[:, None] + reach * np.linspace(-1, 1, _ZOOM), _BESIDE, PERIOD - _BESIDE)
            found = np.abs(self._path(about, 1))
            places, least = about[np.arange(len(about)), found.argmin(axis=1)], found.min(axis=1)
            reach *= 2 / (_ZOOM - 1)
        if least.min() <= _STALL * speeds.mean():
            raise refusal(
                f"the curve stands still at {self.place(places[least.argmin()])}. If that is a cusp, round "
                "it off; if not, write the curve so that it keeps moving."
            )

    def _require_joined(self) -> float:
        places = self._joints[:-1] if self.has_joints else np.zeros(1)
        sides = np.array([(places - _BESIDE) % PERIOD, places + _BESIDE])
        points, velocities = self._path(sides, 0), self._path(sides, 1)
        further = self._path(sides + 1e3 * _BESIDE * np.array([[-1], [1]]), 1)
        for _, at in np.argwhere(np.abs(velocities) > 1.01 * np.abs(further))[:1]:
            raise refusal(f"the curve's speed is infinite at t = {places[at]:.6g}. {FINITE_SPEED}")
        slack = 2 * _BESIDE * np.abs(velocities).sum(axis=0) + _NOISE * self.extent
        gaps = np.maximum(np.abs(points[1] - points[0]) - slack, 0) / self.length
        for at in np.flatnonzero(gaps > _GAP):
            before, after = (self._point(point) for point in points[:, at])
            raise refusal(
                f"the curve jumps from {before} to {after} at t = {places[at]:.6g}. Make its pieces meet."
                if at
                else f"the curve is not closed: it starts at {after} and ends at {before}, "
                f"{gaps[0] * self.length:.2g} away. Write it so that t from 0 to 2π goes once round."
            )
        angles = np.abs(np.angle(velocities[1] / velocities[0]))
        for at in np.flatnonzero(angles > _ANGLE):
            raise refusal(
                f"the curve has a corner at {self.place(places[at])}, where it turns by "
                f"{np.degrees(angles[at]):.3g}°. With a corner the double layer is not compact, and has no "
                "determinant. Round the corner off."
            )
        return float(gaps.max())

    def _require_simple(self, t: FloatArray, velocities: ComplexArray) -> int:
        """Gives 1 if it runs counter-clockwise, and −1 if clockwise."""
        turns = np.angle(np.roll(velocities, -1) / velocities)
        if abs(total := round(turns.sum() / PERIOD)) > 1:
            for times in (count for count in range(abs(total), 1, -1) if total % count == 0):
                moved = self._path((t + PERIOD / times) % PERIOD, 0) - self._path(t, 0)
                if np.abs(moved).max() <= _GAP * self.length + _NOISE * self.extent:
                    raise refusal(f"the curve is traced {times} times over. Write t/{times} in place of t.")
        polygon = np.cumsum(self.steps(_POLYGON))
        rays = polygon - polygon.mean()
        sweeps = np.angle(np.roll(rays, -1) * rays.conj()) * total
        is_star = abs(total) == 1 and sweeps.min() > 0 and sweeps.sum() < 1.5 * PERIOD
        # Near a joint, neighbours differ by less than their rounding.
        kept = np.flatnonzero(np.abs(polygon - np.roll(polygon, 1)) > _STALL * self.length)
        if not is_star and (sides := meeting_sides(polygon[kept].tolist())):
            tau = np.array([(kept[side] + 2) % _POLYGON * PERIOD / _POLYGON for side in sides])
            first, second = self.parameters(tau)[0]
            raise refusal(
                f"the curve crosses or touches itself near {self.place(first, 3)} and t = {second:.3g}. "
                "A drum has one boundary, with an inside: move those parts apart."
            )
        if abs(total) != 1:
            place = self.place(t[np.abs(turns).argmax()], 3)
            raise refusal(f"the curve has a cusp or a tiny loop near {place}. Round it off.")
        return int(total)

    def _point(self, point: complex, digits: int = 6) -> str:
        x, y = (part * (abs(part) > 10.0**-digits * self.length) + 0.0 for part in (point.real, point.imag))
        return f"({x:.{digits}g}, {y:.{digits}g})"


def _tails(samples: ComplexArray) -> FloatArray:
    """For each n, the largest Fourier coefficient of a mode from ±n on."""
    sizes = np.abs(np.fft.fft(samples, norm="forward"))
    folded = np.maximum(sizes, np.roll(sizes[::-1], 1))[: len(samples) // 2]
    return np.asarray(np.maximum.accumulate(folded[::-1])[::-1])


def refusal(detail: str) -> FredholmError:
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.boundary")
