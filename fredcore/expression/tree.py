"""The expression tree. Equal sub-trees are one object, so a tree is really a shared graph."""

from __future__ import annotations

import cmath
import hashlib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import Protocol
from weakref import WeakValueDictionary

from fredcore.arrays import Array
from fredcore.expression.traits import Function

COORDINATES = frozenset({"x", "y"})
"""The names that a kernel is integrated over. All others are parameters."""
COMMUTATIVE = frozenset({"add", "mul", "eq", "ne", "min", "max"})


class SampledFunction(Protocol):
    """A function known by samples. Beyond them it is smooth, or it repeats."""

    @property
    def digest(self) -> str:
        """A text that is equal for equal functions."""

    @property
    def ends(self) -> tuple[float, float]:
        """The first and last sample's place."""

    @property
    def period(self) -> float | None:
        """None unless it repeats. If it does, its ends are no kinks, and `bumps` are one period's."""

    @property
    def bumps(self) -> Sequence[tuple[float, float]]:
        """The centre and width of each of its pulses."""

    def __call__(self, x: Array, order: int, /) -> Array:
        """The function's derivative of that order, at x."""


class Role(Enum):
    """What a sum or an integral gives."""

    VALUE = auto()
    CONSTANT = auto()
    """Its value if that is right to rounding, and else NaN."""
    ERROR = auto()
    """A bound on the error of its value."""


class Reduction(str):
    """The `op` of a sum or an integral, which brings its own row of the table of functions.

    Its arguments are its two ends, and a value for each of `names`. Its text is equal for equal operations.
    """

    kind: str
    body: Node
    """In x, which it binds, and `names`."""
    names: tuple[str, ...]
    role: Role

    @property
    def function(self) -> Function:
        raise NotImplementedError

    def changed(self, body: Node | None = None, role: Role | None = None) -> Reduction:
        raise NotImplementedError

    def partial(self, args: Sequence[Node], position: int, field: str) -> Node:
        """Its derivative in one of these arguments. `field` is blamed if there is none."""
        raise NotImplementedError

    def balls(self, *args: Array) -> Array:
        """Its values in ball arithmetic."""
        raise NotImplementedError


class Node:
    """One operation on its `args`. Immutable; two nodes are equal only if they are one object.

    `op` is "number" (see `value`), "decimal" (see `digits`), "name" (see `name`), "profile" (the
    derivative of `order` of `profile`), a key of `functions.OPERATIONS` or a `Reduction`. A long sum is
    a deep tree: use `walk`, not recursion.
    """

    __slots__ = (
        "__weakref__",
        "args",
        "digest",
        "digits",
        "exact",
        "name",
        "names",
        "op",
        "order",
        "profile",
        "reduces",
        "sampled",
        "value",
    )

    op: str
    args: tuple[Node, ...]
    value: complex
    digits: str
    """A decimal's exact value. Its `value` is the nearest double."""
    exact: bool
    """Whether it holds a decimal anywhere."""
    name: str
    profile: SampledFunction | None
    order: int
    names: frozenset[str]
    sampled: bool
    """Whether it holds a profile anywhere."""
    reduces: bool
    """Whether it holds a sum or an integral anywhere."""
    digest: bytes

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Node is immutable")

    def __repr__(self) -> str:
        label = self.value if self.op == "number" else self.name or f"{len(self.args)} args"
        return f"<Node {self.op} {label}>"


_interned: WeakValueDictionary[bytes, Node] = WeakValueDictionary()
_interning = threading.Lock()


