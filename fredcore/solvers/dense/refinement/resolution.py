"""How well each panel resolves the kernel, from the decay of its Legendre coefficients in x and in y.

To first order δ log det = tr(δK) − tr(K·δK) + …, so a panel acts through the trace and through the products
of its rows with its columns. Every size here is that of a change in zK at |z| = `z_max`. Two rules can agree
by accident; this looks at the kernel itself, and is part of every error estimate. For judging a series by its
tail, see Aurentz and Trefethen, ACM Trans. Math. Softw. 43 (2017), article 33.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.linear_algebra import frobenius
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh, Panel, Spacing
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values
from fredcore.solvers.dense.sampling.diagonal import Diagonal, Form
from fredcore.solvers.dense.sampling.nystrom import Nystrom, assemble

_LARGEST_SIZE = 1e100
"""`z_max` is lowered until ‖zK‖ is at most this, so that its squares do not overflow."""
SLOW_DECAY = 0.2
"""A ratio between successive groups of coefficients above which the decay is algebraic, or has not begun."""
_DECAY_MARGIN = 2.5
"""Further decay of the coefficients is credited at this multiple of the ratio seen so far. Empirical."""
_HIDDEN, _HIDDEN_WHEN_DEEP, _DEEP_GRADINGS = 30.0, 1000.0, 6
"""A panel at an end may hide so many times what its nodes show. One that still does not resolve after so many
gradings is nearly non-integrable, and may hide more. Empirical.
"""
_LEAST_POWER = 2e-3
"""An end whose γ is twice this is already refused as not integrable."""
_SKEWED = 100
"""A panel is skewed if its largest row and column would give so many times what any one node's do."""
_LINE_SHIFTS = np.array([0.43, 0.053, 0.0067])
"""How far from a singular diagonal its smooth factors are examined, on [−1, 1]."""
EXPECTED_MISFIT = 30
"""Between nodes, the interpolant is expected to be off by up to so many times its last coefficients."""


class Influence(NamedTuple):
    """How much the determinant feels a change in each block of the matrix."""

    ratios: FloatArray
    """What balancing multiplies a block by, or 1 if that is less: (panel, component, panel, component).

    A product of blocks round a cycle is the same however they are balanced, so one of them keeps its size.
    """
    rows: FloatArray
    """The norm of each panel's rows of zK, balanced."""
    columns: FloatArray


@dataclass(frozen=True, eq=False)
class Resolution:
    """What was measured on one mesh. Each array has one value for each panel."""

    mesh: Mesh
    order: int

    nystrom: Nystrom
    """The matrix that was examined."""
    z_max: float
    masses: FloatArray
    """The effect of leaving the panel out."""
    defects: FloatArray
    """The effect of what its nodes do not resolve."""
    jitter: FloatArray
    """The relative effect of rounding in the nodes and in the kernel's values."""
    sizes: FloatArray
    tails: FloatArray
    """The size of the last coefficients, relative to all."""
    decays: FloatArray
    noisy: BoolArray
    """Whether the last coefficients are rounding, so that splitting cannot help."""
    misses: BoolArray
    """Whether there is something between the panel's nodes that they do not show."""
    total: float
    """The sum of the defects, the noise and what was lost to overflow."""
    influence: Influence

    def noise(self, noisy: BoolArray, *, saturated: bool) -> float:
        """The effect of rounding, if all that the `noisy` panels lack is noise. Panels err independently."""
        jitter = self.jitter * np.minimum(self.sizes, self.order if saturated else np.inf)
        return 2 * frobenius(np.where(noisy & ~self.noisy, 2 * self.tails * self.sizes, jitter))


