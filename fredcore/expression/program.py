"""Evaluation: trees become a list of steps, each run once at its own broadcast shape."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from fredcore.arrays import Array, Bindings
from fredcore.expression import scaled_arithmetic
from fredcore.expression.elementary import choose, is_complex, real_if_possible
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, SampledFunction, walk

_SILENT, _STEEP = having(Trait.SILENT), having(Trait.STEEP)
_TINY, _LARGE = 1e-200, 1e100
"""Factors that multiply to less than the second leave a value lost to underflow below the first."""
_MODERATE = 1e4
"""A smaller factor is not counted: it would take twenty-five of them to matter."""
_MANY = 0.5
_Watch = Callable[[Array], Array | None]
"""Gives the factors by which a step may magnify a loss, from one argument; None if all are moderate."""


class _Step(NamedTuple):
    op: str
    compute: Callable[..., Array]
    inputs: tuple[int, ...]
    output: int
    released: tuple[int, ...]
    watched: tuple[tuple[int, _Watch], ...]
    silent: bool


class Program:
    """Some trees, ready to be evaluated many times."""

    def __init__(self, roots: Sequence[Node], twins: Mapping[Node, Node] | None = None) -> None:
        """`twins` gives for some nodes another whose values are theirs, with the last two axes swapped."""
        twins = twins or {}
        nodes = walk([*twins.values(), *roots])
        slots = {node: slot for slot, node in enumerate(nodes)}
        self._outputs = [slots[root] for root in roots]
        self._names = [(slots[node], node.name) for node in nodes if node.op == "name"]
        self._constants: list[Any] = [
            None if node.args or node.name else as_values(node.value) for node in nodes
        ]
        self._steps = _schedule(nodes, slots, kept={*roots, *twins.values()})
        sources = {slots[node]: slots[twin] for node, twin in twins.items()}
        # Scaled arithmetic works on scattered elements, and so has no use for twins.
        self._plain_steps = [
            step._replace(compute=_transposed, inputs=(sources[step.output],), silent=False)
            if step.output in sources
            else step
            for step in self._steps
        ]

    def __call__(self, bindings: Bindings) -> list[Array]:
        """The value of each tree. A value may be one of the bindings itself, not a copy."""
        results, suspect = self._run(bindings)
        if suspect is not None:
            results = self._recompute_scaled(results, suspect, bindings)
        return [real_if_possible(result) for result in results]

    def in_range(self, bindings: Bindings) -> list[Array] | None:
        """The same, or None where overflow or underflow would call for the slow scaled arithmetic."""
        results, suspect = self._run(bindings)
        return [real_if_possible(result) for result in results] if suspect is None else None

    def _run(self, bindings: Bindings) -> tuple[list[Array], Array | None]:
        """The values in doubles, and the elements that overflow or underflow may have spoilt, if any."""
        values = self._load(bindings)
        events: set[str] = set()
        # Over all steps, since several factors together can bring back what none could alone.
        gain: Any = np.float64(1)
        with np.errstate(all="ignore", over="call", under="call", call=lambda kind, _: events.add(kind)):
            for _, compute, inputs, output, released, watched, silent in self._plain_steps:
                if watched and events:
                    for slot, watch in watched:
                        if (factors := watch(np.abs(values[slot]))) is not None:
                            gain = gain * factors
                values[output] = compute(*[values[slot] for slot in inputs])
                if silent:
                    size = np.abs(values[output])
                    if not size.max(initial=0) < np.inf:
                        events.add("overflow")
                    elif size.min(initial=1) < _TINY:
                        events.add("underflow")
                for slot in released:
                    values[slot] = None
        results = [values[slot] for slot in self._outputs]
        if not events:
            return results, None
        suspect = ~(gain < _LARGE)
        if "overflow" in events:
            for result in results:
                suspect = suspect | ~np.isfinite(result)
        return results, suspect if suspect.any() else None

    def scaled(self, bindings: Bindings) -> list[scaled_arithmetic.Scaled]:
        """The values with an unbounded exponent."""
        with np.errstate(all="ignore"):
            return self._run_scaled(self._load(bindings))

    def _load(self, bindings: Bindings) -> list[Any]:
        values = self._constants.copy()
        for slot, name in self._names:
            values[slot] = as_values(bindings[name])
        return values

    def _run_scaled(self, loaded: list[Any]) -> list[scaled_arithmetic.Scaled]:
        values: list[Any] = [None if value is None else scaled_arithmetic.scaled(value) for value in loaded]
        for step in self._steps:
            args = [values[slot] for slot in step.inputs]
            values[step.output] = scaled_arithmetic.apply(step.op, step.compute, args)
            for slot in step.released:
                values[slot] = None
        return [values[slot] for slot in self._outputs]

    def _recompute_scaled(self, results: list[Array], suspect: Array, bindings: Bindings) -> list[Array]:
        """Compute again, in scaled arithmetic, the elements that overflow or underflow may have spoilt."""
        suspect = np.broadcast_to(suspect, np.broadcast_shapes(suspect.shape, *map(np.shape, results)))
        loaded = self._load(bindings)
        # With many, it is cheaper to keep the shapes, so that what holds only x is done once for each x.
        are_many = suspect.mean() > _MANY
        for slot, _ in self._names:
            if loaded[slot].ndim and not are_many:
                loaded[slot] = np.broadcast_to(loaded[slot], suspect.shape)[suspect]
        with np.errstate(all="ignore"):
            mended = [result.plain() for result in self._run_scaled(loaded)]
        if are_many:
            mended = [np.broadcast_to(values, suspect.shape)[suspect] for values in mended]
        return [_patch(old, suspect, new) for old, new in zip(results, mended, strict=True)]


def _transposed(values: Array) -> Array:
    return values.mT


def _patch(old: Array, where: Array, new: Array) -> Array:
    """`old` at its own shape, with `new` for the elements that broadcast to `where`."""
    patched = np.array(old, dtype=np.result_type(old, new))
    index = np.broadcast_to(np.arange(old.size).reshape(old.shape), where.shape)[where]
    patched.flat[index] = choose(np.isnan(new), patched.flat[index], new)
    return patched[()]


def _as_factor(size: Array) -> Array | None:
    return None if size.max(initial=0) < _MODERATE else np.maximum(size, 1)


def _as_divisor(size: Array) -> Array | None:
    """A large one counts too: it can bring back a dividend that has overflowed."""
    if size.min(initial=1) > 1 / _MODERATE and size.max(initial=0) < _MODERATE:
        return None
    return np.maximum(size, 1 / size)


def _as_exact_divisor(size: Array) -> Array | None:
    """Its zeros are true ones, as those of x − y are, and computing again would not mend them."""
    return _as_divisor(choose(size == 0, 1.0, size))


def _as_argument(size: Array) -> Array | None:
    """For a function that feels the whole range, any value that may be lost is suspect."""
    if size.min(initial=1) >= _TINY and size.max(initial=0) < _LARGE:
        return None
    return choose((size >= _TINY) & (size < _LARGE), 1.0, np.inf)


def _schedule(nodes: list[Node], slots: dict[Node, int], kept: set[Node]) -> list[_Step]:
    last_use = {arg: node for node in nodes for arg in node.args}
    steep: set[Node] = set()
    steps = []
    for node in nodes:
        if not node.args:
            continue
        if node.op in _STEEP or not steep.isdisjoint(node.args):
            steep.add(node)
        released = {slots[arg] for arg in node.args if last_use[arg] is node and arg not in kept}
        watched = tuple((slots[arg], watch) for arg, watch in _watches(node, steep))
        inputs = tuple(slots[arg] for arg in node.args)
        silent = node.op in _SILENT
        steps.append(_Step(node.op, computation(node), inputs, slots[node], tuple(released), watched, silent))
    return steps


def _watches(node: Node, steep: set[Node]) -> list[tuple[Node, _Watch]]:
    """The arguments by which a step can turn a value lost to overflow or underflow into an error."""
    first, last = node.args[0], node.args[-1]
    if steep.isdisjoint(node.args) or node.op not in OPERATIONS:
        return []
    function = OPERATIONS[node.op]
    if node.op == "mul":
        # A product with a moderate number neither magnifies a loss nor hides one.
        plain = any(arg.op == "number" and 1 / _MODERATE < abs(arg.value) < _MODERATE for arg in node.args)
        return [] if plain else [(first, _as_factor), (last, _as_factor)]
    if node.op == "div":
        return [(last, _as_divisor if last in steep else _as_exact_divisor)]
    if node.op == "pow":
        felt: tuple[Node, ...] = () if last.value.real >= 1 else (first,)
    else:
        feels = function.has(Trait.FEELS_RANGE | Trait.COMPARISON) or function.power_at_zero
        felt = node.args if feels else ()
    return [(arg, _as_argument) for arg in felt if arg in steep]


def computation(node: Node) -> Callable[..., Array]:
    """The function that gives a node's value from those of its arguments."""
    if node.profile is not None:
        return partial(_sample, node.profile, node.order)
    return OPERATIONS[node.op].compute


