"""A piece of the domain stretched over the whole line, so that both its ends recede to τ = ±∞.

The map is the double exponential one of Takahasi and Mori, Publ. RIMS 9 (1974), 721–741. The kernel becomes
√φ′(τ)·K(φ(τ), φ(τ′))·√φ′(τ′), which has the same determinant, is smooth off the diagonal whatever K does at
the ends, and dies out so fast that it can be taken as periodic on a short range of τ.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import expit, logit

from fredcore.arrays import Array, FloatArray
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values

_RATE = 1.2
"""The slope of v(τ) at the centre. The usual π crowds the ends, and leaves the middle with few nodes."""
_REACHES = 12.0 * 1.25 ** np.arange(15)
"""The values of |v| at which an end is probed. The square of the last distance is still a double."""
_LEAST_REACH = 36.0
_NODES_IN_A_PANEL, _LEAST_NODES = 8, 48
"""The coarsest grid has so many nodes in each panel that resolves the kernel, and so many in all."""
_DEEP = 3
"""After so many gradings a panel is 16 times as far out as its tail began, or 2⁻¹² from an end."""
_BOUNDED_DECAY = 0.45
"""Rows and columns of a bounded kernel fall as exp(−|v|/2). If either is slower, the two are balanced."""


@dataclass(frozen=True)
class Stretched:
    """The map x = φ(τ), with log((x − start)/(stop − x)) = v = centre + rate·sinh τ.

    An infinite end is left out of that quotient.
    """

    start: float
    stop: float
    centre: float = 0.0
    reaches: tuple[float, float] = (36.0, 36.0)
    """How far v goes below and above the centre."""
    tilts: tuple[float, float] = (0.0, 0.0)
    """Rows are multiplied and columns divided by these powers of the distances to the ends."""
    nodes: float = _LEAST_NODES
    """The fewest nodes between which no feature can hide."""
    beyond: float = 0.0
    """The size of the part of zK that lies beyond the reaches."""
    is_bounded: bool = False
    """Whether the kernel, away from the diagonal, is bounded at both ends."""

    def span(self, factor: float = 1.0) -> tuple[float, float]:
        """The range of τ, for that multiple of the reaches."""
        below, above = np.arcsinh(factor * np.array(self.reaches) / _RATE).tolist()
        return -below, above

    @property
    def period(self) -> float:
        return self.span()[1] - self.span()[0]

    def grid(self, count: int) -> FloatArray:
        return self.span()[0] + self.period * (np.arange(count) + 0.5) / count

    def points(self, tau: FloatArray) -> OffsetPoints:
        """φ(τ), anchored at the nearer end."""
        v = self._v(tau)
        is_early = ((v < 0) | np.isinf(self.stop)) & np.isfinite(self.start)
        offsets = self._length * np.where(is_early, self._after(v), -self._before(v))
        return OffsetPoints(np.where(is_early, self.start, self.stop), offsets)

    def slopes(self, tau: FloatArray) -> FloatArray:
        v = self._v(tau)
        return np.asarray(self._length * self._after(v) * self._before(v) * _RATE * np.cosh(tau))

    def factors(self, tau: FloatArray, side: int) -> FloatArray:
        """What multiplies the kernel's rows (side 1) or its columns (side −1)."""
        v = self._v(tau) - self.centre
        tilt = self.tilts[0] * np.logaddexp(0, -v) + self.tilts[1] * np.logaddexp(0, v)
        return np.asarray(np.sqrt(self.slopes(tau)) * np.exp(-side * tilt))

    def distances(self, tau: FloatArray, steps: FloatArray) -> FloatArray:
        """φ(τ + steps) − φ(τ), with all its digits."""
        v, change = self._v(tau), 2 * _RATE * np.cosh(tau + steps / 2) * np.sinh(steps / 2)
        sizes = self._after(v + change.clip(min=0)) * self._before(v + change.clip(max=0))
        return np.asarray(-np.sign(steps) * self._length * sizes * np.expm1(-np.abs(change)))

    def logits(self, places: FloatArray) -> FloatArray:
        """The values of v at these places."""
        after = np.log(places - self.start) if np.isfinite(self.start) else 0.0
        return np.asarray(after - (np.log(self.stop - places) if np.isfinite(self.stop) else 0.0))

    def divided(self, nodes: float, most: int) -> list[tuple["Stretched", float]]:
        """Parts that resolve what it would with `nodes`, each with its own nodes: about `most` at most."""
        if (count := int(nodes / most) + 1) == 1:
            return [(self, nodes)]
        shares = np.arange(1, 2 * count) / (2 * count)
        places = self.points(np.arcsinh(logit(shares) / _RATE)).places
        parts = []
        for index, (start, stop) in enumerate(pairwise([self.start, *places[1::2].tolist(), self.stop])):
            # What was found of the ends holds for the outer ones.
            first, last = index == 0, index == count - 1
            tilts = (self.tilts[0] * first, self.tilts[1] * last)
            part = replace(self, start=start, stop=stop, tilts=tilts)
            parts.append(
                (replace(part, centre=float(part.logits(places[2 * index]))), nodes / count + _LEAST_NODES)
            )
        return parts

    @property
    def _length(self) -> float:
        return self.stop - self.start if np.isfinite(self.stop - self.start) else 1.0

    def _v(self, tau: FloatArray) -> FloatArray:
        return self.centre + _RATE * np.sinh(tau)

    def _after(self, v: FloatArray) -> FloatArray:
        """(x − start)/length, or 1 if the start is infinite."""
        return np.ones(v.shape) if np.isinf(self.start) else np.exp(v) if np.isinf(self.stop) else expit(v)

    def _before(self, v: FloatArray) -> FloatArray:
        return np.ones(v.shape) if np.isinf(self.stop) else np.exp(-v) if np.isinf(self.start) else expit(-v)