def _group(order: int) -> int:
    return max(2, order // 8)


def _energies(values: Array, axes: tuple[int, ...]) -> FloatArray:
    squares = values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2
    return np.asarray(squares.sum(axis=axes))


def _last_groups(values: Array, axis: int) -> Array:
    """The last two groups of coefficients along that axis, as two leading axes (group, coefficient)."""
    order = values.shape[axis]
    group = _group(order)
    coefficients = np.tensordot(legendre_transform(order)[-2 * group :], values, (1, axis))
    return coefficients.reshape(2, group, *coefficients.shape[1:])


def measure(
    kernel: Kernel, mesh: Mesh, order: int, diagonal: Diagonal, p: int, z_max: float, interpolating: bool
) -> Resolution:
    """The resolution of a mesh by Gauss's rule of that order.

    If `interpolating`, parts of panels will be integrated too.
    """
    nystrom = assemble(kernel, *mesh.quadrature(gauss(order)), diagonal)
    z_max = min(z_max, _LARGEST_SIZE / max(frobenius(nystrom.matrix), 1e-200))
    blocks = nystrom.blocks.reshape(len(mesh), order, kernel.size, len(mesh), order, kernel.size)
    whole, along_x, along_y = _block_energies(blocks, z_max)
    if diagonal.is_singular:
        rows, columns = np.nonzero(near_pairs(mesh, kernel))
        along_x[:, rows, :, columns] = along_y[:, rows, :, columns] = 0.0
    if diagonal.form is not Form.SMOOTH:
        own, energies = np.arange(len(mesh)), _line_energies if diagonal.is_singular else _triangle_energies
        along_x[:, own, :, own] = along_y[:, own, :, own] = energies(kernel, mesh, order, z_max)
    masses, sizes, (previous, last), influence = _effects(
        blocks, (whole, along_x, along_y), diagonal, z_max, p
    )
    tails, decays = last / np.maximum(sizes, 1e-300), last / np.maximum(previous, 1e-300)
    floors = _noise_floors(mesh, order)
    noisy = (tails <= floors + kernel.noise) & ~_skewed(blocks)
    noisy |= last <= z_max * nystrom.noise / len(mesh) / 4
    # The rule is exact to twice the degree at which the coefficients end; fast decay earns a part of that.
    credit = 0 if kernel.structure.rippled else 1 if interpolating else 4
    defects = last * np.minimum(1, _DECAY_MARGIN * decays) ** credit
    hidden = np.where((decays > SLOW_DECAY) & ~noisy, [_hidden_factor(panel) for panel in mesh.panels], 1.0)
    missed = z_max * _missed_between_nodes(kernel, mesh, order, diagonal)
    misses = missed > last
    missed = missed + z_max * _before_first_node(blocks, mesh) * (hidden > 1)
    return Resolution(
        mesh,
        order,
        nystrom,
        z_max,
        masses=hidden * masses + missed,
        defects=hidden * defects + missed,
        jitter=np.minimum(tails, np.where(noisy, floors, floors / 8)),
        sizes=sizes,
        tails=tails,
        decays=decays,
        noisy=noisy & ~misses,
        misses=misses,
        total=float((hidden * defects).sum() + z_max * (nystrom.noise + nystrom.lost)),
        influence=influence,
    )


def _effects(
    blocks: Array, energies: tuple[FloatArray, ...], diagonal: Diagonal, z_max: float, p: int
) -> tuple[FloatArray, FloatArray, FloatArray, Influence]:
    """The effects of leaving each panel out, of a relative change in it, and of its last coefficients."""
    whole, along_x, along_y = energies
    weights = _balancing_weights(whole)
    rows, columns = (np.sqrt((whole * weights).sum(axis=axes)) for axes in ((1, 2, 3), (0, 1, 3)))
    row_tails = np.sqrt((along_x * weights).sum(axis=(2, 3, 4)))
    column_tails = np.sqrt((along_y * weights).sum(axis=(1, 2, 4)))
    densities = z_max * np.einsum("piapia->pi", blocks) * (p == 1)
    roots = np.sqrt(gauss(densities.shape[1]).weights)
    traces, trace_tails = (
        np.abs(densities).sum(axis=1),
        np.sqrt(_energies(_last_groups(densities / roots, 1), (1,))),
    )
    if diagonal.is_singular and not diagonal.trusted:
        trace_tails[:] = 0.0  # The matrix has only stand-ins on its diagonal.
    # However large a row or column is, the resolvent takes it back to about 1.
    felt_rows, felt_columns = np.minimum(1, rows), np.minimum(1, columns)
    sizes = traces + rows * felt_columns + columns * felt_rows
    tails = trace_tails + row_tails * felt_columns + column_tails * felt_rows
    return traces + rows * columns, sizes, tails, Influence(np.sqrt(np.minimum(weights, 1)), rows, columns)


def _hidden_factor(panel: Panel) -> float:
    """How much more of a singularity may lie between the last node and the end than the nodes show."""
    if not any(panel.at_ends):
        return 1.0
    return _HIDDEN if panel.gradings < _DEEP_GRADINGS else _HIDDEN_WHEN_DEEP


def _before_first_node(blocks: Array, mesh: Mesh) -> FloatArray:
    """The part of |tr K| between a panel's end and its nearest node, if the density goes there as t^(γ − 1).

    It is 1/γ times that node's t·density, and so nearly all there is where γ is near 0. A tail that begins at
    a narrow pulse may not yet have begun to fall, and is taken to go on as far as the rest of the mesh does.
    """
    nodes, weights = gauss(blocks.shape[1])
    # On an infinite panel the same holds in its own variable, which is 1/x.
    shares = np.abs(np.einsum("piapia->pia", blocks)).sum(axis=2) / weights
    distances, hidden = 1 + nodes[:2], np.zeros(len(mesh))
    ends = np.array([panel.ends for panel in mesh.panels])
    starts = np.array([panel.near if panel.spacing is Spacing.INVERSE else np.inf for panel in mesh.panels])
    shortfalls = np.maximum(max(np.ptp(ends[np.isfinite(ends)]), 1) * distances[0] / (2 * starts), 1)
    for side, ordered in enumerate((shares, shares[:, ::-1])):
        first, second = (ordered[:, :2] * distances).T
        powers = np.log(second / first) / np.log(distances[1] / distances[0])
        factors = np.maximum(1 / np.maximum(powers, _LEAST_POWER), shortfalls ** np.clip(-powers, 0, 1))
        at_end = np.array([panel.at_ends[:: panel.direction][side] for panel in mesh.panels])
        hidden += np.where(at_end & (powers < 0.5), 2 * first * factors, 0.0)
    return hidden


def _block_energies(blocks: Array, z_max: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Squared norms by (panel, component, panel, component): whole, and by group of last coefficients."""
    whole, along_x, along_y = [], [], []
    for strips in np.array_split(blocks, min(len(blocks), blocks.size // 2**18 + 1)):
        scaled = z_max * strips
        whole.append(_energies(scaled, (1, 4)))
        along_x.append(_energies(_last_groups(scaled, 1), (1, 5)))
        along_y.append(_energies(_last_groups(scaled, 4), (1, 3)))
    return np.concatenate(whole), np.concatenate(along_x, axis=1), np.concatenate(along_y, axis=1)


def _triangle_energies(kernel: Kernel, mesh: Mesh, order: int, z_max: float) -> FloatArray:
    """For a kink, the squared last coefficients in the two halves of each diagonal block.

    They are shaped (panel, group, k, k).
    """
    nodes, weights = gauss(order)
    x, x_slopes = mesh.locate(np.repeat(nodes, order))
    y, y_slopes = mesh.locate((np.outer(1 + nodes, 1 + nodes) / 2 - 1).ravel())
    roots = z_max * np.sqrt(x_slopes) * np.sqrt(y_slopes * np.outer(weights, weights).ravel() / 2)
    halves = np.stack([kernel.values(x, y), kernel.values(y, x)]) * roots[..., None, None]
    halves = np.nan_to_num(halves, posinf=0, neginf=0).reshape(2, len(mesh), order, order, *halves.shape[-2:])
    energies = sum(_energies(_last_groups(halves, axis), (1, 2, 4)) for axis in (2, 3))
    return np.asarray(np.swapaxes(energies, 0, 1) / 2)


def _line_energies(kernel: Kernel, mesh: Mesh, order: int, z_max: float) -> FloatArray:
    """The same for a singular diagonal, along lines parallel to it, on which only its smooth factors vary."""
    nodes, weights = gauss(order)
    local = np.outer(1 - _LINE_SHIFTS / 2, nodes) - _LINE_SHIFTS[:, None] / 2
    (x, x_slopes), (y, y_slopes) = (
        mesh.locate((local + shift).ravel()) for shift in (0, _LINE_SHIFTS[:, None])
    )
    roots = z_max * np.sqrt(x_slopes) * np.sqrt(y_slopes * np.outer(_LINE_SHIFTS, weights).ravel())
    lines = np.stack([finite_values(kernel, x, y), finite_values(kernel, y, x)]) * roots[..., None, None]
    lines = lines.reshape(2, len(mesh), *local.shape, kernel.size, kernel.size)
    return np.asarray(np.swapaxes(_energies(_last_groups(lines, 3), (1, 2, 4)), 0, 1))


def near_pairs(mesh: Mesh, kernel: Kernel) -> BoolArray:
    """The pairs of panels that are too near to a singular diagonal, or to its image a period away."""
    starts, stops = np.array([panel.interval for panel in mesh.panels]).T
    gaps = np.maximum(starts[:, None] - stops, starts - stops[:, None])
    around = (
        kernel.domain[1] - kernel.domain[0] - np.maximum(stops[:, None] - starts, stops - starts[:, None])
    )
    # An infinite panel is as sharp, at its start, as one of that length.
    lengths = np.array(
        [min(panel.far - panel.near, panel.near if np.isinf(panel.far) else np.inf) for panel in mesh.panels]
    )
    return np.asarray(np.fmin(gaps, around) < np.maximum(lengths[:, None], lengths))


def _balancing_weights(energies: FloatArray) -> FloatArray:
    """What a similarity multiplies the energies by, so that V(x)G(x − y) is judged as √V G √V would be."""
    side = energies.shape[0] * energies.shape[1]
    norms = np.sqrt(np.minimum(energies, 1e300)).reshape(side, side)
    floor = 1e-60 * np.diagonal(norms).max() + 1e-120
    scales = scipy.linalg.lapack.dgebal(norms + floor, scale=1, permute=0)[3]
    return np.asarray(np.clip(scales / scales[:, None], 1e-150, 1e150).reshape(energies.shape) ** 2)


def _noise_floors(mesh: Mesh, order: int) -> FloatArray:
    """The relative noise in each panel's values. Rounding a node adds most in a small, remote panel."""
    points, slopes = mesh.locate(np.zeros(1))
    return np.asarray(EPSILON * (16 + order * np.abs(points.offsets[:, 0]) / slopes[:, 0] / 2))


def _skewed(blocks: Array) -> BoolArray:
    """Panels whose large rows meet small columns, as in exp(40(x − y)): their noise shrinks with them."""
    own = np.abs(np.einsum("piapjb->piajb", blocks))
    rows, columns = own.max(axis=(2, 3, 4)), own.max(axis=(1, 2, 4))
    return np.asarray(rows.max(axis=1) * columns.max(axis=1) > _SKEWED * (rows * columns).max(axis=1))


@cache
def _check_points(order: int, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Evenly spread points with more toward the edges, their weights, and the interpolation to them."""
    edge = 1 - np.geomspace(1e-12, 1 / count, 16)
    points = np.concatenate([-edge, np.linspace(-1, 1, count)[1:-1] + 0.137 / count, edge[::-1]])
    interpolation = (
        legendre.legvander(points, order - 1) * np.sqrt(np.arange(order) + 0.5) @ legendre_transform(order)
    )
    return points, np.gradient(points), interpolation * np.sqrt(gauss(order).weights)


def _missed_between_nodes(kernel: Kernel, mesh: Mesh, order: int, diagonal: Diagonal) -> FloatArray:
    """The integral over each panel of what many more points on the diagonal show and its nodes do not."""
    if kernel.is_slow or not (diagonal.trusted or kernel.is_black_box):
        return np.zeros(len(mesh))
    points, weights, interpolation = _check_points(
        order, 2048 if kernel.is_black_box and kernel.size < 5 else 256
    )
    local = np.concatenate([gauss(order).nodes, points])
    # Where the diagonal itself has no values, a line just beside it serves.
    aside = 0.0 if diagonal.trusted else 1e-4
    x, slopes = mesh.locate(local * (1 - aside) - aside)
    values = kernel.values(x, mesh.locate(local * (1 - aside) + aside)[0] if aside else x)
    densities = values.reshape(*slopes.shape, -1) * slopes[..., None]
    coarse, fine = densities[:, :order], densities[:, order:]
    tails = np.abs(_last_groups(coarse * np.sqrt(gauss(order).weights)[:, None], 1)[1]).max(axis=(0, 2))
    expected = EXPECTED_MISFIT * (tails + EPSILON * np.abs(coarse).max(axis=(1, 2)))[:, None]
    excess = np.abs(fine - interpolation @ coarse).max(axis=2) - expected
    # So near to infinity or to a 0/0, a formula's rounding errors can outweigh it.
    noisy = np.array(
        [
            panel.spacing is Spacing.INVERSE or not kernel.noisy_ends.isdisjoint(panel.interval)
            for panel in mesh.panels
        ]
    )
    excess[noisy[:, None] & (np.abs(points) > 0.999)] = 0.0
    return np.asarray(np.where(np.isfinite(excess), np.maximum(excess, 0), 0) @ weights)
