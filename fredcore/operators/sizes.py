"""The limits on a kernel's size, as far as they show before any of it is parsed."""

from collections.abc import Iterator, Mapping

from fredcore.expression.census import require_few_nodes
from fredcore.expression.scope import Entry, entries_of, reading_cost
from fredcore.expression.tree import SampledFunction
from fredcore.limits import Limits
from fredcore.spec.kernels import OdeKernel, WaveKernel, WrittenKernel


def require_short(kernel: WrittenKernel, limits: Limits) -> None:
    """The limits that follow from lengths alone."""
    limits.require("expression_nodes", len(kernel.definitions), "kernel.definitions")
    for name, value in kernel:
        if _is_matrix(value):
            limits.require("matrix_size", len(value), f"kernel.{name}")
    if isinstance(kernel, OdeKernel | WaveKernel):
        limits.require("matrix_size", len(kernel.unknowns), "kernel.unknowns")
    if isinstance(kernel, OdeKernel):
        limits.require("matrix_size", len(kernel.conditions), "kernel.conditions")
    cost, longest, most = 0, limits.expression_length, limits.expression_nodes
    for field, entry in _all_entries(kernel):
        if isinstance(entry, str) and ((cost := cost + reading_cost(entry)) > most or len(entry) > longest):
            limits.require("expression_length", len(entry), field)
            limits.require("expression_nodes", cost, field)


def require_small(kernel: WrittenKernel, profiles: Mapping[str, SampledFunction], limits: Limits) -> None:
    """Count the nodes, if there is text enough for too many. A node takes about a character at least."""
    entries = [*kernel.definitions.values(), *(entry for _, entry in _entries(kernel))]
    if sum(len(entry) if isinstance(entry, str) else 1 for entry in entries) > limits.expression_nodes:
        require_few_nodes(kernel.definitions, _entries(kernel), profiles, limits)


def _is_matrix(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list)


def _all_entries(kernel: WrittenKernel) -> Iterator[tuple[str, Entry]]:
    yield from ((f"kernel.definitions.{name[:80]}", entry) for name, entry in kernel.definitions.items())
    yield from _entries(kernel)


def _entries(kernel: WrittenKernel) -> Iterator[tuple[str, Entry]]:
    """Those of its matrices and lists, each with its field."""
    for name, value in kernel:
        if _is_matrix(value):
            yield from entries_of(value, f"kernel.{name}")
        elif isinstance(value, list):
            yield from ((f"kernel.{name}[{position}]", entry) for position, entry in enumerate(value))
        elif name in ("shape", "frequency") and isinstance(value, dict):
            yield from ((f"kernel.{name}.{key[:80]}", entry) for key, entry in value.items())
        elif name in ("speed", "frequency", "wavelength") and value is not None:
            yield f"kernel.{name}", value