def stretched_pieces(kernel: Kernel, mesh: Mesh, z_max: float, p: int, negligible: float) -> list[Stretched]:
    """Pieces that cover a mesh which resolves the kernel, and leave out a `negligible` part of zK each."""
    # Nodes gather at the ends by themselves, so the panels that are graded far towards one need no count.
    edges = np.unique([mesh.interval, *(panel.interval for panel in mesh.panels if panel.gradings < _DEEP)])
    for index in (0, -1):
        # What was dropped beyond such panels costs nothing to keep, and leaves a singular end where it is.
        if (outer := mesh.panels[index]).gradings < _DEEP:
            continue
        if (outer.direction > 0) != (index < 0):
            edges[index] = outer.origin
        elif np.isinf(kernel.domain[index]):
            edges[index] = kernel.domain[index]
    # The edges of neighbours may differ by rounding, and those graded towards an end may round to it.
    cuts = [edges[0], *(place for place in kernel.breakpoints if edges[0] < place < edges[-1]), edges[-1]]
    edges = edges[1:][np.diff(edges) > 1e-12 * np.abs(edges[1:])]
    pieces = []
    for start, stop in pairwise(cuts):
        inner = edges[
            np.isfinite(edges) & ~np.isclose(edges, start, 1e-12, 0) & ~np.isclose(edges, stop, 1e-12, 0)
        ]
        pieces += _cheapest(np.r_[start, inner[(start < inner) & (inner < stop)], stop])
    others = OffsetPoints.joined(
        [piece.points(np.array([-0.61, 0.13, 0.57])) for piece in pieces], [(3,)] * len(pieces)
    )
    return [_with_ends(kernel, piece, others, z_max, p, negligible) for piece in pieces]


