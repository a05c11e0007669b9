"""The Nyström matrix (√wᵢ·K(xᵢ, xⱼ)·√wⱼ), with the entries that the formula cannot give filled in.

The symmetric weighting is that of Bornemann, Math. Comp. 79 (2010), 871–915. A logarithmic diagonal takes the
value of Sidi and Israeli, J. Sci. Comput. 3 (1988), 201–231, which is K at the offset w/2π.
"""

from dataclasses import dataclass, field

import numpy as np

from fredcore.arrays import Array, BoolArray, FloatArray
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.sampling.diagonal import Diagonal, Form
from fredcore.solvers.dense.sampling.diagonal_limit import ABOVE, ASLANT, BELOW, Lines, Stencils

_BLOCK_ENTRIES = 2**17
_MOST_HOLES_PER_NODE = 8
_MOST_LOST = 1e-4
"""A kernel has not died out if more than this share of it may lie where it overflows."""


@dataclass(eq=False)
class Nystrom:
    blocks: Array
    """The matrix, shaped (N, k, N, k)."""
    noise: float = 0.0
    """The size of the errors in entries that were filled in or are otherwise inexact."""
    lost: float = 0.0
    """The size of what lies where the kernel overflows, and was taken as zero."""
    jumps: Array = field(default_factory=lambda: np.empty(0))
    """The eigenvalues of half the weighted jump across the diagonal, at every node."""
    written_trace: complex | None = None
    """With a jump: the trace by the kernel's own values on the diagonal, where the matrix holds the mean."""

    @property
    def matrix(self) -> Array:
        nodes, size = self.blocks.shape[:2]
        return self.blocks.reshape(nodes * size, nodes * size)

    def put(self, rows: Array, columns: Array, values: Array) -> None:
        # A stencil that leaves the domain may pass through complex values, but a real kernel has real limits.
        self.blocks[rows, :, columns] = values if np.iscomplexobj(self.blocks) else values.real


def assemble(kernel: Kernel, points: OffsetPoints, weights: FloatArray, diagonal: Diagonal) -> Nystrom:
    nystrom = tabulate(kernel, points, weights, diagonal)
    roots = np.sqrt(weights)
    nystrom.blocks *= roots[:, None, None, None]
    nystrom.blocks *= roots[:, None]
    if not np.isfinite(nystrom.blocks.sum()):
        _blank_overflow(nystrom, kernel, points, weights)
    nystrom.noise += kernel.noise * float(np.linalg.norm(nystrom.matrix)) if kernel.noise else 0.0
    return nystrom


def tabulate(kernel: Kernel, points: OffsetPoints, weights: FloatArray, diagonal: Diagonal) -> Nystrom:
    """The kernel's values, not yet weighted."""
    nystrom = Nystrom(_raw_blocks(kernel, points))
    everyone = np.arange(len(weights))
    if diagonal.is_singular and not diagonal.trusted:
        # Such a matrix serves only to judge the mesh. This offset is the best one for a logarithm.
        nystrom.put(everyone, everyone, kernel.values(points, points.moved(weights / (2 * np.pi))))
    elif diagonal.form is Form.JUMP:
        _fill_jump(nystrom, Lines(kernel, points, points), weights)
    elif not diagonal.trusted:
        _fill_diagonal(nystrom, Lines(kernel, points, points), weights, diagonal)
    if not np.isfinite(nystrom.blocks.sum()):
        _fill_holes(nystrom, kernel, points, weights)
    return nystrom


