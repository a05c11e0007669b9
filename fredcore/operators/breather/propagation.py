"""Perturbations carried through one period by the linearised equations, sixteen at a time."""

from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import scipy

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.operators.breather.evolution import Evolution
from fredcore.operators.breather.stepping import (
    COUNTS,
    SECOND_STAGES,
    SHARES,
    WEIGHTS,
    Box,
    Clock,
    exponentials,
)
from fredcore.progress import tick

if TYPE_CHECKING:
    from fredcore.numerics.compiled.lawson import Coupling, Scheme

BLOCK = 16
"""Real vectors that are carried at once: the two parts of each of eight lanes."""
_WORK_OF_A_CALL = 2e6
"""Modes times stages. Compiled code cannot be interrupted, so no call to it is long."""
_LOOKS = 24
_SAMPLED_STAGES = 48


class _Stepper:
    """For modes of any wavenumbers. With a box they are coupled through its places, and else not at all."""

    def __init__(
        self,
        evolution: Evolution,
        rates: FloatArray,
        clock: Clock,
        k: FloatArray,
        table: FloatArray,
        means: FloatArray,
        box: Box | None = None,
    ) -> None:
        """`means` are the entries for the integrating factor, in each segment. `table` loses them."""
        # Imported late: Numba is slow to load, and a process that only reads requests never needs it.
        from fredcore.numerics.compiled import fourier

        self._clock, self._plan = clock, fourier.plan(box.count if box else 1)
        self._table = table
        table -= means[clock.stage_segments if len(table) > 1 else [0], :, None]
        self._places, self.order = evolution.places, self._plan.order
        count = box.count if box else 1
        self._into, self._out_of = (
            self._ordered(evolution.into(k)),
            self._ordered(evolution.out_of(k) / count),
        )
        self._factors = [
            self._ordered(exponentials(evolution.symbol(k, rates, mean), length))
            for mean, length in zip(means, clock.lengths, strict=True)
        ]
        self._prepared: dict[bool, tuple[Coupling, list[Scheme]]] = {}

    def _ordered(self, matrices: ComplexArray) -> ComplexArray:
        """From the modes of a real function to all those of a box, as the transform leaves them."""
        if len(self._plan.order) == 1:
            return matrices
        mirrored = matrices[..., :0:-1, :, :].conj()
        whole = np.concatenate([matrices, 0 * matrices[..., :1, :, :], mirrored], axis=-3)
        return whole[..., self._plan.order, :, :]

    def _parts(self, is_forward: bool) -> "tuple[Coupling, list[Scheme]]":
        from fredcore.numerics.compiled.lawson import Coupling, Scheme

        def own(matrices: ComplexArray) -> ComplexArray:
            return np.ascontiguousarray(matrices if is_forward else matrices.conj().swapaxes(-1, -2), complex)

        if is_forward not in self._prepared:
            into, out_of = map(own, (self._into, self._out_of)[:: 1 if is_forward else -1])
            places = self._places if is_forward else self._places[:, ::-1].copy()
            schemes = []
            for factors, length in zip(map(own, self._factors), self._clock.lengths, strict=True):
                substeps = length / np.array(COUNTS)
                kicks = 2 * substeps[:, None, None, None] * factors @ out_of
                schemes.append(
                    Scheme(
                        np.array(COUNTS), WEIGHTS, substeps, SECOND_STAGES, factors, factors @ factors, kicks
                    )
                )
            coupling = Coupling(into, out_of, places, self._table, self._plan.radices, self._plan.roots)
            self._prepared[is_forward] = coupling, schemes
        return self._prepared[is_forward]

    def carry(
        self, lanes: ComplexArray, is_forward: bool = True, look: Callable[[ComplexArray], None] | None = None
    ) -> ComplexArray:
        """Eight states, shaped (lanes, components, modes). They are shown to `look` on the way."""
        from fredcore.numerics.compiled.lanes import WIDTH, workspace
        from fredcore.numerics.compiled.lawson import advance

        (coupling, schemes), (_, size, modes) = self._parts(is_forward), lanes.shape
        memory = workspace(modes * (5 * size + self._into.shape[1] + self._out_of.shape[2]) + size)
        state = memory[: 2 * WIDTH * size * modes].reshape(size, modes, 2, WIDTH).transpose(2, 3, 0, 1)
        state[0], state[1] = lanes.real, lanes.imag
        segments = self._clock.segments.tolist()
        run = max(
            int(min(_WORK_OF_A_CALL / (modes * len(SHARES)), len(segments) / (_LOOKS if look else 1))), 1
        )
        order = range(len(segments))[:: 1 if is_forward else -1]
        for (segment, _), steps in groupby(order, lambda step: (segments[step], step // run)):
            advance(memory, coupling, schemes[segment], len(SHARES) * np.array([*steps]), is_forward)
            if look:
                look(state[0] + 1j * state[1])
        tick()
        return np.asarray(state[0] + 1j * state[1])

    def matrices(self) -> ComplexArray:
        """What carries each mode, if they are not coupled. Shaped (k, components, components)."""
        modes, _, size = self._into.shape
        units = np.repeat(np.eye(-(-size // 8) * 8, size, dtype=complex)[:, :, None], modes, axis=2)
        return np.concatenate([self.carry(part) for part in units.reshape(-1, 8, size, modes)])[:size].T


def uniform(
    evolution: Evolution, rates: FloatArray, clock: Clock, k: FloatArray, rest: FloatArray
) -> ComplexArray:
    """The monodromy matrix of each wavenumber, for entries that are the same at all x."""
    if len(rest) == 1:
        return np.asarray(scipy.linalg.expm(clock.period * evolution.symbol(k, rates, rest[0])))
    return _Stepper(evolution, rates, clock, k, rest[..., None].copy(), clock.means(rest)).matrices()


class Propagator:
    """The monodromy operator U of a box. Vectors are modes, shaped (vectors, components, modes)."""

    def __init__(
        self,
        evolution: Evolution,
        rates: FloatArray,
        box: Box,
        clock: Clock,
        table: FloatArray,
        rest: FloatArray,
    ) -> None:
        """`table` has the entries at each stage and place, and `rest` those of the background.

        The table is large, so it is taken over and changed, not copied.
        """
        self.box, self.clock, self._rest = box, clock, rest.copy()
        self._evolution, self._rates = evolution, rates
        fields = len(evolution.inputs) + len(evolution.outputs)
        per_mode = 5 * fields * np.log2(box.count) + 8 * evolution.size * (evolution.size + fields)
        stride = max(len(table) // _SAMPLED_STAGES, 1)
        self.departures = table[::stride] - rest[:: stride if len(rest) > 1 else 1, :, None]
        """The entries less those of the background, at some of the stages."""
        self._stepper = _Stepper(evolution, rates, clock, box.k, table, clock.means(rest), box)
        self.work = float(len(clock.times) * box.count * per_mode / 2)
        """The operations for one vector."""

    @cached_property
    def background(self) -> ComplexArray:
        """U₀ for each mode, with the errors of the same steps, which then cancel in U − U₀."""
        clock, rest = self.clock, self._rest
        return _Stepper(
            self._evolution, self._rates, clock, self.box.k, rest[..., None].copy(), clock.means(rest)
        ).matrices()

    def __call__(
        self,
        vectors: ComplexArray,
        is_forward: bool = True,
        look: Callable[[ComplexArray], None] | None = None,
    ) -> ComplexArray:
        """U, or its transpose."""
        order, count = self._stepper.order, self.box.count
        places = np.argsort(order)

        def unpacked(lanes: ComplexArray) -> ComplexArray:
            own, mirrored = (lanes[..., places[sign * np.arange(count // 2)]] for sign in (1, -1))
            return np.concatenate([own + mirrored.conj(), (own - mirrored.conj()) / 1j]) / 2

        def carried(block: ComplexArray) -> ComplexArray:
            first, second = np.split(np.pad(block, [(0, BLOCK - len(block)), (0, 0), (0, 0)]), 2)
            mirrored = (first.conj() + 1j * second.conj())[..., :0:-1]
            lanes = np.concatenate([first + 1j * second, 0 * first[..., :1], mirrored], axis=-1)[..., order]
            found = self._stepper.carry(lanes, is_forward, look and (lambda seen: look(unpacked(seen))))
            return unpacked(found)[: len(block)]

        return np.concatenate([carried(vectors[at : at + BLOCK]) for at in range(0, len(vectors), BLOCK)])

    def change(self, vectors: ComplexArray, is_forward: bool = True) -> tuple[ComplexArray, float]:
        """U − U₀, or its transpose; and the largest norm of what was subtracted."""
        background = self.background if is_forward else self.background.conj().swapaxes(1, 2)
        free = np.einsum("kij,vjk->vik", background, vectors)
        return self(vectors, is_forward) - free, float(np.linalg.norm(free, axis=(1, 2)).max())
