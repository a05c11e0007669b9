"""F·(U − U₀)·F as A·Bᵀ, for the cut F, by the adaptive randomised range finder.

See Halko, Martinsson and Tropp, SIAM Review 53 (2011), 217–288, section 4.4. What the basis misses of a
random vector estimates the Frobenius norm of all that it misses.
"""

from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import FloatArray
from fredcore.limits import Limits
from fredcore.operators.breather.propagation import BLOCK, Propagator
from fredcore.operators.breather.stepping import Box
from fredcore.solvers.monodromy.planning import FINEST, Resolution


class Factors(NamedTuple):
    """On a box that holds just the modes which pass. Each is shaped (components, places, rank)."""

    left: FloatArray
    right: FloatArray
    dropped: float
    """The norm of the rest."""
    work: float


def compressed(carry: Propagator, plan: Resolution, size: int, limits: Limits) -> Factors:
    coarse = Box(
        carry.box.start,
        carry.box.stop,
        2 * scipy.fft.next_fast_len(int(plan.last * carry.box.width / (2 * np.pi)) + 1),
    )
    passing, rows, vectors = plan.passing(carry.box.k), size * coarse.count, 0

    def applied(columns: FloatArray, is_forward: bool) -> tuple[FloatArray, float]:
        nonlocal vectors
        vectors += columns.shape[1]
        modes = coarse.modes(columns.T.reshape(-1, size, coarse.count))[..., : len(passing)]
        modes = np.pad(modes, [(0, 0), (0, 0), (0, len(passing) - modes.shape[-1])])
        change, subtracted = carry.change(modes * passing, is_forward)
        return coarse.values(change * passing).reshape(-1, rows).T, subtracted * np.sqrt(2 * coarse.count)

    basis, random, allowed = np.empty((rows, 0)), np.random.default_rng(0), 0.0
    while True:
        images, subtracted = applied(random.normal(size=(rows, BLOCK)), True)
        if not allowed:
            whole = np.linalg.norm(images) / np.sqrt(BLOCK)
            allowed = max(plan.share * min(whole, 1), FINEST / 4 * max(whole, subtracted), 1e-300)
        images -= basis @ (basis.T @ images)
        missed = float(np.linalg.norm(images) / np.sqrt(BLOCK))
        directions, sizes, _ = scipy.linalg.svd(images, full_matrices=False)
        directions = directions[:, sizes > allowed / 2][:, : rows - basis.shape[1]]
        for _ in range(2):
            directions = np.linalg.qr(directions - basis @ (basis.T @ directions)).Q
        basis = np.hstack([basis, directions])
        limits.require("monodromy_rank", basis.shape[1], "kernel")
        # A determinant works with the factors' complex transforms, on twice the box.
        limits.require("dense_bytes", 8 * basis.nbytes, "kernel")
        if missed <= allowed or not directions.size:
            break
    if not basis.size:
        nothing = np.zeros((size, coarse.count, 1))
        return Factors(nothing, nothing, missed, vectors * carry.work)
    right, sizes, turn = scipy.linalg.svd(applied(basis, False)[0], full_matrices=False)
    rank = max(int((np.sqrt(np.cumsum(sizes[::-1] ** 2)) > allowed / 2).sum()), 1)
    roots, shape = np.sqrt(sizes[:rank]), (size, coarse.count, rank)
    left = basis @ turn[:rank].T * roots
    dropped = missed + float(np.linalg.norm(sizes[rank:]))
    return Factors(
        left.reshape(shape), (right[:, :rank] * roots).reshape(shape), dropped, vectors * carry.work
    )