def _raw_blocks(kernel: Kernel, points: OffsetPoints) -> Array:
    count, size = len(points.offsets), kernel.size
    blocks: Array = np.empty((count, size, count, size))
    rows = max(16, _BLOCK_ENTRIES // (count * size**2))
    for start in range(0, count, rows):
        values = kernel.values(points[start : start + rows, None], points[None, :])
        blocks = blocks.astype(np.result_type(blocks, values), copy=False)
        blocks[start : start + rows] = values.transpose(0, 2, 1, 3)
    return blocks


def _noise(stencils: Stencils, weights: FloatArray) -> float:
    """The size of the errors in filled entries, which are independent from node to node."""
    errors = (stencils.errors * weights)[stencils.found]
    return float(min(errors.sum(), 2 * np.linalg.norm(errors)))


def _fill_diagonal(nystrom: Nystrom, lines: Lines, weights: FloatArray, diagonal: Diagonal) -> None:
    stencils = lines.limits(weights, (BELOW, ABOVE)) if diagonal.is_two_sided else lines.limits(weights)
    rows = columns = np.flatnonzero(stencils.found)
    if not diagonal.is_two_sided and len(weights) > 1:
        beside = stencils.found & (stencils.gaps > np.abs(np.gradient(lines.x.places)) / 8)
        near = np.abs(lines.y[None, :].distance_from(lines.x[beside, None])) < stencils.gaps[beside, None]
        near_rows, near_columns = np.nonzero(near)
        rows, columns = np.r_[rows, np.flatnonzero(beside)[near_rows]], np.r_[columns, near_columns]
    nystrom.put(rows, columns, stencils.at(lines.y[columns].distance_from(lines.x[rows]), rows))
    nystrom.noise += _noise(stencils, weights)


def _fill_jump(nystrom: Nystrom, lines: Lines, weights: FloatArray) -> None:
    below, above = lines.limits(weights, (BELOW,)), lines.limits(weights, (ABOVE,))
    rows = np.flatnonzero(below.found & above.found)
    lower, upper = below.at(0.0, rows), above.at(0.0, rows)
    written = nystrom.blocks[rows, :, rows]
    nystrom.put(rows, rows, (lower + upper) / 2)
    written = np.where(np.isfinite(written), written, nystrom.blocks[rows, :, rows])
    nystrom.written_trace = complex(np.einsum("naa,n->", written, weights[rows]))
    nystrom.jumps = np.linalg.eigvals((lower - upper) * weights[rows, None, None] / 2).ravel()
    nystrom.noise += _noise(below, weights) + _noise(above, weights)


def _holes(nystrom: Nystrom) -> BoolArray:
    return np.asarray(~np.isfinite(nystrom.blocks).all(axis=(1, 3)))


def _fill_holes(nystrom: Nystrom, kernel: Kernel, points: OffsetPoints, weights: FloatArray) -> None:
    """Fill each 0/0 off the diagonal, such as that of sin(x + y)/(x + y) on a symmetric domain."""
    holes = _holes(nystrom)
    # A line of 0/0 has values on both sides of it. A whole region without any is overflow.
    around = np.pad(holes, 1)
    sideways, upright = around[1:-1, :-2] | around[1:-1, 2:], around[:-2, 1:-1] | around[2:, 1:-1]
    holes &= ~(sideways & upright & (around[:-2, :-2] | around[2:, 2:]) & (around[:-2, 2:] | around[2:, :-2]))
    for direction in (ASLANT, (abs(ASLANT[0]), ASLANT[1])):
        rows, columns = np.nonzero(holes)
        if not 0 < len(rows) <= _MOST_HOLES_PER_NODE * len(weights):
            return
        spacings = np.sqrt(weights[rows]) * np.sqrt(weights[columns])
        stencils = Lines(kernel, points[rows], points[columns], direction).limits(spacings)
        found = stencils.found
        nystrom.put(rows[found], columns[found], stencils.at(0.0, np.flatnonzero(found)))
        nystrom.noise += _noise(stencils, spacings)
        holes[rows[found], columns[found]] = False


def _blank_overflow(nystrom: Nystrom, kernel: Kernel, points: OffsetPoints, weights: FloatArray) -> None:
    """Take 0·∞ for zero if the kernel had died out before it. Refuse anything else that is not finite."""
    holes = _holes(nystrom)
    nystrom.blocks[~np.isfinite(nystrom.blocks)] = 0.0
    sizes = np.abs(nystrom.blocks).max(axis=(1, 3))
    returns = (sizes * sizes.T).sum(axis=1)
    masses = np.diagonal(sizes) + returns / max(np.sqrt(returns.sum()), 1e-300)
    rows, columns = np.nonzero(holes)
    blind = np.zeros(len(weights), bool)
    blind[np.where(masses[rows] <= masses[columns], rows, columns)] = True
    places = points.places
    borders = np.flatnonzero(np.diff(blind))
    sighted = borders + blind[borders]
    # Past the last node that has values, the kernel is taken to fall no more slowly than |x|^-1.1.
    reach = np.minimum(weights[blind].sum(), 10 * (np.abs(places[sighted]) + weights[sighted]))
    nystrom.lost = float(masses[blind].sum() + (masses[sighted] / weights[sighted]) @ reach)
    if blind.all() or not nystrom.lost <= _MOST_LOST * masses.sum():
        nearest = int(np.argmax(masses[rows] + masses[columns]))
        remedy = "Correct the formula or the domain; if this is 0*inf, write it so that nothing overflows."
        raise kernel.not_finite(places[rows[nearest]], places[columns[nearest]], "is not finite", remedy)
