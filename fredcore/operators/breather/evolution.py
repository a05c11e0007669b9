"""The equations of a wave as a system of the first order in time: M(∂ₓ)·w_t = F(w, w_x, …, x, t).

The state w holds the real components, and then those of their derivatives in t that are below the highest.
In the wave's frame, the right side gains M·(c·w_x − ω·J·w), where J is i for a complex unknown.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.expression import Node, differentiate, free_names, substitute
from fredcore.expression.program import Program
from fredcore.expression.rules import ZERO
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.wave.jets import Jet, jets_in
from fredcore.operators.wave.steady import real_values

_SAME = 1e-12


class FirstOrder(NamedTuple):
    levels: list[Jet]
    """What each component of the state is."""
    sides: list[Node]
    """F. Its jets are those of the state."""
    mass: FloatArray
    """The coefficient of each power of ∂ₓ in M."""
    turns: FloatArray
    """J for each complex unknown."""
    is_turned: bool = False
    """Whether F holds the rotation of the frame, so that a constant may be written as cos² + sin²."""


class Trials(NamedTuple):
    """Places, times and jets at random, at which two functions that are equal are seen to be."""

    x: FloatArray
    t: FloatArray
    sizes: FloatArray
    """Of the components of the state."""
    length: float

    def _jets(self, roots: Sequence[Node]) -> dict[Jet, FloatArray]:
        return {
            jet: np.random.default_rng(jet).uniform(0.2, 1, len(self.x))
            * (self.sizes[jet.component] / self.length**jet.space)
            for jet in jets_in(*roots)
        }

    def values(self, roots: Sequence[Node], delay: float = 0.0) -> FloatArray:
        return np.nan_to_num(
            sampled(Program(roots), self.x, self.t + delay, self._jets(roots)), posinf=0, neginf=0
        )

    def through(self, roots: Sequence[Node], trial: int, times: FloatArray) -> FloatArray:
        """At the place and the jets of one trial."""
        jets = {jet: values[[trial]] for jet, values in self._jets(roots).items()}
        return np.nan_to_num(sampled(Program(roots), self.x[[trial]], times, jets), posinf=0, neginf=0)


def are_alike(first: FloatArray, second: FloatArray, share: float = _SAME) -> bool:
    """Whether each row is the same in both, to a share of its size."""
    return bool((np.abs(first - second).max(axis=-1) <= share * np.abs(first).max(axis=-1)).all())


def sampled(program: Program, x: Array, t: Array | float, jets: Mapping[Jet, Array]) -> FloatArray:
    """A row for each tree, at the broadcast shape of all these."""
    shape = np.broadcast_shapes(np.shape(x), np.shape(t), *map(np.shape, jets.values()))
    return real_values(program, x, jets, {"t": t}, shape).reshape(-1, *shape)


class Evolution:
    """F is split into terms with constant coefficients, and a remainder that is computed at each place.

    All arrays of states are in `units`, which make the components alike in size.
    """

    def __init__(self, system: FirstOrder, trials: Trials, algebra: Algebra) -> None:
        self.system, self.size = system, len(system.levels)
        self.holds_x, self.holds_t = (name in free_names(system.sides) for name in "xt")
        self._constants: dict[tuple[int, Jet], float] = {}
        self.entries: list[tuple[int, Jet]] = []
        """The row and the jet of each derivative of F that varies."""
        self.slopes: list[Node] = []
        remainders, strengths = {}, np.zeros((self.size, self.size))
        for row, side in enumerate(system.sides):
            for jet in jets_in(side):
                slope = algebra.normal(
                    differentiate([side], jet.name, algebra.field, limits=algebra.limits)[0]
                )
                (values,) = trials.values([slope])
                strengths[row, jet.component] += np.median(np.abs(values)) / trials.length**jet.space
                is_disguised = system.is_turned and slope.names == {"t"} and are_alike(values, values[:1])
                if not slope.names or is_disguised:
                    self._constants[row, jet] = float(values[0])
                else:
                    self.entries.append((row, jet))
                    self.slopes.append(slope)
            linear = {jet.name: ZERO for at, jet in self._constants if at == row}
            remainders[row] = algebra.normal(substitute([side], linear)[0])
        self.outputs = [row for row, node in remainders.items() if node is not ZERO] or [0]
        self.remainder = Program([remainders[row] for row in self.outputs])
        self.inputs = jets_in(*remainders.values(), *self.slopes) or [Jet(0)]
        self.units = _balanced(strengths, system.turns)

    def with_slopes(self, slopes: Sequence[Node]) -> Self:
        other = copy(self)
        other.slopes = list(slopes)
        vars(other).pop("_slopes", None)
        return other

    @cached_property
    def _slopes(self) -> Program:
        return Program(self.slopes)

    @cached_property
    def places(self) -> Array:
        """The position of each entry among the outputs and among the inputs."""
        pairs = [(self.outputs.index(row), self.inputs.index(jet)) for row, jet in self.entries]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def table(self, x: FloatArray, times: FloatArray, jets: Sequence[Array]) -> FloatArray:
        """The entries, shaped (times, entries, places), from the inputs. One row if they are steady."""
        named = dict(zip(self.inputs, jets, strict=True))
        used = {jet: named[jet] for jet in jets_in(*self.slopes)}
        t = times[:, None] if "t" in free_names(self.slopes) else np.zeros((1, 1))
        return np.ascontiguousarray(sampled(self._slopes, x, t, used).transpose(1, 0, 2))

    def weights(self, length: float) -> FloatArray:
        """The factor from each entry to the rate at which it acts on a bump of that length."""
        units = self.units
        return np.array([units[jet.component] / units[row] / length**jet.space for row, jet in self.entries])

    def into(self, k: FloatArray) -> ComplexArray:
        """From the modes of a state to those of the inputs. Shaped (k, inputs, size)."""
        rows = [np.outer((1j * k) ** jet.space, np.diag(self.units)[jet.component]) for jet in self.inputs]
        return np.stack(rows, axis=1)

    def uniform_inputs(self, level: FloatArray) -> FloatArray:
        """Of a state that is the same at all x. Shaped (inputs, 1, 1), for any times and places."""
        return np.asarray(self.into(np.zeros(1))[0].real @ level)[:, None, None]

    def out_of(self, k: FloatArray) -> ComplexArray:
        """From the modes of the outputs to those of the state's rate. Shaped (k, size, outputs)."""
        return np.ascontiguousarray(self._inverse_mass(k)[:, :, self.outputs] / self.units[:, None])

    def symbol(self, k: FloatArray, rates: FloatArray, entries: FloatArray) -> ComplexArray:
        """The linearised equations in the frame, if the entries had these values at all x."""
        total = np.zeros((len(k), self.size, self.size), np.complex128)
        for (row, jet), value in [*self._constants.items(), *zip(self.entries, entries, strict=True)]:
            total[:, row, jet.component] += value * (1j * k) ** jet.space
        drift = np.multiply.outer(1j * rates[0] * k, np.eye(self.size))
        total = self._inverse_mass(k) @ total + drift - np.tensordot(rates[1:], self.system.turns, 1)
        return np.asarray(total * self.units / self.units[:, None])

    def _inverse_mass(self, k: FloatArray) -> ComplexArray:
        powers = np.power.outer(1j * k, np.arange(len(self.system.mass)))
        return np.linalg.inv(np.tensordot(powers, self.system.mass, 1)).astype(np.complex128)


def _balanced(strengths: FloatArray, turns: FloatArray) -> FloatArray:
    np.fill_diagonal(strengths, 0)
    units = scipy.linalg.matrix_balance(strengths, permute=False, separate=True)[1][0]
    partners = np.abs(turns).sum(axis=0) @ units
    return np.asarray(np.where(partners > 0, np.sqrt(units * partners), units))
