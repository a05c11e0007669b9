"""What a solver knows of the two ends of a first-order system Y′ = (A + R(x))Y. See docs/ends.md.

The left end sets m conditions L·Y = 0, and the right end admits m solutions V. The determinant is det(L·V).
For a pulse L and V are the Jost solutions with L·V = I where R = 0, and det(L·V) is then the Birman–Schwinger
determinant: Gesztesy, Latushkin and Makarov, Arch. Ration. Mech. Anal. 186 (2007), 361–421.
"""

from dataclasses import dataclass
from functools import cached_property

from fredcore.expression import Formula
from fredcore.operators.ends.constant_part import ConstantPart, LostDigits, lost_in

Chains = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Wall:
    """A finite end."""

    conditions: int
    formula: Formula
    """Its first rows are the conditions. At a singular end it is all of A + R, whose poles set them."""
    is_singular: bool = False
    may_branch: bool = False
    """Whether a scanned parameter moves the exponents of a singular end, which no formula then shows."""
    is_smooth: bool = True
    """Whether a singular end takes its smooth solutions, where others vanish faster."""

    @cached_property
    def lost_digits(self) -> LostDigits | None:
        return lost_in(self.formula)


@dataclass(frozen=True)
class Ends:
    """Each pair is for the left end and the right."""

    parts: tuple[ConstantPart, ...]
    """A. A front has two, left and right of the `junction`."""
    junction: float = 0.0
    walls: tuple[Wall | None, Wall | None] = (None, None)
    """None at an infinite end, towards which solutions decay."""
    coulomb: tuple[Formula | None, Formula | None] = (None, None)
    """C, if R is C/x and an integrable rest towards that end."""
    chains: Chains = ()
    """For each unknown, the components of Y that are it and its derivatives; none if that is not known."""
    carried: int = 0
    """So many last components of Y are constants, which carry coupled conditions from end to end."""
    sign: int = 1
    """Of the permutation that puts the conditions back in the request's order."""

    @cached_property
    def far_fields(self) -> tuple[ConstantPart, ...]:
        """Those parts that reach infinity, each of which has its essential spectrum."""
        return () if all(self.walls) else self.parts

    @cached_property
    def names(self) -> frozenset[str]:
        """The parameters of the constant parts."""
        return frozenset[str]().union(*(part.names for part in self.parts))

    @cached_property
    def is_pulse(self) -> bool:
        """Whether there is one far field at both ends, and so a Birman–Schwinger operator."""
        return len(self.parts) == 1 and not any(self.walls)

    @cached_property
    def is_plain(self) -> bool:
        """Whether that operator also has an integrable R, as all solvers but the sweep need."""
        return self.is_pulse and not any(self.coulomb)
