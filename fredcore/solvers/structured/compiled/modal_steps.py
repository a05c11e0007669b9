"""Steps in a generator's eigenbasis V, where a drift is diagonal and a kick z·V⁻¹·R·V has the rank of R.

The first `order` modes are read by a kick, and the last as many are written. A drift is stored as
exp(Λ·gap) − I, in the layout of Λ, so that its rounding shrinks with the gap.
"""

from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import (
    Lanes,
    Pointer,
    Slots,
    conjugate,
    load,
    plain,
    plus_product,
    skip,
    spread,
    store,
    turned,
)
from fredcore.numerics.compiled.matrices import clear, copy_scaled, multiply, multiply_add, rotation
from fredcore.solvers.structured.compiled.block import SHEAR, Block, kick_value
from fredcore.solvers.structured.compiled.dense_steps import plan_series
from fredcore.solvers.structured.compiled.eigenbasis import parts, turn_mode

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inner
def double(target: Slots, source: Slots, n: int, pairs: int) -> None:
    """The two may be the same."""
    for i in range(pairs):
        link = load(source, n + i)
        store(target, n + i, 2.0 * link + link * (load(source, i) + load(source, pairs + i)))
    for i in range(n):
        store(target, i, 2.0 * load(source, i) + load(source, i) * load(source, i))


@inner
def exponentiate(target: Slots, spectrum: Slots, n: int, pairs: int, norm: float, length: float) -> None:
    length, degree, squarings = plan_series(norm, length)
    for i in range(n + pairs):
        store(target, i, load(spectrum, i) * (length / degree))
    for k in range(degree - 1, 0, -1):
        share = length / k
        for i in range(pairs):
            link = load(spectrum, n + i)
            rest = link * load(target, pairs + i) + load(spectrum, i) * load(target, n + i)
            store(target, n + i, (link + rest) * share)
        for i in range(n):
            store(target, i, (load(spectrum, i) + load(spectrum, i) * load(target, i)) * share)
    for _ in range(squarings):
        double(target, target, n, pairs)


@inlined
def _is_small(at: Block) -> bool:
    """Whether the frame fits the registers."""
    return 0 < at.m == at.order <= 2 and at.n == 2 * at.m


@inner
def connect(basis: Slots, ports: Pointer, at: Block, backwards: int) -> None:
    """Keep the parts of V and V⁻¹ between which R stands.

    If R is separable, keep the whole product instead; for a small frame, one for each entry.
    """
    n, order = at.n, at.order
    inverse, _, kept = parts(basis, n)
    written = skip(inverse, (n - order) * n)
    if at.is_separable:
        clear(at.scratch, n * order)
        for entry in range(at.entries):
            row, column = at.shears[SHEAR * entry + 1 + backwards], at.shears[SHEAR * entry + 2 - backwards]
            factor, target = load(at.z, 0) * at.factors[entry], skip(at.scratch, row * order)
            for j in range(order):
                store(target, j, plus_product(load(target, j), factor, load(basis, column * n + j)))
        multiply(kept, written, at.scratch, order, n, order)
        return
    if _is_small(at):
        for entry in range(at.entries):
            row, column = at.shears[SHEAR * entry + 1 + backwards], at.shears[SHEAR * entry + 2 - backwards]
            for i in range(order):
                for j in range(order):
                    unit = load(at.z, 0) * load(written, i * n + row) * load(basis, column * n + j)
                    store(kept, (entry * order + i) * order + j, unit)
        return
    writes, reads = (at.columns, at.rows) if backwards else (at.rows, at.columns)
    for i in range(order):
        for port in range(reads):
            store(kept, port * order + i, load(basis, ports[port + at.rows * (1 - backwards)] * n + i))
        for port in range(writes):
            store(kept, n * n + i * writes + port, load(written, i * n + ports[port + at.rows * backwards]))


@inner
def align(basis: Slots, at: Block) -> None:
    """For two pairs and a separable R, turn the modes' phases until three entries of the kick are real."""
    if not (at.is_separable and _is_small(at)):
        return
    kick = parts(basis, at.n)[2]
    for mode, entry, other in ((2, 0, 1), (3, 2, 3), (1, 1, 3)):
        turn = conjugate(rotation(load(kick, entry), spread(0j))[0])
        store(kick, entry, load(kick, entry) * turn)
        store(kick, other, load(kick, other) * turn)
        turn_mode(basis, at.n, mode, turn if mode > 1 else conjugate(turn))


@inner
def _drift(frame: Slots, drift: Slots, n: int, m: int, pairs: int) -> None:
    for i in range(pairs):
        first, second, link = load(drift, i), load(drift, pairs + i), load(drift, n + i)
        for j in range(i * m, i * m + m):
            u, w = load(frame, j), load(frame, pairs * m + j)
            store(frame, j, u + plus_product(first * u, link, w))
            store(frame, pairs * m + j, w + second * w)
    for i in range(2 * pairs, n):
        factor = load(drift, i)
        for j in range(i * m, i * m + m):
            store(frame, j, load(frame, j) + factor * load(frame, j))


