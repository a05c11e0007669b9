"""Bounds on the size of a request and on the effort spent on it."""

from dataclasses import dataclass

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError


@dataclass(frozen=True)
class Limits:
    expression_length: int = 20_000
    """Characters in one expression."""
    expression_depth: int = 200
    """Nesting of an expression, after its definitions expand."""
    expression_nodes: int = 100_000
    """Operations in a kernel, after its definitions expand."""
    inner_evaluations: int = 500_000_000
    """Terms of one `sum` or `integral`, with those nested in it, at one set of points."""
    matrix_size: int = 32
    """Rows of a kernel's matrices."""
    nodes: int = 4_000_001
    """Quadrature nodes in one determinant."""
    dense_bytes: int = 2**30
    """Size of one dense Nyström matrix."""
    grid_points: int = 2**24
    profile_samples: int = 1_000_000
    steps: int = 10_000
    """Values in a track or a convergence study, and vertices of a polygon."""
    contour_evaluations: int = 200_000
    job_samples: int = 4_000_000
    """Samples in all the profiles of one job. One that is named twice counts twice."""
    eigenvalues: int = 1000
    """The count of an eigenvalues job."""
    eigenfunction_values: int = 500_000
    """Complex values in all the eigenfunctions of one result."""
    wave_values: int = 40_000
    """Real numbers that hold one solved wave."""
    bloch_size: int = 800
    """Rows of the Fourier matrix that finds the bands of a wave train."""
    breather_modes: int = 8192
    """Fourier modes of a wave that is periodic in time."""
    breather_steps: int = 5000
    """Time steps in one of its periods."""
    settling_periods: int = 2000
    """Periods for which its guess evolves."""
    monodromy_rank: int = 2000
    """Columns that hold its monodromy operator."""
    monodromy_work: int = 1000
    """Billions of operations up to which that operator is refined, once it has about six digits."""
    extended_work: int = 2000
    """Millions of operations on 64-bit words for one matrix in extended precision."""
    distribution_points: int = 100_000
    """Points, or probabilities, of one distribution job."""
    law_index: int = 100
    """The k of a law: which eigenvalue, or which neighbour."""
    law_size: int = 10_000
    """The n of the law gue."""
    derivative_order: int = 100
    """The sum of the orders of a derivative."""
    derivative_parameters: int = 3
    """Parameters in a mixed derivative. Each multiplies the work by about thirty."""
    drum_nodes: int = 2048
    """Nodes on the boundary of a drum."""

    def require(self, limit: str, asked: float, field: str) -> None:
        """Refuse `asked` if it is past the limit of that name."""
        allowed = getattr(self, limit)
        if asked > allowed:
            detail = f"{asked:,} is past the limit {limit} = {allowed:,}. Ask for less, or raise the limit."
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field=field)


DEFAULT_LIMITS = Limits()
