"""A wave as a polynomial on each panel.

A component of order m is held by its lower derivatives at the panel's middle and the Legendre series of its
m-th. Those are then found by integration, which loses no digits: Greengard, SIAM J. Numer. Anal. 28 (1991).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate
from math import factorial
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import FloatArray
from fredcore.numerics.legendre import gauss
from fredcore.operators.wave.jets import Jet


@cache
def _series_matrix(terms: int, order: int, derivative: int) -> FloatArray:
    """From a panel's numbers to the Legendre series of a derivative, on [−1, 1]."""
    size = terms + order
    matrix = np.zeros((size, size))
    for power in range(order):
        matrix[: power + 1, power] = legendre.poly2leg(np.eye(power + 1)[power]) / factorial(power)
    if derivative > order:
        matrix[:] = 0
        series = legendre.legder(np.eye(terms), derivative - order)
    else:
        # Differentiating the integrals again would leave rounding where the exact series has zeros.
        matrix[:] = np.pad(lower := legendre.legder(matrix, derivative), ((0, size - len(lower)), (0, 0)))
        series = legendre.legint(np.eye(terms), order - derivative)
    matrix[: len(series), order:] = series
    return matrix


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: FloatArray
    terms: int
    """Of the series of each component's highest derivative, and so the Gauss nodes of a panel."""
    orders: tuple[int, ...]

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def halves(self) -> FloatArray:
        return np.diff(self.edges) / 2

    @cached_property
    def starts(self) -> list[int]:
        """Where each component's numbers start among those of a panel. The last is their count."""
        return [*accumulate((self.terms + order for order in self.orders), initial=0)]

    def places(self, shares: FloatArray) -> FloatArray:
        """Shaped (panels, shares), for shares in [−1, 1]."""
        return np.asarray((self.edges[:-1] + self.halves)[:, None] + self.halves[:, None] * shares)

    def columns(self, component: int) -> slice:
        return slice(self.starts[component], self.starts[component + 1])

    def basis(self, jet: Jet, shares: FloatArray) -> FloatArray:
        """From a component's numbers to a jet at those places. Shaped (panels, shares, numbers)."""
        order = self.orders[jet.component]
        values = legendre.legvander(shares, self.terms + order - 1) @ _series_matrix(
            self.terms, order, jet.space
        )
        return np.asarray(values / self.halves[:, None, None] ** jet.space)


@dataclass(frozen=True, eq=False)
class Piecewise:
    mesh: Mesh
    numbers: FloatArray
    """A row for each panel."""
    rates: FloatArray
    rests: FloatArray | None
    """The components beyond the two ends, which are the columns. None for a wave train."""

    def on_panels(self, jets: Sequence[Jet], shares: FloatArray) -> FloatArray:
        """Shaped (jets, panels, shares)."""
        polynomials = legendre.legvander(shares, self._degree)
        return np.array([self._series(jet) @ polynomials.T for jet in jets])

    def at(self, x: FloatArray, jets: Sequence[Jet]) -> FloatArray:
        """Shaped (jets, places)."""
        # Every coefficient of a linearised system asks for the same few jets at the same places.
        places, known = self._recent[0]
        if not np.array_equal(places, x):
            self._recent[0] = places, known = x.copy(), {}
        if missing := [jet for jet in jets if jet not in known]:
            known |= zip(missing, self._evaluated(x, missing), strict=True)
        return np.array([known[jet] for jet in jets])

    @cached_property
    def _recent(self) -> list[tuple[FloatArray, dict[Jet, FloatArray]]]:
        return [(np.empty(0), {})]

    def _evaluated(self, x: FloatArray, jets: Sequence[Jet]) -> FloatArray:
        edges = self.mesh.edges
        panels = np.clip(np.searchsorted(edges, x) - 1, 0, self.mesh.count - 1)
        shares = np.clip((x - edges[panels]) / self.mesh.halves[panels] - 1, -1, 1)
        polynomials = legendre.legvander(shares, self._degree)
        values = np.array([np.einsum("pk,pk->p", self._series(jet)[panels], polynomials) for jet in jets])
        if self.rests is not None:
            rests = np.array([self.rests[jet.component] * (not jet.space) for jet in jets])
            values = np.where(x < edges[0], rests[:, :1], np.where(x > edges[-1], rests[:, 1:], values))
        return values

    def on(self, mesh: Mesh) -> Self:
        """The same wave on another mesh."""
        nodes, weights = gauss(mesh.terms)
        transform = (
            legendre.legvander(nodes, mesh.terms - 1) * weights[:, None] * (np.arange(mesh.terms) + 0.5)
        )
        middles, x, blocks = mesh.places(np.zeros(1)).ravel(), mesh.places(nodes), []
        for component, order in enumerate(mesh.orders):
            lower = self.at(middles, [Jet(component, space) for space in range(order)]).reshape(
                order, mesh.count
            )
            highest = self.at(x.ravel(), [Jet(component, order)]).reshape(x.shape) @ transform
            powers = np.minimum(np.arange(order + mesh.terms), order)
            blocks.append(np.hstack([lower.T, highest]) * mesh.halves[:, None] ** powers)
        return replace(self, mesh=mesh, numbers=np.hstack(blocks))

    def moved(self, origin: float, stretch: float) -> Self:
        """Stretched along x about a place."""
        return replace(self, mesh=replace(self.mesh, edges=origin + (self.mesh.edges - origin) * stretch))

    def scaled(self, factor: float, base: FloatArray | None = None) -> Self:
        """With each component so many times as far from its `base`, or from zero."""
        shifts = (1 - factor) * (np.zeros(len(self.mesh.orders)) if base is None else base)
        numbers = self.numbers * factor
        numbers[:, self.mesh.starts[:-1]] += shifts
        rests = None if self.rests is None else self.rests * factor + shifts[:, None]
        return replace(self, numbers=numbers, rests=rests)

    @cached_property
    def samples(self) -> tuple[FloatArray, FloatArray]:
        """The Gauss nodes, and the components there."""
        nodes = gauss(self.mesh.terms).nodes
        values = self.on_panels([Jet(component) for component in range(len(self.mesh.orders))], nodes)
        return self.mesh.places(nodes).ravel(), values.reshape(len(values), -1)

    @property
    def _degree(self) -> int:
        return self.mesh.terms + max(self.mesh.orders) - 1

    @cached_property
    def _known(self) -> dict[Jet, FloatArray]:
        return {}

    def _series(self, jet: Jet) -> FloatArray:
        if jet not in self._known:
            mesh, series = self.mesh, np.zeros((self.mesh.count, self._degree + 1))
            matrix = _series_matrix(mesh.terms, mesh.orders[jet.component], jet.space)
            series[:, : len(matrix)] = self.numbers[:, mesh.columns(jet.component)] @ matrix.T
            self._known[jet] = series / mesh.halves[:, None] ** jet.space
        return self._known[jet]
