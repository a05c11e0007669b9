"""For a logarithm or a power on the diagonal: Galerkin's determinant, times the factor of all higher modes.

The eigenvalues of such a kernel fall as a low power, so no matrix holds enough of them. But on stretched
pieces, in a Fourier basis, the missing ones can be summed (see `high_modes`), and what is left of the error
falls exponentially with the number of modes. Successive grids measure it.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.progress import tick
from fredcore.solvers.dense.determinants.factorisation import Determinants, Factoriser
from fredcore.solvers.dense.determinants.high_modes import HighModes
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values
from fredcore.solvers.dense.sampling.diagonal_trace import diagonal_trace
from fredcore.solvers.dense.sampling.nystrom import Nystrom
from fredcore.solvers.dense.sampling.stretched import Stretched, stretched_pieces
from fredcore.solvers.dense.sampling.symbol import Approach, Symbol, approach
from fredcore.solvers.dense.schemes.scheme import FIRST_DIGIT, LEAST_LEVELS, Scheme, is_finished, remainder

_GROWTH, _LATE_GROWTH, _LATE = 1.35, 1.2, 400
"""Each grid has so many times the nodes of the last; fewer, once a piece has `_LATE` unknowns."""
_LONGEST_GRID = 512
"""A piece with more nodes is divided, since its table costs their square."""
_LEAST_GRID = 25
_SLOW_UNKNOWNS, _FAST_RATE = 1200, 0.1
"""Beyond so many unknowns, grids go on only while each cuts the error to this share, or z needs them."""
_REACHED = 0.15
"""With |zσ| below this beyond a grid, the grids before it were fine enough for z too."""
_NEGLIGIBLE = 1e-17

_Grid = tuple[Stretched, Approach, int]


class FourierGalerkin(Scheme):
    description = "Fourier-Galerkin on stretched pieces, with the higher modes summed"

    def __init__(self, refiner: Refiner, refined: RefinedMesh, p: int) -> None:
        super().__init__(refiner, refined, p)
        pieces = stretched_pieces(self._kernel, refined.mesh, refined.z_max, p, _NEGLIGIBLE)
        self._pieces = [(piece, approach(self._kernel, piece)) for piece in pieces]
        self._beyond = sum(piece.beyond for piece in pieces)

    def evaluate(self, z: ComplexArray, tolerance: Tolerance) -> tuple[Evaluation, FloatArray]:
        result, from_mesh, pending = Evaluation.blank(z), np.zeros(len(z)), np.arange(len(z))
        mantissas, exponents = (
            np.full((LEAST_LEVELS, len(z)), np.nan, complex),
            np.zeros((LEAST_LEVELS, len(z)), np.int64),
        )
        for index, grids in enumerate(self._grids()):
            if index not in self._levels:
                self._levels[index] = _Level(self._kernel, grids, self._p, self._diagonal.jumps)
            level, nodes = self._levels[index], sum(grid[2] for grid in grids)
            assert isinstance(level, _Level)
            found, cut_off, doubts = level.corrected(z[pending])
            mantissas, exponents = np.roll(mantissas, -1, axis=0), np.roll(exponents, -1, axis=0)
            mantissas[-1, pending], exponents[-1, pending] = found.mantissas, found.exponents
            part = self._with_mesh_errors(z[pending], found, index)
            part.method |= {"nodes": nodes, "panels": len(grids)}
            from_mesh[pending] = part.truncation + part.quadrature
            ratios = np.abs(z[pending]) / self.refined.z_max
            part.truncation += found.change(self._beyond * np.maximum(ratios, ratios**2))
            part.rounding += found.rounding
            values = scale(mantissas[:, pending], exponents[:, pending] - found.exponents)
            errors = remainder(values, found.rounding) + np.abs(found.mantissas) * np.expm1(cut_off)
            # Where the kernel is rough along another curve the error is erratic, and grids agree by chance.
            errors += found.change(np.abs(z[pending]) * level.roughness)
            errors[~(errors <= FIRST_DIGIT * found.scales + 10 * found.rounding)] = np.inf
            part.quadrature += np.abs(found.mantissas) * np.expm1(doubts)
            settled = part.errors
            part.quadrature += errors
            result.put(pending, part)
            finished = is_finished(part, errors, settled, tolerance) & (index + 1 >= LEAST_LEVELS)
            if nodes * self._kernel.size > _SLOW_UNKNOWNS and index >= LEAST_LEVELS:
                oldest, _, last = np.abs(np.diff(values, axis=0))
                reaches = np.abs(z[pending]) * level.scale
                finished |= ~(last < _FAST_RATE**2 * oldest) & (reaches < _REACHED)
                # The symbols of common kernels fall no faster than this with the frequency.
                finished |= reaches > (self._most_nodes / nodes) ** 3
            if not len(pending := pending[~finished]):
                break
        return result, from_mesh

    def _grids(self) -> Iterator[list[_Grid]]:
        """Finer and finer grids. With many pieces the first are thinned, to leave room for the rest."""
        least = sum(piece.nodes for piece, _ in self._pieces)
        factor = min(1.0, self._most_nodes / (least * _GROWTH ** (LEAST_LEVELS + 1)))
        factor = max(factor, _LEAST_GRID / min(piece.nodes for piece, _ in self._pieces))
        for index in count():
            grids = [
                (part, near, int(nodes) | 1)
                for piece, near in self._pieces
                for part, nodes in piece.divided(piece.nodes * factor, _LONGEST_GRID)
            ]
            nodes = sum(grid[2] for grid in grids)
            if index and nodes > self._most_nodes:
                return
            yield grids
            factor *= _LATE_GROWTH if max(grid[2] for grid in grids) * self._kernel.size > _LATE else _GROWTH


class _Level(Factoriser):
    """The matrix on one set of grids, and the series of each."""

    def __init__(self, kernel: Kernel, grids: list[_Grid], p: int, jumps: bool) -> None:
        self.roughness = 0.0
        blocks, self._series, start = _between_pieces(kernel, grids), [], 0
        for piece, near, nodes in grids:
            symbol, own = Symbol(kernel, piece, nodes, near), slice(start, start + nodes)
            block, start = symbol.galerkin(), start + nodes
            blocks = blocks.astype(np.result_type(blocks, block), copy=False)
            blocks[own, :, own] = block
            self._series.append(HighModes(symbol))
            self.roughness += symbol.roughness
        self.scale = max(series.scale for series in self._series)
        traces = [diagonal_trace(kernel, *grid, jumps) for grid in grids if p == 1]
        self._trace_error = sum(error for _, error in traces)
        super().__init__(
            Nystrom(blocks, written_trace=sum(trace for trace, _ in traces) if traces else None), p
        )

    def corrected(self, z: ComplexArray) -> tuple[Determinants, FloatArray, FloatArray]:
        """The determinants, and their relative errors that a finer grid would and would not cut."""
        found = self(z)
        logarithms, cut_off, doubts = np.sum([series(z) for series in self._series], axis=0)
        found.multiply_by_exponential(logarithms)
        found.rounding += 64 * EPSILON * np.abs(logarithms * found.mantissas)
        return found, cut_off.real, doubts.real + np.abs(z) * self._trace_error


def _between_pieces(kernel: Kernel, grids: list[_Grid]) -> Array:
    """The matrix but for each piece's own block, by the trapezoid rule: the kernel is smooth there."""
    taus = [piece.grid(nodes) for piece, _, nodes in grids]
    points = OffsetPoints.joined(
        [grid[0].points(tau) for grid, tau in zip(grids, taus, strict=True)], [tau.shape for tau in taus]
    )
    rows, columns = (
        np.concatenate(
            [
                piece.factors(tau, side) * np.sqrt(piece.period / nodes)
                for (piece, _, nodes), tau in zip(grids, taus, strict=True)
            ]
        )
        for side in (1, -1)
    )
    owners = np.repeat(np.arange(len(grids)), [len(tau) for tau in taus])
    blocks: Array = np.zeros((len(owners), kernel.size, len(owners), kernel.size))
    for strip in (
        np.split(np.arange(len(owners)), np.flatnonzero(np.diff(owners)) + 1) if len(grids) > 1 else ()
    ):
        tick()
        others = np.flatnonzero(owners != owners[strip[0]])
        values = finite_values(kernel, points[strip, None], points[None, others])
        blocks = blocks.astype(np.result_type(blocks, values), copy=False)
        blocks[strip[:, None], :, others] = values * np.outer(rows[strip], columns[others])[..., None, None]
    return blocks
