"""What the steps of a sweep work with, for a block of eight points."""

from typing import NamedTuple

from fredcore.arrays import ComplexArray, IntArray
from fredcore.numerics.compiled.jit import inlined
from fredcore.numerics.compiled.lanes import Lanes, Pointer, Slots, load, spread

SHEAR = 7
"""The length of a row of `Kicks.shears`."""


class Kicks(NamedTuple):
    """A kick is a list of shears: row += z·value·fraction·(another row)."""

    values: ComplexArray
    """w·R, flattened from (steps, entries); one row for all points, or one for each."""
    is_real: bool
    entries: int
    shears: IntArray
    """For each shear, a row of: its entry; its row and its column; their places among the `ports` of their
    own kind; and their places among those of the other kind, or −1."""
    ports: IntArray
    """The rows in which R has entries, and then the columns."""
    rows: int
    """How many of the ports are rows."""
    fraction: float
    simultaneous: bool
    """Whether all shears read the frame as it was, which makes the kick I + z·w·R."""
    factors: ComplexArray
    """Empty, unless R is one real profile times these constant entries. `values` then has only that."""


class Block(NamedTuple):
    """Bare pointers keep it cheap to pass and to compile."""

    n: int
    m: int
    order: int
    """In the eigenbasis, how many modes a kick reads and writes: n, or n/2 for pairs. Else zero."""
    z: Slots
    scratch: Slots
    table: Slots
    drifts: Pointer
    shears: Pointer
    shear_count: int
    rows: int
    columns: int
    simultaneous: bool
    entries: int
    kicks: Pointer
    is_shared: bool
    """Whether the points share `kicks`. If not, theirs are gathered into slots some steps ahead."""
    is_real: bool
    factors: Pointer
    is_separable: bool


@inlined
def kick_value(at: Block, gathered: Slots, index: int) -> Lanes:
    return spread(at.kicks[index]) if at.is_shared else load(gathered, index)
