"""The parts of a kernel that are meant to vanish where its profiles have levelled off.

Samples of 1 + sech x end a little above 1. Held at that level, (u − 1)² would never decay. So a part that
vanishes for some level which the samples allow is cut off where they end, and the sampling error counts the
tail that this drops. A part that vanishes for no such level stays, however small it is.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings
from fredcore.expression import Node, apply, evaluate, number, replace, substitute, variable, walk
from fredcore.expression.functions import having
from fredcore.expression.rounding import rounding_bounds
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES, SampledFunction, profile_call, varies, walk_with_bodies
from fredcore.profiles import Level, Tail

_FAR = np.array([1e60, 1e70])
_DECAYED, _ASTRAY = 1e-100, 0.0137
"""A kernel that is below the first so far out, with its levels off by the second share, needs no cut."""
_NO_NEW_ZEROS = having(Trait.NEVER_ZERO | Trait.MULTIPLICATIVE | Trait.COMPARISON) | {"mul", "div", "pow"}
_LINE = np.linspace(-1, 1, 17)
_DISC = np.array([point for point in np.add.outer(_LINE, 1j * _LINE).flat if abs(point) <= 1])
"""The levels that are tried, in units of the remainder: for a real profile, and for a complex one."""
_VANISHES = 0.09
"""Among those, a part with a zero falls to this share of its largest value."""
_ROUNDING_BOUNDS, _STEADY = 4, 1e-6
_POINTS_AT_ONCE = 64

Levels = Mapping[tuple[str, int], Level]
"""By a profile's digest and the end, -1 or 1."""


class UnlikeCutsError(Exception):
    """The values of a parameter need different operators, as when a part vanishes for only some."""


class Cut(NamedTuple):
    """A part that vanishes as x goes to `side` times infinity, where each of its calls is past an end."""

    part: Node
    side: int
    ends: tuple[tuple[Node, int], ...]
    is_flat: bool
    """Whether it varies only through those calls."""
    is_mirrored: bool
    """Whether they pass the same ends on the other side too, as u(abs(x)) does."""


def find_cuts(
    roots: Sequence[Node], levels: Levels, bindings: Bindings, domain: Sequence[float]
) -> tuple[Cut, ...]:
    """The cuts for these bindings, of which one may be an array. Raises UnlikeCutsError."""
    names = sorted({name for root in roots for name in root.names} - COORDINATES)
    columns = np.broadcast_arrays(*(np.atleast_1d(bindings[name]) for name in names), np.zeros(1))
    found = []
    for start in range(0, len(columns[-1]), _POINTS_AT_ONCE):
        some = {
            name: column[start : start + _POINTS_AT_ONCE, None, None]
            for name, column in zip(names, columns, strict=False)
        }
        sides = [side for side, end in zip((-1, 1), domain, strict=True) if np.isinf(end)]
        with np.errstate(all="ignore"):
            found.append([cut for side in sides for cut in _cuts_on(side, roots, levels, some)])
    if any(cuts != found[0] for cuts in found):
        raise UnlikeCutsError
    return tuple(found[0])


def _cuts_on(side: int, roots: Sequence[Node], levels: Levels, bindings: Bindings) -> list[Cut]:
    """Values have an axis for the bindings, one for the levels that are tried, and one for the places."""
    far, other_side = ({**bindings, **dict.fromkeys(COORDINATES, sign * _FAR)} for sign in (side, -side))
    nodes = walk(roots)
    ends = {node: end for node in nodes if (end := _end_passed(node, far)) and _key(node, end) in levels}
    keys = {_key(call, end) for call, end in ends.items()}
    held = {
        call: number(0) if call.order else variable(_name(*_key(call, end))) for call, end in ends.items()
    }
    frozen = dict(zip(nodes, replace(nodes, held), strict=True))
    astray = {_name(*key): levels[key].value + _ASTRAY * (1 + abs(levels[key].value)) for key in keys}
    limits = evaluate([frozen[root] for root in roots], far | astray)
    if not keys or all((np.abs(limit) < _DECAYED).all() for limit in limits):
        return []
    far |= {_name(*key): values[:, None] for key, values in _trials(keys, levels).items()}
    level_names, cuts = set(astray), []
    while parts := _innermost_vanishing(frozen, level_names, far):
        for part in parts:
            calls = [node for node in walk([part], descend=lambda node: node not in ends) if node in ends]
            passed = tuple((call, ends[call]) for call in calls)
            is_mirrored = all(_end_passed(call, other_side) == end for call, end in passed)
            is_flat = not varies(replace([part], held)[0])
            cuts.append(Cut(part, side, passed, is_flat, is_mirrored))
        zeros = {cut.part: number(0) for cut in cuts}
        frozen = dict(zip(nodes, replace(nodes, held | zeros), strict=True))
    return cuts


