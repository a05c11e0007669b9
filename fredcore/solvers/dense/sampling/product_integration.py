"""The operator's matrix by product integration: ∫K(x, y)·ℓⱼ(y) dy for each panel's Lagrange polynomials ℓⱼ.

See Atkinson, The Numerical Solution of Integral Equations of the Second Kind (Cambridge 1997), 4.2. A panel
far from x takes Gauss's rule. One near x is cut there, and each side is integrated in the logarithm of the
distance from x, in which a kink, a jump, a logarithm and a power are all smooth. So the formula need not be
split, and is never evaluated on the diagonal. A kernel on a period is singular at x ± the period too, so the
ends of the domain are approached in the same way. On a mapped panel the polynomial stands for f·√φ′.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, Array, FloatArray, IntArray
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values, held_apart

_DEPTHS = (0, 0.7, 2, 4.5, 8, 13, 20, 30, 44, 64, 94, 134, 184, 244, 314)
"""A side's pieces end where the distance has fallen by e to these powers. Its square is still a double."""
_LEAST_NODES = 20
_ENDS = np.array([-1.0, 1.0])
_TOUCHING, _BESIDE = 1e-13, 0.02
_BLOCK_ENTRIES = 2**19


class _Sides(NamedTuple):
    """Parts of panels, each with a singular point at or before its start. Lengths are those on [−1, 1]."""

    rows: IntArray
    panels: IntArray
    starts: FloatArray
    lengths: FloatArray
    """Negative for a side that runs to the left."""
    gaps: FloatArray
    """From the singular point to the start."""
    distances: FloatArray
    """The start's place less the row's x."""

    def chosen(self, which: Array) -> "_Sides":
        columns: list[Array] = [column[which] for column in self]
        return _Sides(*columns)


def product_matrix(kernel: Kernel, mesh: Mesh, order: int) -> Array:
    """The matrix from √w·f to √w·Kf at the nodes of Gauss's rule of that order, of side nodes times k."""
    points, weights = mesh.quadrature(gauss(order))
    return np.asarray(
        product_rows(kernel, mesh, order, points) * np.sqrt(weights).repeat(kernel.size)[:, None]
    )


