"""Refinement until the largest eigenvalues meet their tolerance.

The dense solver's mesh resolves the kernel. Its panels are then split where the eigenfunctions need it, as
they do wherever the kernel is not smooth across the diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.evaluation import Tolerance
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.limits import Limits
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.operator_matrices import ROUNDING, Matrices, Resolver
from fredcore.solvers.dense.panels import Mesh
from fredcore.spectrum.eigenvalues.clusters import Cluster, Comparison, clusters_of
from fredcore.spectrum.eigenvalues.leading import all_eigenvalues, leading

_ORDERS = (24, 32), (18, 24), (12, 16), (9, 12), (6, 8)
_FEW_PANELS = 8
_GRADED_ORDERS, _MANY = (16, 24), 24
"""For a graded mesh: the second if more than so many eigenvalues are wanted."""
_GUARDS = 4
"""So many eigenvalues past those wanted are judged too, at least: a poor mesh may make a large one small."""
_CLOSE = 0.99
"""So are all whose modulus is this share of the last one's, which may belong to its cluster."""
_SUNK = 4
"""An eigenvalue below so many times the matrix's rounding is not looked at."""
_MARGIN = 16
"""The kernel is resolved this much better than the tolerance, which covers the conditioning of most."""
_TARGETS = 1e-16, 1e-3
_MOST_ROUNDS, _STALLED_ROUNDS, _LEAST_GAIN = 40, 3, 0.3
"""Refinement stops when so many rounds in a row have gained so few digits, on all eigenvalues together."""
_GENERAL_SHARE = 0.6
"""A matrix that is not Hermitian may have this share of the most nodes, since its Schur form costs more."""
_BLAMED = 1e-2
"""A panel is split if it has this share of the worst one's blame, unless the error is nearly small enough."""
_ISOLATED = 100
"""A panel with so many times a neighbour's blame has its trouble to itself, as at a singular end."""


class Goal(NamedTuple):
    """The `count` largest eigenvalues, but none of a modulus below `least`."""

    count: int  # type: ignore[assignment]
    tolerance: Tolerance
    least: float = 0.0
    by_place: Callable[[complex], float] | None = None
    """The error that an eigenvalue may have, if the tolerance is only a guide to that."""

    def allowed(self, value: complex) -> float:
        return (
            self.by_place(value) if self.by_place else self.tolerance.atol + self.tolerance.rtol * abs(value)
        )

    def threshold(self, moduli: FloatArray) -> float:
        """The least modulus that is wanted, of these falling ones."""
        return max(self.least, float(moduli[self.count - 1]) if len(moduli) >= self.count else 0.0)


@dataclass(frozen=True, eq=False)
class Spectrum:
    clusters: list[Cluster]
    """By falling modulus: those wanted and some more, whether or not they have digits."""
    rest: float
    """No other eigenvalue has a larger modulus."""
    threshold: float
    """The least modulus that is wanted, and stands clear of rounding."""
    floor: float
    """An eigenvalue below this is lost in rounding."""
    matrices: Matrices
    mesh: Mesh
    orders: tuple[int, int]
    blind_spots: FloatArray
    is_real: bool = True
    """Whether the matrix is."""
    everything: tuple[ComplexArray, ...] = ()
    """All the eigenvalues of the matrices of those two orders."""

    @property
    def nodes(self) -> int:
        return len(self.mesh) * self.orders[1]

    @property
    def wanted(self) -> list[Cluster]:
        return [cluster for cluster in self.clusters if cluster.reach >= self.threshold]


def find_spectrum(kernel: Kernel, goal: Goal, limits: Limits) -> Spectrum:
    with np.errstate(all="ignore"):
        resolver = Resolver(kernel, limits)
        try:
            return _Search(resolver, goal).run()
        except TooCostlyError:
            resolver.refiner.stop_mending()
            return _Search(resolver, goal).run()


