"""Whether tr K = ∫K(x, x) dx and tr K² = ∬K(x, y)·K(y, x) dx dy converge at the ends of a kernel's pieces.

det₁ needs both, and det₂ the second: Simon, Trace Ideals and Their Applications (2nd ed., AMS 2005), chapters
3 and 9. Each integrand is read per unit of the logarithm of the distance, and must fall to zero.
"""

from dataclasses import replace

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh, Panel, Spacing
from fredcore.solvers.dense.sampling.diagonal import Diagonal
from fredcore.solvers.dense.sampling.noise import CLUSTER, end_of_clean_run, last_before, noise_of

_TOWARD_INFINITY = np.geomspace(1e4, 1e10, 12)
"""Where a tail is read, in units of its start: far past any feature, yet where x ± 0.01 is still distinct."""
_TOWARD_END = np.geomspace(1e-1, 1e-20, 20)
"""Where an end is read, in lengths of its panel: one distance in each decade."""
_MANY_BREAKPOINTS, _FAINT = 12, 1e-20
"""Up to so many are kept unasked. Of more, one is dropped where the kernel is `_FAINT` beside its peak."""
_NO_FALL_FAR_OUT = 0.9
"""An integrand that keeps this share of itself over three decades of x does not decay."""
_NO_FALL_NEAR_END = 0.99
"""An integrand that keeps this share of itself at each decade towards an end is not integrable there."""
_NOISY = 1e-3
"""Values with this relative noise are lost to cancellation, and so are those nearer the end."""


