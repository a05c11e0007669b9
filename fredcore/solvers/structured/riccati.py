"""Tails that decay too slowly to sweep, such as algebraic ones, by a Riccati equation.

Far out, R changes little over a wavelength, and the unstable subspace just follows it. In a basis that splits
A, write the subspace as the graph of X. Then

    X′ = A₂X − XA₁ + R₂₁ + R₂₂X − XR₁₁ − XR₁₂X,    (log det)′ = tr(R₁₁ + R₁₂X).

See Ledoux, Malham and Thümmler, Math. Comp. 79 (2010), 1585–1619. They step it; here the solution without
fast modes is found by iteration on each panel alone, however many wavelengths long that is.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.solvers.structured.legendre_panels import (
    AT_ENDS,
    NODES,
    TO_COEFFICIENTS,
    WEIGHTS,
    LegendrePanels,
)
from fredcore.solvers.structured.mesh import Truncation
from fredcore.solvers.structured.perturbation import ResolvedPerturbation
from fredcore.solvers.structured.sweeper import Sweeper

_LEAST_PHASE = 80.0
"""The phase that a panel must span, for X′ to be small beside the exponents and the iteration to converge."""
_STRONGEST = 0.02
"""The largest R that is followed, as a share of the separation of the exponents."""
WORTHWHILE_CELLS = 300
"""Fewer cells than this are quicker to sweep."""
_MOST_ITERATIONS = 40
_VALUES_AT_ONCE = 2**19

_DERIVATIVE = legendre.legval(NODES, legendre.legder(TO_COEFFICIENTS)).T


class _Tail(NamedTuple):
    graph: ComplexArray
    """X at the inner end."""
    logs: ComplexArray
    errors: FloatArray
    """Of the graph and what follows from it, as a mass."""
    log_rounding: FloatArray


def slow_tails(
    resolved: ResolvedPerturbation, sweeper: Sweeper, cut: Truncation, cells: FloatArray
) -> list[LegendrePanels]:
    """On each side, the panels that are better followed than swept: often none."""
    panels = resolved.panels
    if cells.sum() < WORTHWHILE_CELLS or resolved.envelope or not sweeper.system.ends.far_fields:
        return [panels[:0], panels[:0]]
    least = [(part.separation.min(), part.projection_norm.max()) for part in sweeper.parts.each]
    separation, projection = np.where(
        panels.left[:, None] < sweeper.system.ends.junction, least[0], least[-1]
    ).T
    strength = panels.sizes.max(axis=1) @ sweeper.entry_weights * projection
    slow = (panels.lengths * separation >= _LEAST_PHASE) & (strength <= _STRONGEST * separation)
    slow &= ~resolved.unresolved.any(axis=1)
    slow &= ~(np.isin(panels.left, resolved.breakpoints) | np.isin(panels.right, resolved.breakpoints))
    inside = np.flatnonzero(panels.meeting(cut.ends))
    # A tail like 1/x has as much mass far out as anywhere.
    masses = (
        panels.masses[inside] if not any(sweeper.system.ends.coulomb) else panels.sizes[inside].max(axis=1)
    )
    heaviest = int(np.argmax(masses @ sweeper.entry_weights))
    tails = []
    for inwards in (inside[:heaviest], inside[:heaviest:-1]):
        chosen = inwards[np.logical_and.accumulate(slow[inwards])]
        tails.append(panels[chosen if cells[chosen].sum() > WORTHWHILE_CELLS / 2 else chosen[:0]])
    return tails


def attach_tails(sweeper: Sweeper, left: LegendrePanels, right: LegendrePanels) -> FloatArray:
    """Start and finish the sweep where these panels, listed inwards, end. Gives the error, as a mass."""
    m, scales, errors = sweeper.m, sweeper.coordinates.scales[:, None], np.zeros(len(sweeper.system))
    for end, panels in enumerate((left, right)):
        if len(panels):
            part, tail = sweeper.parts.at(end), _follow(sweeper, panels, end)
            modes = part.inverses.mT * scales if end else part.bases / scales
            sweeper.set_frame(end, modes[:, :, :m] + modes[:, :, m:] @ tail.graph)
            sweeper.multiply(tail.logs, tail.log_rounding)
            errors += tail.errors
    return errors


def _follow(sweeper: Sweeper, panels: LegendrePanels, end: int) -> _Tail:
    """X along one tail. The right tail is the left tail of the transposed system, read backwards."""
    count, n, m, direction = len(sweeper.system), sweeper.n, sweeper.m, 1 - 2 * end
    parts = []
    rows, columns = sweeper.system.entries
    x = panels.nodes[:, ::direction]
    for chosen in np.array_split(np.arange(count), min(count, count * x.size * n * n // _VALUES_AT_ONCE + 1)):
        dichotomy = sweeper.parts.at(end)[chosen]
        units = np.einsum(
            "p,pie,pej->peij", sweeper.z[chosen], dichotomy.inverses[:, :, rows], dichotomy.bases[:, columns]
        )
        far_field = dichotomy.inverses @ dichotomy.matrices @ dichotomy.bases
        if direction < 0:
            units, far_field = units.mT, far_field.mT
        values = sweeper.system[chosen].perturbation(x.ravel())
        perturbation = (values @ units.reshape(len(chosen), len(rows), n * n)).reshape(
            len(chosen), *x.shape, n, n
        )
        parts.append(_solve_riccati(far_field, perturbation, panels.lengths / 2, m, sweeper.system.p))
    return _Tail(*map(np.concatenate, zip(*parts, strict=True)))


def _solve_riccati(far_field: Array, perturbation: Array, halves: FloatArray, m: int, p: int) -> _Tail:
    """`perturbation` is shaped (points, panels, nodes, n, n)."""
    count, s = len(far_field), far_field.shape[-1] - m
    r11, r12 = perturbation[..., :m, :m], perturbation[..., :m, m:]
    r21, r22 = perturbation[..., m:, :m], perturbation[..., m:, m:]
    sylvester = np.einsum("pik,jl->pijkl", far_field[:, m:, m:], np.eye(m))
    sylvester = sylvester - np.einsum("ik,plj->pijkl", np.eye(s), far_field[:, :m, :m])
    solver = np.linalg.inv(sylvester.reshape(count, s * m, s * m)).mT

    graph, changes = np.zeros_like(r21), np.zeros(r21.shape[:2])
    first = 0
    for _ in range(_MOST_ITERATIONS):
        # Outer panels settle first, and drop out.
        old, here = graph[:, first:], np.s_[:, first:]
        slope = (_DERIVATIVE @ old.reshape(*old.shape[:3], s * m) / halves[first:, None, None]).reshape(
            old.shape
        )
        forcing = slope - r21[here] - _times(r22[here], old) + _times(old, r11[here] + _times(r12[here], old))
        new = (forcing.reshape(count, old.shape[1] * len(NODES), s * m) @ solver).reshape(old.shape)
        changes[here] = np.abs(new - old).max(axis=(2, 3, 4), initial=0)
        graph[here] = new
        unsettled = ~(changes <= 0.1 * EPSILON).all(axis=0)
        if not unsettled.any():
            break
        first = int(np.argmax(unsettled))

    growth = np.einsum("...ij,...ji->...", r12, graph) + (np.einsum("...ii->...", r11) if p == 1 else 0)
    inner = graph[:, -1].reshape(count, len(NODES), s * m)
    unresolved = np.abs(TO_COEFFICIENTS[-2:] @ inner).max(axis=(1, 2), initial=0)
    coupling = np.abs(r12).sum(axis=(3, 4)) @ WEIGHTS * halves
    errors = s * m * (unresolved + changes[:, -1]) + (changes * coupling).sum(axis=1)
    rounding = 8 * EPSILON * (np.abs(growth) @ WEIGHTS @ halves)
    return _Tail((AT_ENDS[1] @ inner).reshape(count, s, m), growth @ WEIGHTS @ halves, errors, rounding)


def _times(left: Array, right: Array) -> Array:
    """A product of many tiny matrices, for which `@` is slow."""
    return np.asarray(sum(left[..., k, None] * right[..., None, k, :] for k in range(left.shape[-1])))