class _Search:
    def __init__(self, resolver: Resolver, goal: Goal) -> None:
        self._resolver, self._goal = resolver, goal
        self._size = resolver.first_size() or 1.0
        self._z_max, self._target = 0.0, np.inf

    def run(self) -> Spectrum:
        matrices = self._resolve(self._goal.least or self._size / self._goal.count**2)
        mesh, history = matrices.first, list[float]()
        if matrices.is_volterra or matrices.unseen(np.inf) > self._size:
            rest = 0.0 if matrices.is_volterra else np.inf
            return Spectrum(
                [], rest, self._goal.least, 0.0, matrices, mesh, self._orders(matrices), np.zeros(len(mesh))
            )
        for _ in range(_MOST_ROUNDS):
            spectrum = self._solve(matrices, mesh)
            if better := self._better_resolved(spectrum):
                is_same = better.first.panels == matrices.first.panels
                matrices = better
                if not is_same:
                    mesh, history = better.first, []
                    continue
            history.append(
                self._digits(spectrum) - np.log2(max(spectrum.blind_spots.max() / spectrum.threshold, 1))
            )
            recent = history[-1 - _STALLED_ROUNDS :]
            has_stalled = len(recent) > _STALLED_ROUNDS and max(recent[1:]) < recent[0] + _LEAST_GAIN
            finer = None if has_stalled else self._split(spectrum)
            if finer is None and not better:
                break
            mesh = finer or mesh
        return spectrum

    def _resolve(self, modulus: float, tightening: float = 1.0) -> Matrices:
        """Resolve the kernel for eigenvalues down to that modulus."""
        self._z_max, tolerance = 1 / modulus, self._goal.tolerance
        target = min((tolerance.rtol + tolerance.atol / modulus) / _MARGIN, self._target) / tightening
        self._target = max(float(np.clip(target, *_TARGETS)), self._least_target)
        return self._resolver.resolve(self._target, self._z_max)

    @property
    def _least_target(self) -> float:
        return float(np.clip(ROUNDING * self._size * self._z_max / _MARGIN, *_TARGETS))

    def _better_resolved(self, spectrum: Spectrum) -> Matrices | None:
        """If it is the kernel's resolution that keeps an eigenvalue from its tolerance."""
        shortfall = max((self._shortfall(each, each.unseen) for each in spectrum.wanted), default=0.0)
        # The least eigenvalue that is wanted is not known while the mesh gives no digit of it.
        is_early = any(not each.has_digits and each.discretisation > each.unseen for each in spectrum.wanted)
        if self._resolver.refiner.exhausted or spectrum.matrices.starts_afresh or is_early:
            return None
        if spectrum.threshold * self._z_max < 1 and (
            shortfall > 1 or spectrum.threshold * self._z_max < 1e-2
        ):
            return self._resolve(spectrum.threshold / 2)
        refined = spectrum.matrices.refined
        if shortfall > 1 and self._target > self._least_target and refined.defect <= self._target:
            slack = self._target / (refined.defect + refined.dropped + 1e-300)
            return self._resolve(1 / self._z_max, 4 * shortfall * max(slack, 1.0))
        return None

    def _shortfall(self, cluster: Cluster, part: float) -> float:
        """By what factor that part of its error should fall; at most 1 if that would not be worth it."""
        allowed = self._goal.allowed(cluster.location)
        if cluster.error <= allowed or not np.isfinite(cluster.rounding):
            return 0.0
        return part / max((allowed - cluster.rounding) / 2, cluster.rounding / 2, 1e-300)

    def _digits(self, spectrum: Spectrum) -> float:
        """Those that the wanted eigenvalues have, as far as they are asked for."""
        return sum(
            each.multiplicity
            * np.log10(abs(each.location) / max(each.error, self._goal.allowed(each.location)))
            for each in spectrum.wanted
            if each.error < abs(each.location)
        )

    def _room(self, matrices: Matrices) -> int:
        """The most nodes."""
        share = 1.0 if matrices.has_hermitian_matrices else _GENERAL_SHARE
        most = matrices.refiner.effort if matrices.is_rough else int(share * self._resolver.most_nodes)
        return max(most, matrices.refined.order * len(matrices.first))

    def _orders(self, matrices: Matrices) -> tuple[int, int]:
        """A high order needs the fewest nodes for a wavelength, and a low one for a graded mesh."""
        panels = len(matrices.first)
        is_few = panels * self._resolver.refiner.kernel.size <= _FEW_PANELS
        highest = _ORDERS[0][1] if is_few else matrices.refined.order
        if matrices.is_unchecked:
            highest = _GRADED_ORDERS[self._goal.count > _MANY]
        room = self._room(matrices)
        return next(pair for pair in _ORDERS if pair[1] <= highest and pair[1] * panels <= room)

    def _solve(self, matrices: Matrices, mesh: Mesh) -> Spectrum:
        orders, is_hermitian = self._orders(matrices), matrices.has_hermitian_matrices
        coarse = all_eigenvalues(matrices.on(mesh, orders[0]).matrix, is_hermitian)
        nystrom = matrices.on(mesh, orders[1])

        def how_many(moduli: FloatArray, size: float) -> int:
            return self._how_many(moduli, _SUNK * (ROUNDING * size + matrices.noise(size) + nystrom.noise))

        fine = leading(nystrom.matrix, is_hermitian, how_many)
        self._size, rounding = fine.size or self._size, ROUNDING * fine.size + matrices.blur
        noise = matrices.noise(fine.size) + nystrom.noise
        floor = _SUNK * (rounding + noise)
        threshold = max(self._goal.threshold(np.sort(np.abs(fine.values))[::-1]), floor)
        unseen = matrices.unseen(threshold or self._size) + nystrom.lost
        clusters = clusters_of(
            Comparison(
                fine, coarse, mesh, orders, rounding, noise, unseen, matrices.is_rough, matrices.is_unchecked
            )
        )
        is_real, everything = np.isrealobj(nystrom.matrix), (coarse, fine.everything)
        blind = matrices.blind_spots(mesh, orders[1])
        rest = max(fine.rest + rounding + noise + unseen, float(blind.max()))
        return Spectrum(
            clusters, rest, threshold or self._size, floor, matrices, mesh, orders, blind, is_real, everything
        )

    def _how_many(self, moduli: FloatArray, floor: float) -> int:
        """Those wanted and some guards, up to a wide gap, so that no cluster is cut."""
        threshold, visible = self._goal.threshold(moduli), int((moduli > floor).sum())
        close = int((moduli >= _CLOSE * threshold).sum())
        guards = max(_GUARDS * self._resolver.refiner.kernel.size, close // 8)
        if close + 2 * guards >= visible:
            return visible
        candidates = moduli[close + guards - 1 : close + 2 * guards + 1]
        return close + guards + int(np.argmax(candidates[:-1] / candidates[1:]))

    def _split(self, spectrum: Spectrum) -> Mesh | None:
        """The mesh with the panels split that are most to blame; None if that is needless or impossible."""
        mesh, kernel = spectrum.mesh, self._resolver.refiner.kernel
        is_blind = spectrum.blind_spots >= _CLOSE * spectrum.threshold
        blame, is_isolated = is_blind.astype(float), ~is_blind
        for cluster in spectrum.wanted:
            shortfall = self._shortfall(cluster, cluster.discretisation)
            if shortfall > 1 and cluster.discretisation > cluster.unseen / 2:
                shares = np.nan_to_num(cluster.shares / cluster.shares.max(), nan=1.0)
                is_blamed = shares >= max(_BLAMED, 1 / (shortfall * len(mesh)))
                blame = np.maximum(blame, shares * is_blamed * np.log1p(shortfall))
                around = np.pad(shares, 1, mode="edge")
                is_isolated &= ~is_blamed | (np.minimum(around[:-2], around[2:]) < shares / _ISOLATED)
        room = self._room(spectrum.matrices) // spectrum.orders[1] - len(mesh)
        chosen = {int(index) for index in np.argsort(-blame)[: max(room, 0)] if blame[index] > 0}
        panels = [
            part
            for index, panel in enumerate(mesh.panels)
            for part in (panel.split(kernel, bool(is_isolated[index])) if index in chosen else [panel])
        ]
        return Mesh(panels) if len(panels) > len(mesh) else None