def _intern(
    op: str,
    args: tuple[Node, ...] = (),
    *,
    value: complex = 0.0,
    digits: str = "",
    name: str = "",
    profile: SampledFunction | None = None,
    order: int = 0,
) -> Node:
    digests = [arg.digest for arg in args]
    if op in COMMUTATIVE:
        digests.sort()
    label = f"{op} {value!r} {name}{digits} {profile.digest if profile else ''} {order};"
    digest = hashlib.blake2b(label.encode() + b"".join(digests), digest_size=20).digest()
    with _interning:
        node = _interned.get(digest)
        if node is None:
            node = Node()
            fill, below = object.__setattr__, (*args, op.body) if isinstance(op, Reduction) else args
            fill(node, "op", op)
            fill(node, "args", args)
            fill(node, "value", value)
            fill(node, "digits", digits)
            fill(node, "exact", bool(digits) or any(arg.exact for arg in below))
            fill(node, "name", name)
            fill(node, "profile", profile)
            fill(node, "order", order)
            fill(node, "names", _names(name, args))
            fill(node, "sampled", profile is not None or any(arg.sampled for arg in below))
            fill(node, "reduces", isinstance(op, Reduction) or any(arg.reduces for arg in args))
            fill(node, "digest", digest)
            _interned[digest] = node
    return node


def _names(name: str, args: tuple[Node, ...]) -> frozenset[str]:
    """The free names of a node. The set is an argument's own where they are equal, which saves memory."""
    names = frozenset([name] if name else ())
    for arg in args:
        if not names >= arg.names:
            names = arg.names if arg.names >= names else names | arg.names
    return names


def number(value: complex) -> Node:
    """A constant. Its `value` is a float if it is real, and never has a negative zero."""
    plain = complex(value.real + 0.0, value.imag + 0.0)
    return _intern("number", value=plain if plain.imag else plain.real)


def decimal(digits: str) -> Node:
    """A real constant such as "0.1" or "-1e-3" that keeps its exact value: nothing is folded into it."""
    return _intern("decimal", value=float(digits) + 0.0, digits=digits)


def exact_number(value: complex) -> Node:
    """The decimal with the fewest digits that rounds to this number, or two for a complex one."""
    if not cmath.isfinite(value):
        return number(value)
    real = decimal(repr(value if isinstance(value, int) else float(value.real)))
    return operation("add", real, imaginary(repr(float(value.imag)))) if value.imag else real


def imaginary(digits: str) -> Node:
    """i times a decimal, exactly."""
    return operation("mul", decimal(digits), operation("sqrt", decimal("-1")))


def variable(name: str) -> Node:
    """A free name."""
    return _intern("name", name=name)


X = variable("x")


def operation(op: str, *args: Node) -> Node:
    """An operator or function applied to its arguments, with no simplification."""
    return _intern(op, args)


def profile_call(profile: SampledFunction, order: int, argument: Node) -> Node:
    """A derivative of a sampled function."""
    return _intern("profile", (argument,), profile=profile, order=order)


def walk(roots: Iterable[Node], descend: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every distinct node once, each after its arguments; `descend` can keep a node closed."""
    ordered: list[Node] = []
    seen: set[Node] = set()
    opened: list[tuple[Node, Iterator[Node]]] = []
    pending = iter(roots)
    while True:
        for node in pending:
            if node in seen:
                continue
            seen.add(node)
            if (descend is None or descend(node)) and node.args:
                opened.append((node, pending))
                pending = iter(node.args)
                break
            ordered.append(node)
        else:
            if not opened:
                return ordered
            node, pending = opened.pop()
            ordered.append(node)


def walk_with_bodies(roots: Iterable[Node], descend: Callable[[Node], bool] | None = None) -> list[Node]:
    """`walk`, with the nodes of each sum's or integral's body before it. Their names are the body's own."""
    ordered: list[Node] = []
    for node in walk(roots, descend):
        ordered += walk_with_bodies([node.op.body], descend) if isinstance(node.op, Reduction) else ()
        ordered.append(node)
    return list(dict.fromkeys(ordered))


def free_names(nodes: Node | Iterable[Node]) -> frozenset[str]:
    """The names that need a value, `x` and `y` among them."""
    if isinstance(nodes, Node):
        return nodes.names
    return frozenset[str]().union(*(node.names for node in nodes))


def varies(node: Node) -> bool:
    """Whether the tree depends on x or y."""
    return not COORDINATES.isdisjoint(node.names)