def product_rows(kernel: Kernel, mesh: Mesh, order: int, x: OffsetPoints) -> Array:
    """The matrix from √w·f at those nodes to Kf at the points x, with k rows for each."""
    count = max(16, _BLOCK_ENTRIES // (order * max(len(mesh), 64) * kernel.size**2))
    with np.errstate(all="ignore"):
        strips = [_rows(kernel, mesh, order, x[at : at + count]) for at in range(0, len(x.offsets), count)]
    return np.concatenate(strips)


def _rows(kernel: Kernel, mesh: Mesh, order: int, x: OffsetPoints) -> Array:
    points, weights = mesh.quadrature(gauss(order))
    plain = finite_values(kernel, x[:, None], points[None, :]) * np.sqrt(weights)[:, None, None]
    sides = _near_sides(kernel, mesh, order, x)
    near = np.einsum("snab,nj->sjab", _moments(kernel, mesh, order, x, sides), legendre_transform(order))
    rows = plain.astype(np.result_type(plain, near))
    rows = rows.reshape(len(plain), len(mesh), order, kernel.size, kernel.size)
    rows[sides.rows, sides.panels] = 0.0
    np.add.at(rows, (sides.rows, sides.panels), near)
    return rows.transpose(0, 3, 1, 2, 4).reshape(len(plain) * kernel.size, -1)


def _near_sides(kernel: Kernel, mesh: Mesh, order: int, x: OffsetPoints) -> _Sides:
    """The sides of every panel on which Gauss's rule would not integrate K(x, ·)·ℓⱼ to rounding."""
    reach = np.cosh(-np.log(EPSILON) / order) - 1
    edges, slopes = _edges(mesh)
    to_edges = edges[None].distance_from(x[:, None, None])
    to_nearest = to_edges[..., 0].clip(min=0) + to_edges[..., 1].clip(max=0)
    to_ends = -mesh.steps(_ENDS, -to_edges)
    # Seen from the outer edge of a mapped panel, only the points beside it keep their digits.
    is_sharp = (slopes <= slopes[:, ::-1]) | (np.abs(to_edges) < _BESIDE * slopes)
    to_ends = np.where(is_sharp, to_ends, to_ends[..., ::-1] + 2 * _ENDS)
    # Towards the origin of a mapped panel, its variable would put x farther off than it acts.
    gaps = np.fmin(np.abs(to_ends), np.abs(to_edges) / slopes)
    gaps = np.select([to_nearest > 0, to_nearest < 0], [gaps[..., 0], gaps[..., 1]])
    to_ends = np.where(to_nearest[..., None] == 0, to_ends, _ENDS + np.sign(to_nearest)[..., None])
    image_gaps = (kernel.domain[1] - kernel.domain[0] - to_edges * _ENDS).clip(min=0) / slopes
    wraps = image_gaps < reach
    near = (gaps < reach) | wraps.any(axis=2)
    rows, panels = np.nonzero(near)
    starts, parts = (-1 - to_ends[..., 0][near]).clip(-1, 1), []
    for side, end in enumerate(_ENDS):
        halved = wraps[..., side][near]
        lengths = to_ends[..., side][near] / (1 + halved)
        parts.append(_Sides(rows, panels, starts, lengths, gaps[near], to_nearest[near]))
        from_end = (np.full(len(rows), end), -lengths, image_gaps[..., side][near], to_edges[..., side][near])
        parts.append(_Sides(rows, panels, *from_end).chosen(halved))
    sides = _Sides(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return sides.chosen(sides.lengths != 0)


def _edges(mesh: Mesh) -> tuple[OffsetPoints, FloatArray]:
    """The panels' edges and the maps' slopes. Gaps from rounding are closed: a power has mass in them."""
    edges, slopes = mesh.locate(_ENDS)
    lefts, rights = edges[1:, 0], edges[:-1, 1]
    touch = np.abs(lefts.distance_from(rights)) < _TOUCHING * np.maximum(
        np.abs(lefts.offsets), np.abs(rights.offsets)
    )
    lefts.anchors[touch], lefts.offsets[touch] = rights.anchors[touch], rights.offsets[touch]
    return edges, slopes


def _moments(kernel: Kernel, mesh: Mesh, order: int, x: OffsetPoints, sides: _Sides) -> Array:
    """The integrals of K·√φ′ times the orthonormal Legendre polynomials: (side, order, k, k)."""
    moments: Array = np.zeros((len(sides.rows), order, kernel.size, kernel.size))
    active, totals = np.arange(len(sides.rows)), np.zeros(len(sides.rows))
    for depths in pairwise(_DEPTHS):
        if not len(active):
            break
        part = sides.chosen(active)
        local, terms = _piece(kernel, mesh, x, part, depths, max(_LEAST_NODES, order * 3 // 4 + 6))
        basis = legendre.legvander(local, order - 1) * np.sqrt(np.arange(order) + 0.5)
        moments = moments.astype(np.result_type(moments, terms), copy=False)
        products = basis.swapaxes(1, 2) @ terms.reshape(*local.shape, -1)
        moments[active] += products.reshape(-1, *moments.shape[1:])
        sizes = np.abs(terms).max(axis=(2, 3))
        totals[active] += sizes.sum(axis=1)
        remains = part.gaps < (part.gaps + np.abs(part.lengths)) * np.exp(-depths[1])
        # A narrow ridge on the diagonal may not have begun yet.
        active = active[remains & ((sizes[:, -1] > EPSILON / 100 * totals[active]) | (depths[1] < 30))]
    return moments


def _piece(
    kernel: Kernel, mesh: Mesh, x: OffsetPoints, sides: _Sides, depths: tuple[float, float], count: int
) -> tuple[FloatArray, Array]:
    """The nodes of one piece of each side, from far to near, and K·√φ′ there times their weights."""
    nodes, weights = gauss(count)
    gaps, lengths = sides.gaps[:, None], sides.lengths[:, None]
    outer = (gaps + np.abs(lengths)) * np.exp(-depths[0])
    spans = np.minimum(depths[1] - depths[0], np.log(outer / gaps))
    radii = outer * np.exp(-spans * (1 + nodes) / 2)
    steps = np.sign(lengths) * (radii - gaps)
    starts = sides.starts[:, None]
    moves, slopes = mesh.moves(starts, steps, sides.panels)
    x, distances = x[sides.rows, None], sides.distances[:, None]
    # A side that starts at x is measured from x itself, of which the panel's map has only a rounded copy.
    start = mesh.locate(starts, sides.panels)[0]
    y = OffsetPoints(start.anchors, np.where(distances == 0, x.distance_from(_anchors(start)), start.offsets))
    values = finite_values(kernel, *held_apart(x, y.moved(moves), distances + moves))
    terms = values * (np.sqrt(slopes) * radii * spans * weights / 2)[..., None, None]
    if depths[1] == _DEPTHS[-1]:
        # What is left of a power near −1 is the rest of a geometric series.
        first, last = (np.abs(terms[:, at]).max(axis=(1, 2)) for at in (0, -1))
        falls = (last / first) ** (1 / nodes[-1])
        terms /= np.where(falls < 1, 1 - falls, 1.0)[:, None, None, None]
    return starts + steps, terms


def _anchors(points: OffsetPoints) -> OffsetPoints:
    return OffsetPoints(points.anchors, np.zeros(points.offsets.shape))