@inner
def _kick(frame: Slots, kept: Slots, step: int, values: Slots, at: Block, backwards: int) -> None:
    n, m, order, z = at.n, at.m, at.order, load(at.z, 0)
    written = skip(frame, (n - order) * m)
    if at.is_separable:
        copy_scaled(at.scratch, frame, order * m, at.kicks[step].real)
        multiply_add(written, written, kept, at.scratch, order, order, m)
        return
    writes, reads = (at.columns, at.rows) if backwards else (at.rows, at.columns)
    read, changes = at.scratch, skip(at.scratch, reads * m)
    multiply(read, kept, frame, reads, order, m)
    clear(changes, writes * m)
    for shear in range(0, SHEAR * at.shear_count, SHEAR):
        target = skip(changes, at.shears[shear + 3 + backwards] * m)
        source = skip(read, at.shears[shear + 4 - backwards] * m)
        changed = -1 if at.simultaneous else at.shears[shear + 6 - backwards]
        factor = z * kick_value(at, values, step * at.entries + at.shears[shear])
        if changed < 0:
            for j in range(m):
                store(target, j, plus_product(load(target, j), factor, load(source, j)))
            continue
        if at.shears[shear + 1] == at.shears[shear + 2]:
            factor = factor / (1.0 - 0.5 * factor)  # Cayley's form keeps the kick symmetric in time
        for j in range(m):
            so_far = load(source, j) + load(changes, changed * m + j)
            store(target, j, plus_product(load(target, j), factor, so_far))
    if writes:
        multiply_add(written, written, skip(kept, n * n), changes, order, writes, m)


@inlined
def _advance_one_pair(frame: Slots, first: int, last: int, values: Slots, units: Slots, at: Block) -> None:
    backwards = int(last < first)
    u, w, unit = load(frame, 0), load(frame, 1), load(units, 0)
    for step in range(first - backwards, last - backwards, 1 - 2 * backwards):
        drift = skip(at.table, 3 * at.drifts[step])
        kick = unit * kick_value(at, values, step) if at.entries else spread(0j)
        if backwards:
            w = w + kick * u
        u, w = u + plus_product(load(drift, 0) * u, load(drift, 2), w), w + load(drift, 1) * w
        if not backwards:
            w = w + kick * u
    store(frame, 0, u)
    store(frame, 1, w)


@inlined
def _four(slots: Slots, first: int, stride: int) -> Four:
    return (
        load(slots, first),
        load(slots, first + stride),
        load(slots, first + 2 * stride),
        load(slots, first + 3 * stride),
    )


@inlined
def _kick_matrix(units: Slots, step: int, values: Slots, at: Block) -> Four:
    p = q = r = s = spread(0j)
    for entry in range(at.entries):
        a, b, c, d = _four(units, 4 * entry, plain(1))
        value = kick_value(at, values, step * at.entries + entry)
        p, q, r, s = p + a * value.real, q + b * value.real, r + c * value.real, s + d * value.real
        if not at.is_real:
            p, q = p + turned(a) * value.imag, q + turned(b) * value.imag
            r, s = r + turned(c) * value.imag, s + turned(d) * value.imag
    return p, q, r, s


@inlined
def _drifted(column: Four, drift: Slots) -> Four:
    a, b, c, d = column
    return (
        a + plus_product(load(drift, 0) * a, load(drift, 4), c),
        b + plus_product(load(drift, 1) * b, load(drift, 5), d),
        c + load(drift, 2) * c,
        d + load(drift, 3) * d,
    )


@inlined
def _kicked(column: Four, kick: Four) -> Four:
    a, b, c, d = column
    return a, b, c + plus_product(kick[0] * a, kick[1], b), d + plus_product(kick[2] * a, kick[3], b)


@inlined
def _kicked_if_aligned(column: Four, kick: Four) -> Four:
    a, b, c, d = column
    return a, b, c + (kick[0].real * a + kick[1].real * b), d + plus_product(kick[2].real * a, kick[3], b)


@inlined
def _kick_both(
    left: Four, right: Four, units: Slots, step: int, values: Slots, at: Block
) -> tuple[Four, Four]:
    if at.is_separable:
        (p, q, r, s), size = _four(units, plain(0), plain(1)), at.kicks[step].real
        kick = p * size, q * size, r * size, s * size
        return _kicked_if_aligned(left, kick), _kicked_if_aligned(right, kick)
    kick = _kick_matrix(units, step, values, at)
    return _kicked(left, kick), _kicked(right, kick)


@inlined
def _advance_two_pairs(frame: Slots, first: int, last: int, values: Slots, units: Slots, at: Block) -> None:
    left, right = _four(frame, plain(0), plain(2)), _four(frame, plain(1), plain(2))
    for step in range(first, last):
        drift = skip(at.table, 6 * at.drifts[step])
        left, right = _kick_both(_drifted(left, drift), _drifted(right, drift), units, step, values, at)
    for step in range(first - 1, last - 1, -1):
        drift = skip(at.table, 6 * at.drifts[step])
        left, right = _kick_both(left, right, units, step, values, at)
        left, right = _drifted(left, drift), _drifted(right, drift)
    for i in range(4):
        store(frame, 2 * i, left[i])
        store(frame, 2 * i + 1, right[i])


@inner
def advance(frame: Slots, first: int, last: int, values: Slots, basis: Slots, at: Block) -> None:
    """Carry the frame from before one step to before another. Backwards, it takes the transposed steps."""
    kept, pairs, backwards = parts(basis, at.n)[2], at.n - at.order, int(last < first)
    if _is_small(at) and pairs == 2:
        _advance_two_pairs(frame, first, last, values, kept, at)
    elif _is_small(at):
        _advance_one_pair(frame, first, last, values, kept, at)
    else:
        for step in range(first - backwards, last - backwards, 1 - 2 * backwards):
            if backwards:
                _kick(frame, kept, step, values, at, backwards)
            _drift(frame, skip(at.table, at.drifts[step] * (at.n + pairs)), at.n, at.m, pairs)
            if not backwards:
                _kick(frame, kept, step, values, at, backwards)
