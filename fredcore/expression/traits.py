"""What the table of functions can say about a function f.

Code that reads a tree asks for these properties, and does not list functions by name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from fredcore.arrays import Array


class Trait(Flag):
    ENTIRE = auto()
    """Analytic in the whole complex plane, in every argument."""
    ANALYTIC_IN_STRIP = auto()
    """Not entire, but analytic within 1 of the real axis."""
    NOT_ANALYTIC = auto()
    """Analytic nowhere, as conj and abs are."""
    COMPARISON = auto()
    """1 or 0, by the sign of a − b."""
    SWITCHES = auto()
    """Jumps, or has a kink, where the real parts of a and b cross."""
    CUT = auto()
    """Has its branch cut along the negative real axis."""
    POLE_AT_ZERO = auto()
    """Has a pole at 0, and no other on the real axis."""

    REAL_LINEAR = auto()
    """Additive, and commutes with a real factor."""
    HOMOGENEOUS = auto()
    """f(cx) = c·f(x) for c > 0, and |f(x)| ≤ |x|."""
    MULTIPLICATIVE = auto()
    """f(ab) is a constant times f(a)·f(b), up to a choice of branch. So f vanishes just where x does."""
    NEVER_ZERO = auto()
    """Has no zero on the real axis."""
    LINEAR_AT_ZERO = auto()
    """f(x) = x to rounding for |x| < 1e-17."""
    INVERSE_AT_INFINITY = auto()
    """f(x) = 1/x to rounding for |x| > 1e17."""
    MAGNIFIES = auto()
    """Turns a small change in a small argument into a far larger one."""

    OSCILLATES = auto()
    """Oscillates without end along the real axis."""
    LOCALISED = auto()
    """Changes its behaviour where |x| is about 1, so that f of a steep argument is a pulse or a front."""
    GROWS = auto()
    """Grows at least exponentially along the real axis."""

    STEEP = auto()
    """Can overflow or underflow at a moderate argument. A function with `parts` is steep unasked."""
    SILENT = auto()
    """Can overflow or underflow without raising the processor's flags, as SciPy's routines do."""
    FEELS_RANGE = auto()
    """Can have a moderate value at an argument that has overflowed or underflowed, as log has."""
    EXACT_ZEROS = auto()
    """A value of 0 is never the result of underflow."""


NO_TRAITS = Trait(0)


@dataclass(frozen=True)
class Function:
    """One row of the table. Its rules are written in the language itself, in the names of `arguments`."""

    compute: Callable[..., Array]
    differentials: tuple[str | None, ...]
    """For each argument, the change in f when that argument changes by `d`. None if it has no closed form."""
    traits: Trait = NO_TRAITS
    arguments: tuple[str, ...] = ("x",)
    rough_at: tuple[float, ...] = ()
    """The real values of the last argument at which it has a branch point, a kink or a jump."""
    poles: str | None = None
    """A rule for an expression that vanishes just where f has a pole."""
    parts: Callable[..., tuple[Array, Array]] | None = None
    """Gives (m, e) with f = m·exp(e), for arguments at which f is past the range of a double."""
    power_at_zero: Callable[..., Array | int] | None = None
    """Gives p, from its order if it has one, with f(cx) = c^p·f(x) for a tiny x, and c > 0.

    With p = 0 it may also gain a multiple of log c. LINEAR_AT_ZERO says more than p = 1, and needs none.
    """
    addition_rank: int | None = None
    """The number of products g(a)·h(b) in its addition theorem for f(a + b), if it has one."""
    phase: Callable[[Array], Array] = np.real
    """Where it oscillates, the angle in radians as a function of its last argument."""
    is_reversed: bool = False
    """It is written with its arguments in the opposite order. In a tree the variable always comes last."""

    def has(self, traits: Trait) -> bool:
        """Whether it has any of these traits."""
        return bool(traits & (self.traits | Trait.STEEP if self.parts else self.traits))
