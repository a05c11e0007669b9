"""From the conditions of an `ode` kernel to its finite ends, with a check that there are as many as it needs.

A condition that couples the ends is split in two by a constant unknown that carries its value across: Ascher
and Russell, SIAM Rev. 23 (1981), 238–254.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Formula, Node, number
from fredcore.operators.ends import Ends, Wall
from fredcore.operators.ends.singular import (
    is_integrable,
    is_singular,
    regular_count,
    regular_solutions,
    unmet_condition,
)
from fredcore.operators.ends.singular.shearing import shears
from fredcore.operators.ode import Condition
from fredcore.operators.splitting import GENERIC, padded

_TRIALS = np.outer(10.0 ** np.arange(-6, 13, 1.5), np.exp(1j * (0.1 + np.pi / 4 * np.arange(8)))).ravel()
"""Values of a parameter, all over its plane."""


class Walls(NamedTuple):
    walls: tuple[Wall | None, Wall | None]
    carried: int = 0
    sign: int = 1


def find_walls(
    matrix: Formula,
    given: Sequence[Condition],
    domain: Interval,
    bindings: Bindings,
    generic: Collection[str],
) -> Walls:
    """Raises invalid_spec if the count of conditions is wrong, as far as that shows without a far field."""
    n = matrix.size
    rows = [[row for each in given if (row := each.right if end else each.left)] for end in (0, 1)]

    def is_left_to_regularity(end: int) -> bool:
        at = matrix, domain[end], 1 - 2 * end, bindings, generic
        # Where the entries are integrable every solution has a limit, on which a condition can be set.
        return not is_integrable(*at) if rows[end] or len(given) == n else is_singular(*at)

    singular = [bool(np.isfinite(domain[end])) and is_left_to_regularity(end) for end in (0, 1)]
    coupled = [each for each in given if each.left and each.right]
    if np.isfinite(domain).all() and not any(singular):
        if len(given) != n:
            raise _wrong_count(f"the system has order {n}, so it needs {_counted(n)}, not {len(given)}.")
        return _regular_walls(given, n)
    if coupled:
        detail = "a condition can couple the two ends only if both are finite, and neither is singular."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=coupled[0].field)

    def wall(end: int) -> Wall | None:
        if not singular[end]:
            return Wall(len(rows[end]), padded(rows[end][:n], n)) if np.isfinite(domain[end]) else None
        is_across_regular = np.isfinite(domain[1 - end]) and not singular[1 - end]
        place, inwards = domain[end], 1 - 2 * end
        count = regular_count(matrix, place, inwards, bindings, generic)
        if is_across_regular:
            count = _matched(count, n, len(rows[end]), len(rows[1 - end]), place)
        room = min(1, (domain[1] - domain[0]) / 4)

        def first_unmet(smooth: bool) -> int | None:
            found = regular_solutions(
                matrix, place, inwards, room, count, bindings, 1, generic, smooth=smooth
            )
            return unmet_condition(found, rows[end], bindings)

        # Where √t is bounded as well as 1, a condition can ask for it instead.
        unmet = first_unmet(smooth=True) if rows[end] else None
        if unmet is not None and first_unmet(smooth=False) is not None:
            detail = (
                f"the equations are singular at {format_number(domain[end])}, and their regular solutions do "
                "not meet this condition. Leave it out, or move that end a little."
            )
            field = [each.field for each in given if (each.right if end else each.left)][unmet]
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
        trials = {**bindings, **dict.fromkeys(generic, np.array(GENERIC))}
        residues = shears(matrix, place, inwards, bindings, generic)[0].residue(trials)
        return Wall(
            n - count, matrix, is_singular=True, may_branch=len(residues) > 1, is_smooth=unmet is None
        )

    return Walls((wall(0), wall(1)))


def _matched(count: int, n: int, here: int, across: int, place: float) -> int:
    """The solutions that a singular end admits: one for each condition at the other, if that can be."""
    if across == count or (across and here and here + across == n):
        return across
    raise _wrong_count(
        f"the system has order {n}, and the singular end at {format_number(place)} takes its {count} regular "
        f"solution{'s' * (count != 1)}. So the other end needs {_counted(count)}, not {across}."
    )


def _regular_walls(given: Sequence[Condition], n: int) -> Walls:
    coupled = [each for each in given if each.left and each.right]

    def widened(row: Sequence[Node], condition: Condition, sign: int) -> list[Node]:
        return [*row, *(number(sign * (other is condition)) for other in coupled)]

    left = [widened(each.left, each, -1) for each in given if each.left]
    right = [widened(each.right, each, 1) for each in given if each.right]
    size = n + len(coupled)
    # Where each condition's row of a determinant is that of I, the determinant is 1 in the request's order.
    rows = np.zeros((2, n, size))
    for position, each in enumerate(given):
        rows[int(not each.left), position, position] = 1
        if each in coupled:
            rows[:, position, n + coupled.index(each)] = -1, 1
    stacked = np.vstack(
        [rows[0, [bool(each.left) for each in given]], rows[1, [bool(each.right) for each in given]]]
    )
    walls = Wall(len(left), padded(left, size)), Wall(len(right), padded(right, size))
    return Walls(walls, len(coupled), round(np.linalg.det(stacked)))


def require_matching_count(ends: Ends, domain: Interval, bindings: Bindings) -> None:
    """On a half-line there must be a condition for each decaying solution, at some value of a parameter.

    `bindings` are scalars. Where the count is wrong for some values only, those are essential spectrum.
    """
    walls = [(end, wall) for end, wall in enumerate(ends.walls) if wall]
    if len(walls) != 1:
        return
    ((end, wall),), (part,) = walls, ends.parts
    counts: list[int] = []
    for changed in [{}, *({name: _TRIALS} for name in sorted(part.names))]:
        with np.errstate(all="ignore"):
            matrices = part.matrices({**bindings, **changed}, len(_TRIALS) if changed else 1)
        exponents = np.linalg.eigvals(matrices[np.isfinite(matrices).all(axis=(1, 2))]) * (1 - 2 * end)
        is_clear = (np.abs(exponents.real) > 1e-9 * np.abs(exponents).max(axis=1, keepdims=True)).all(axis=1)
        counts += np.count_nonzero(exponents[is_clear].real < 0, axis=1).tolist()
        if wall.conditions in counts:
            return
    if counts:
        needed, place = max(set(counts), key=counts.count), format_number(domain[end])
        gives = f"being regular there is {_counted(wall.conditions)}" if wall.is_singular else None
        raise _wrong_count(
            f"the end at {place} needs {_counted(needed)}, one for each solution that decays towards "
            f"infinity, but {gives or f'it has {wall.conditions}'}."
        )


def _counted(count: int) -> str:
    return f"{count} condition{'s' * (count != 1)}"


def _wrong_count(detail: str) -> FredholmError:
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.conditions")
