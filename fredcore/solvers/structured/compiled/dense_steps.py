"""Steps in the given coordinates, where a drift is a full matrix and a kick a few shears. They suit any A.

A drift is stored as F = exp(A·gap) − I and applied as Y + F·Y. Its rounding then shrinks with the gap, so
that a fine mesh gathers no more bias than a coarse one.
"""

from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import Slots, load, plain, skip, store
from fredcore.numerics.compiled.matrices import add_product, copy_scaled, multiply_add
from fredcore.solvers.structured.compiled.block import SHEAR, Block, kick_value

_TAYLOR_RADIUS = 0.125
"""An exponential is scaled down to this norm, where ten terms of its series reach rounding."""


@inner
def plan_series(norm: float, length: float) -> tuple[float, int, int]:
    """For an exponential: a shorter length, the degree of Taylor's series there, and the squarings after."""
    squarings = 0
    while norm * length > _TAYLOR_RADIUS:
        length *= 0.5
        squarings += 1
    degree, remainder = 1, norm * length / 2
    while remainder > 2e-17:
        degree += 1
        remainder *= norm * length / (degree + 1)
    return length, degree, squarings


@inner
def double(target: Slots, source: Slots, n: int) -> None:
    copy_scaled(target, source, n * n, 2.0)
    multiply_add(target, target, source, source, n, n, n)


@inner
def exponentiate(target: Slots, generator: Slots, scratch: Slots, n: int, norm: float, length: float) -> None:
    """exp(generator·length) − I, by Taylor's series and squaring."""
    length, degree, squarings = plan_series(norm, length)
    copy_scaled(target, generator, n * n, length / degree)
    for k in range(degree - 1, 0, -1):
        multiply_add(scratch, generator, generator, target, n, n, n)
        copy_scaled(target, scratch, n * n, length / k)
    for _ in range(squarings):
        copy_scaled(scratch, target, n * n, 1.0)
        double(target, scratch, n)


@inlined
def _kick(
    frame: Slots, spare: Slots, step: int, values: Slots, at: Block, n: int, m: int, backwards: int
) -> None:
    source = frame
    if at.simultaneous:
        source = spare
        copy_scaled(spare, frame, n * m, 1.0)
    z = load(at.z, 0)
    for shear in range(0, SHEAR * at.shear_count, SHEAR):
        row, column = at.shears[shear + 1 + backwards], at.shears[shear + 2 - backwards]
        factor = z * kick_value(at, values, step * at.entries + at.shears[shear])
        if row == column and not at.simultaneous:
            factor = factor / (1.0 - 0.5 * factor)  # Cayley's form keeps the kick symmetric in time
        for j in range(m):
            store(frame, row * m + j, load(frame, row * m + j) + factor * load(source, column * m + j))


@inlined
def _advance(frame: Slots, first: int, last: int, values: Slots, at: Block, n: int, m: int) -> None:
    backwards = int(last < first)
    home, spare = frame, skip(frame, n * m)
    for step in range(first - backwards, last - backwards, 1 - 2 * backwards):
        for turn in range(2):
            if turn != backwards:
                _kick(frame, spare, step, values, at, n, m, backwards)
            else:
                add_product(spare, frame, skip(at.table, at.drifts[step] * n * n), frame, n, n, m, True)
                frame, spare = spare, frame
    if (last - first) % 2:
        copy_scaled(home, frame, n * m, 1.0)


@inner
def advance(frame: Slots, first: int, last: int, values: Slots, at: Block) -> None:
    """Carry the frame from before one step to before another. Backwards, it takes the transposed steps."""
    # The same code each time: with its sizes known, the compiler unrolls it.
    if at.n == 4 and at.m == 2:
        _advance(frame, first, last, values, at, plain(4), plain(2))
    elif at.n == 2 and at.m == 1:
        _advance(frame, first, last, values, at, plain(2), plain(1))
    else:
        _advance(frame, first, last, values, at, at.n, at.m)