def examine_ends(kernel: Kernel, mesh: Mesh, diagonal: Diagonal, p: int) -> frozenset[float]:
    """Raises no_decay or non_finite_kernel if a trace diverges at an end of a piece.

    Returns the ends near which the kernel's values are lost to cancellation.
    """
    inner = mesh.locate(np.array([-0.37, 0.29]))[0].ravel()
    inner = inner[:: len(inner.offsets) // 3 + 1]
    for panel in (mesh.panels[0], mesh.panels[-1]):
        if panel.spacing is Spacing.INVERSE:
            _refuse_no_decay(kernel, panel, inner, p, diagonal.is_singular)
    approaches = [
        (end, direction, panel.far - panel.near)
        for panel in mesh.panels
        for end, direction, touches in zip(panel.ends, (1, -1), panel.at_ends, strict=True)
        if touches and panel.spacing is Spacing.LINEAR
    ]
    if kernel.structure.smooth_ends or not approaches:
        return frozenset()
    ends, directions, lengths = np.array(approaches).T
    return _examine_finite_ends(kernel, ends, directions * lengths, inner, diagonal.trusted, p)


def _refuse_no_decay(kernel: Kernel, tail: Panel, inner: OffsetPoints, p: int, is_singular: bool) -> None:
    """Raises no_decay unless the parts of tr K and tr K², per unit of log|x|, fall along this tail."""
    distances = max(tail.near, abs(tail.origin)) * _TOWARD_INFINITY
    points = OffsetPoints.at(tail.origin + tail.direction * distances)
    inner, aside = inner[:, None], points.moved(0.31 * tail.direction * distances)
    beside = points.moved(np.array([[0.0], [-0.37], [0.37], [-0.011], [0.011]]))
    inward, outward, along, back, ridge = kernel.sizes_at(
        (points, inner), (inner, points), (points, aside), (aside, points), (points, beside)
    )
    # On the diagonal itself a 0/0 may round to 1/0.
    ridge[0, np.isinf(ridge[0])] = np.nan
    # For det2 a ridge along the diagonal need not be integrable, but it must fall.
    shares = np.vstack(
        [distances * inward * outward, distances**2 * along * back, ridge * (distances if p == 1 else 1)]
    )
    if is_singular:
        # A distance such as tanh x − tanh y rounds to 0 far out, which makes infinities that are not there.
        shares[np.isinf(shares)] = np.nan
    earlier, later = (np.fmax.reduce(half, axis=1, initial=0.0) for half in np.split(shares, 2, axis=1))
    if ((later > 1e-200) & (later >= _NO_FALL_FAR_OUT * earlier) & (earlier > 0)).any():
        detail = (
            f"the kernel does not decay as x goes to {tail.direction * np.inf}: it must fall faster than "
            "1/|x|, along the diagonal too. Use a finite domain, or a kernel that decays."
        )
        raise FredholmError(ProblemCode.NO_DECAY, detail, field=kernel.field)


def _examine_finite_ends(
    kernel: Kernel, ends: FloatArray, lengths: FloatArray, inner: OffsetPoints, trusted: bool, p: int
) -> frozenset[float]:
    """Raises non_finite_kernel unless they fall per unit of log|x − end|. Gives the noisy ends.

    `lengths` point from each end into its panel.
    """
    offsets = np.multiply.outer(lengths, np.outer(_TOWARD_END, CLUSTER))
    points = OffsetPoints(ends[:, None, None] + 0 * offsets, offsets)
    inner, aside, distances = inner[:, None, None, None], points.moved(0.31 * offsets), np.abs(offsets)
    pairs = [(points, inner), (inner, points), (points, aside), (aside, points), (points, points)]
    inward, outward, *near_diagonal = kernel.sizes_at(*pairs[: None if trusted else 2])
    shares = [*(distances * inward * outward)]
    if near_diagonal:
        along, back, diagonal = near_diagonal
        shares += [distances * along * distances * back, distances * diagonal * (p == 1)]
    total = np.nansum(shares, axis=0)
    noise = noise_of(total[..., None, None]) / total[..., 0]
    stops = end_of_clean_run(noise < _NOISY)
    last = last_before(total[..., 0], stops, 4)
    for end in ends[(last[:, 1:] >= _NO_FALL_NEAR_END * last[:, :-1]).all(axis=1) & (last[:, 0] > 0)]:
        remedy = "Keep the domain away from it, or weaken the singularity."
        raise kernel.not_finite(end, end, "has a singularity that is not integrable", remedy)
    # Cancellation sets in gradually, unlike a jump, and while x itself still has digits.
    onsets = np.abs(lengths) * np.append(_TOWARD_END, 0.0)[stops]
    return frozenset(
        ends[
            (onsets > 1e-9 * np.abs(ends))
            & (last[:, -1] > 1e-30)
            & (last_before(noise, stops, 1)[:, 0] > 1e-8)
        ].tolist()
    )


def without_faint_breakpoints(kernel: Kernel, most: int) -> Kernel:
    """The kernel with only the breakpoints at which it is felt; if more than `most`, the strongest few."""
    if len(kernel.breakpoints) <= _MANY_BREAKPOINTS:
        return kernel
    places = np.array(kernel.breakpoints)
    steps = np.diff(kernel.ends).clip(max=np.ptp(places)) / 3
    steps = np.stack([-steps[:-1], steps[1:]])
    x, y = OffsetPoints.at(places + steps), OffsetPoints.at(places + 1.13 * steps)
    sizes = kernel.sizes(x, y)
    # A kernel may be small on the diagonal and large off it.
    heaviest = x[np.unravel_index(np.nan_to_num(sizes).argmax(), sizes.shape)].ravel()
    sizes = np.nan_to_num(
        sizes + kernel.sizes(x, heaviest) * kernel.sizes(heaviest, x) / (np.nanmax(sizes) or 1)
    ).max(axis=0)
    felt = int(np.count_nonzero(sizes >= _FAINT * sizes.max()))
    kept = np.sort(np.argsort(-sizes, kind="stable")[: felt if felt <= most else most // 4])
    # Those that were never listed are fainter than any that were.
    complete = felt <= most and (kernel.complete or felt < len(places))
    return replace(kernel, breakpoints=tuple(places[kept].tolist()), complete=complete)