def _sample(profile: SampledFunction, order: int, x: Array) -> Array:
    """A profile's derivative at x; NaN off the real axis, where its samples say nothing."""
    if is_complex(x):
        return choose(x.imag == 0, profile(x.real, order), np.nan)
    return profile(x, order)


def as_values(value: Any) -> Array:
    """A number or array as float64, or as complex128 if it has an imaginary part."""
    if isinstance(value, float):
        return cast(Array, np.float64(value))
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return real_if_possible(array.astype(np.complex128, copy=False))[()]
    return array.astype(np.float64, copy=False)[()]


@lru_cache(maxsize=256)
def _plain_program(roots: tuple[Node, ...]) -> Program:
    return Program(roots)


_sampled_programs: WeakKeyDictionary[Node, dict[tuple[bytes, ...], Program]] = WeakKeyDictionary()


def _program_of(roots: tuple[Node, ...]) -> Program:
    """The program of some trees, made once.

    One with a profile, which may be huge, lives only as long as its tree.
    """
    owner = next((root for root in roots if root.sampled), None)
    if owner is None:
        return _plain_program(roots)
    programs, key = _sampled_programs.setdefault(owner, {}), tuple(root.digest for root in roots)
    return programs.get(key) or programs.setdefault(key, Program(roots))


def evaluate(nodes: Sequence[Node], bindings: Bindings) -> list[Array]:
    """The value of each tree, at the broadcast shape of the names it uses. Never warns."""
    return _program_of(tuple(nodes))(bindings)