def _cheapest(edges: FloatArray) -> list[Stretched]:
    """One piece for these panels, or several if they take fewer nodes. Nodes gather at a cut."""
    whole, tightest = _centred(edges)
    if len(edges) == 2 or whole.nodes <= 2 * _LEAST_NODES:
        return [whole]
    cut = int(np.clip(tightest + (2 * tightest < len(edges) - 2), 1, len(edges) - 2))
    parts = [*_cheapest(edges[: cut + 1]), *_cheapest(edges[cut:])]
    return parts if sum(part.nodes for part in parts) < whole.nodes else [whole]


def _centred(edges: FloatArray) -> tuple[Stretched, int]:
    """The piece on these panels that needs the fewest nodes, and the panel that has the least of them."""
    piece = Stretched(float(edges[0]), float(edges[-1]))
    if np.isinf(edges[[0, -1]]).all():
        return replace(piece, nodes=np.inf), int(np.diff(edges).argmin())
    logits = piece.logits(edges[1:-1])
    if len(logits) < 2:
        return replace(piece, centre=float(logits.sum()) if np.isinf(edges).any() else 0.0), 0
    centres = np.quantile(logits, np.linspace(0, 1, 9))
    widths = np.diff(np.arcsinh((logits - centres[:, None]) / _RATE), axis=1)
    nodes = np.maximum(_NODES_IN_A_PANEL * piece.period / widths.min(axis=1), _LEAST_NODES)
    # Of centres that are about as good, the middle one serves the solutions best.
    best = int(np.argmin(nodes * (1 + 0.1 * np.abs(centres - (centres[4] if np.isinf(edges).any() else 0)))))
    return replace(piece, centre=float(centres[best]), nodes=float(nodes[best])), int(
        widths[best].argmin()
    ) + 1


def _with_ends(
    kernel: Kernel, piece: Stretched, others: OffsetPoints, z_max: float, p: int, negligible: float
) -> Stretched:
    """The piece with reaches and tilts for what the kernel does at its ends."""
    reaches, tilts, beyond, is_bounded = [], [], 0.0, True
    for direction in (-1, 1):
        distances = _REACHES + max(0.0, -direction * piece.centre)
        tau = direction * np.arcsinh(distances / _RATE)
        x, aside = piece.points(tau), piece.points(direction * np.arcsinh((distances + 0.4) / _RATE))
        lengths = piece.slopes(tau) / (_RATE * np.cosh(tau))
        rows = np.sqrt(lengths) * _sizes(finite_values(kernel, x[:, None], others)).max(axis=1)
        columns = np.sqrt(lengths) * _sizes(finite_values(kernel, others, x[:, None])).max(axis=1)
        along, back = (
            z_max * lengths * _sizes(finite_values(kernel, *pair)) for pair in ((x, aside), (aside, x))
        )
        extent = float(piece.slopes(np.zeros(1))[0])
        masses = z_max**2 * extent * rows * columns + along * back + (along + back) * (p == 1)
        # The mass beyond a point is its density over the rate at which that falls, which is at least 1/|v|.
        masses = np.nan_to_num(masses * distances)
        masses = np.where(distances >= _LEAST_REACH, np.maximum(masses, np.r_[masses[1:], 0]), np.inf)
        # Where the formula cancels, the masses sink only to its noise.
        last = int(np.argmax(masses <= max(negligible, 2 * masses.min())))
        reaches.append(float(distances[last]))
        beyond += float(masses[last])
        row, column = (
            np.log(sizes[0] / sizes[2]) / (distances[2] - distances[0]) for sizes in (rows, columns)
        )
        row, column = np.nan_to_num([row, column], nan=0.5, posinf=2.0).clip(-2, 2).tolist()
        tilts.append((column - row) / 2 if min(row, column) < _BOUNDED_DECAY else 0.0)
        is_bounded &= min(row, column) >= _BOUNDED_DECAY
    return replace(
        piece,
        reaches=(reaches[0], reaches[1]),
        tilts=(tilts[0], tilts[1]),
        beyond=beyond,
        is_bounded=is_bounded,
    )


def _sizes(values: Array) -> FloatArray:
    return np.asarray(np.abs(values).max(axis=(-2, -1)))
