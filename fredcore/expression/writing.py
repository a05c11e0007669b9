"""A tree as text that the parser reads back."""

from collections.abc import Mapping, Sequence
from itertools import count

from fredcore.expression.build import opened
from fredcore.expression.equations import DERIVATIVE, VALUE_AT
from fredcore.expression.functions import FUNCTIONS
from fredcore.expression.parser import BINARY, PRECEDENCE
from fredcore.expression.tree import Node, Reduction, SampledFunction, variable, walk

_SYMBOLS = {op: symbol for symbol, op in BINARY.items()} | {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_SUM, _PRODUCT, _SIGN, _ATOM = PRECEDENCE["+"], PRECEDENCE["*"], PRECEDENCE["neg"], PRECEDENCE["^"] + 1
_Written = tuple[str, int]
"""A text, and how tightly its outermost operator binds."""


def write(roots: Sequence[Node], profiles: Mapping[str, SampledFunction], longest: int) -> list[str]:
    """The text of each tree. One of more than `longest` characters is cut there, and ends in "..."."""
    names = {profile.digest: name for name, profile in profiles.items()}
    written: dict[Node, _Written] = {}
    for node in walk(roots):
        args = [written[arg] for arg in node.args]
        if isinstance(node.op, Reduction):
            bound = _unused_name("m" if node.op.kind == "sum" else "r", {*node.names, *profiles})
            body = write([opened(node, variable(bound))], profiles, longest)[0]
            text, binding = f"{node.op.kind}({body}, {bound}, {args[0][0]}, {args[1][0]})", _ATOM
        else:
            text, binding = _write(node, args, names)
        written[node] = text[: longest + 1], binding
    return [text if len(text := written[root][0]) <= longest else text[:longest] + "..." for root in roots]


def _unused_name(stem: str, taken: set[str]) -> str:
    return next(name for number in count() if (name := f"{stem}{number or ''}") not in taken)


def _write(node: Node, args: list[_Written], profile_names: Mapping[str, str]) -> _Written:
    if not args:
        return (node.name, _ATOM) if node.name else _number(node.value)
    if node.op == "neg":
        # −a·b is read as (−a)·b, which is equal.
        return "-" + _bracketed(args[0], _PRODUCT), min(_SIGN, max(_PRODUCT, args[0][1]))
    if symbol := _SYMBOLS.get(node.op):
        binding = PRECEDENCE[symbol]
        left = _bracketed(args[0], binding + (binding not in (_SUM, _PRODUCT)))
        right = _bracketed(args[1], binding + (node.op not in ("add", "mul", "pow")))
        right = f"({right})" if right[0] == "-" else right
        return (f"{left} {symbol} {right}" if binding <= _SUM else left + symbol + right), binding
    if node.op == VALUE_AT:
        return f"{_bracketed(args[0], _ATOM)}({args[1][0]})", _ATOM
    if node.op == DERIVATIVE and (node.args[0].name or node.args[0].op == DERIVATIVE):
        return args[0][0] + "'", _ATOM
    if node.op in FUNCTIONS and FUNCTIONS[node.op].is_reversed:
        args = args[::-1]
    function = node.op if node.profile is None else profile_names[node.profile.digest] + "'" * node.order
    return f"{function}({', '.join(text for text, _ in args)})", _ATOM


def _bracketed(written: _Written, least_binding: int) -> str:
    return written[0] if written[1] >= least_binding else f"({written[0]})"


def _number(value: complex) -> _Written:
    real, imag = (repr(part).removesuffix(".0") for part in (value.real, abs(value.imag)))
    imaginary = "i" if imag == "1" else imag + "i"
    if value.real and value.imag:
        return f"{real} {'-' if value.imag < 0 else '+'} {imaginary}", _SUM
    text = "-" * (value.imag < 0) + imaginary if value.imag else real
    return text, _SIGN if text[0] == "-" else _ATOM