def _key(call: Node, end: int) -> tuple[str, int]:
    return call.profile.digest if call.profile else "", end


def _name(digest: str, end: int) -> str:
    return f"(level {end} of {digest})"


def _end_passed(node: Node, far: Bindings) -> int:
    """The end of its samples that a profile's argument is past, at all these places; else 0."""
    if node.profile is None or not varies(node):
        return 0
    (first, last), argument = node.profile.ends, evaluate(node.args, far)[0].real
    return int((argument > last).all()) - int((argument < first).all())


def _trials(keys: set[tuple[str, int]], levels: Levels) -> dict[tuple[str, int], Array]:
    """Each level in turn moves as far as its samples allow, while the others stay."""
    moves = {
        key: abs(levels[key].remainder) * (_DISC if isinstance(levels[key].value, complex) else _LINE)
        for key in sorted(keys)
    }
    return {
        key: levels[key].value + np.concatenate([move * (other == key) for other, move in moves.items()])
        for key in moves
    }


def _innermost_vanishing(frozen: Mapping[Node, Node], level_names: set[str], far: Bindings) -> list[Node]:
    """`frozen` gives each node, after its arguments, with its levels as names."""
    candidates = [
        node
        for node, part in frozen.items()
        if node.op not in _NO_NEW_ZEROS and part.names & level_names and not part.names >= COORDINATES
    ]
    parts = [frozen[node] for node in candidates]
    bounds = rounding_bounds(parts, exact_leaves=False)
    values = evaluate([*parts, *(bounds[part] for part in parts)], far)
    vanishing = {node for at, node in enumerate(candidates) if _vanishes(values[at], values[len(parts) + at])}
    covered: set[Node] = set()
    for node in frozen:
        if any(arg in vanishing or arg in covered for arg in node.args):
            covered.add(node)
    return [node for node in candidates if node in vanishing and node not in covered]


def _vanishes(values: Array, bound: Array) -> bool:
    sizes, rounding = np.abs(values[..., 0]), _ROUNDING_BOUNDS * bound[..., 0].real.max(axis=-1)
    least, largest = sizes.min(axis=-1), sizes.max(axis=-1)
    drift = np.abs(values[..., -1] - values[..., 0]).max(axis=-1)
    allowed = _VANISHES * largest + np.nan_to_num(rounding, posinf=0)
    verdicts = (least <= allowed) & (drift <= _STEADY * allowed) & (allowed < np.inf)
    if verdicts.any() != verdicts.all():
        raise UnlikeCutsError
    return bool(verdicts.all())


def changes(
    roots: Sequence[Node], cuts: Sequence[Cut], profile: str = "", other: SampledFunction | None = None
) -> dict[Node, Node]:
    """The replacements that make these cuts, and that put `other` for the profile with that digest."""
    swaps: dict[Node, Node] = {}
    for node in walk_with_bodies(roots, descend=lambda node: node.sampled):
        if other and node.profile and node.profile.digest == profile:
            swaps[node] = profile_call(other, node.order, replace(node.args, swaps)[0])
        for cut in cuts:
            if cut.part is node:
                fades = isinstance(other, Tail) and np.isfinite(other.length)
                swaps[node] = _made(cut, swaps, is_flat=cut.is_flat and not fades)
    return swaps


def _made(cut: Cut, swaps: Mapping[Node, Node], *, is_flat: bool) -> Node:
    part, *arguments = replace([cut.part, *(call.args[0] for call, _ in cut.ends)], swaps)
    tests = [
        _is_past(argument, call.profile.ends[end > 0], end)
        for argument, (call, end) in zip(arguments, cut.ends, strict=True)
        if call.profile
    ]
    if cut.is_mirrored and not cut.is_flat:
        tests += [_is_past(variable(name), 0, cut.side) for name in part.names & COORDINATES]
    beyond = reduce(lambda both, test: apply("mul", both, test), dict.fromkeys(tests))
    if is_flat:
        return apply("where", beyond, number(0), part)
    # As a tree, since a double could not cancel the remainder to its last bit.
    remainder = substitute([part], dict.fromkeys(COORDINATES, number(cut.side * _FAR[0])))[0]
    return apply("sub", part, apply("mul", beyond, remainder))


def _is_past(argument: Node, place: float, side: int) -> Node:
    return apply("lt", *(number(place), argument)[::side])
