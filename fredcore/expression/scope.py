"""The definitions and profiles of one kernel, and the reading of its expressions among them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import hints
from fredcore.expression.build import substitute
from fredcore.expression.formula import Formula
from fredcore.expression.functions import REDUCTIONS
from fredcore.expression.parser import MOST_NAMES, RESERVED, column_of, parse_open
from fredcore.expression.reductions.closing import closed, with_certain_constants
from fredcore.expression.tokens import error_at, spell_out
from fredcore.expression.tree import Node, SampledFunction, exact_number, number, walk
from fredcore.limits import Limits

Entry = complex | str

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
_VARIABLES = frozenset({"x", "y", "z", "lambda"})
_CHAINS = {"add": "sum", "sub": "sum", "mul": "product", "div": "product"}


def reading_cost(text: str) -> int:
    """In nodes. Repeated or constant text makes no new ones, but takes as long to read."""
    return 1 + len(text) // 10


def entries_of(rows: Sequence[Sequence[Entry]], field: str) -> Iterator[tuple[str, Entry]]:
    """A matrix's entries, row by row, each with its own field."""
    for i, row in enumerate(rows):
        yield from ((f"{field}[{i}][{j}]" if len(rows) > 1 else field, entry) for j, entry in enumerate(row))


class Scope:
    """Reads expressions, expands definitions in them, and holds them all to the limits.

    If `exact`, no constant in its trees is rounded: they are for ball arithmetic.
    """

    _variables = _VARIABLES
    """The names that no definition or profile can have."""

    def __init__(
        self,
        definitions: Mapping[str, Entry],
        profiles: Mapping[str, SampledFunction],
        limits: Limits,
        *,
        exact: bool = False,
    ) -> None:
        self._limits, self._exact = limits, exact
        self._taken: set[str] = set()
        self._texts: dict[str, str] = {}
        self._depths: dict[Node, int] = {}
        self._reading_cost = 0
        self._parameters: set[str] = set()
        self._expanded: dict[str, Node] = {}
        self._define(definitions, profiles)

    def _define(self, definitions: Mapping[str, Entry], profiles: Mapping[str, SampledFunction]) -> None:
        self.profiles = {
            self._claim(name, f"kernel.profiles.{name[:80]}"): item for name, item in profiles.items()
        }
        self._written = {
            self._claim(name, field := f"kernel.definitions.{name[:80]}"): self._parse(entry, field)
            for name, entry in definitions.items()
        }
        for name in self._in_order_of_use():
            self._expanded[name] = self._expand(self._written[name], f"kernel.definitions.{name}")

    def read(self, entry: Entry, field: str, forbidden: Mapping[str, str]) -> Node:
        """One expression. `forbidden` gives the reason for each name that it must not depend on."""
        written = self._parse(entry, field)
        node = self._expand(written, field)
        for name in sorted(node.names & forbidden.keys()):
            if name in written.names:
                raise self._error(field, name, forbidden[name])
            culprit = min(
                used for used in written.names & self._expanded.keys() if name in self._expanded[used].names
            )
            problem = f"the definition '{culprit}' uses {name}, but {forbidden[name]}"
            raise self._error(field, culprit, problem)
        return with_certain_constants(node)

    def read_matrix(
        self, rows: Sequence[Sequence[Entry]], field: str, forbidden: Mapping[str, str]
    ) -> Formula:
        """A square matrix of expressions."""
        nodes = [self.read(entry, place, forbidden) for place, entry in entries_of(rows, field)]
        return Formula([nodes[start : start + len(rows)] for start in range(0, len(nodes), len(rows))])

    def missing_parameter(self, name: str, given: Collection[str]) -> FredholmError:
        """The error for a free name with no value: where it stands, and what may have been meant."""
        hint = hints.for_unknown_name(name, {*given, *self._taken, *_VARIABLES} - {name})
        problem = f"'{name}' has no value.{hint} {'Or give' if hint else 'Give'} it one under `parameters`"
        problem += f', as in {{"{name}": 1}}.'
        field = next(self._fields_using(name), None)
        if field is None:
            return FredholmError(ProblemCode.INVALID_SPEC, problem, field="parameters")
        return self._error(field, name, problem)

    def _fields_using(self, name: str) -> Iterator[str]:
        return (field for field, text in self._texts.items() if name in text and column_of(name, text))

    def _error(self, field: str, name: str, problem: str) -> FredholmError:
        text = self._texts[field]
        return error_at(text, field, column_of(name, text) or 1, problem)

    def _claim(self, written: str, field: str) -> str:
        name = spell_out(written)
        if not _NAME.fullmatch(name):
            problem = "a name is a letter, then up to 62 letters, digits or underscores, with no argument."
        elif name in RESERVED or name in self._variables:
            problem = f"'{name}' already has a meaning in the language. Choose another name, such as {name}0."
        elif name in self._taken:
            problem = f"'{name}' names two things in this kernel. Rename one."
        else:
            self._taken.add(name)
            return name
        raise FredholmError(ProblemCode.INVALID_SPEC, problem, field=field)

    def _parse(self, entry: Entry, field: str) -> Node:
        if not isinstance(entry, str):
            return exact_number(entry) if self._exact else number(entry)
        self._texts[field] = entry
        node = self._tree(entry, field)
        self._reading_cost += reading_cost(entry) + len(node.names) ** 2 // 100
        self._limits.require("expression_nodes", self._reading_cost, field)
        return node

    def _tree(self, text: str, field: str) -> Node:
        return parse_open(text, field, self._limits, self.profiles, exact=self._exact)

    def _in_order_of_use(self) -> list[str]:
        uses = {name: sorted(node.names & self._written.keys()) for name, node in self._written.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            path = " uses ".join(cycle if len(cycle) < 9 else [*cycle[:4], "...", *cycle[-2:]])
            problem = f"definitions cannot be circular, but {path}. Write one of them out."
            raise FredholmError(
                ProblemCode.INVALID_SPEC, problem, field=f"kernel.definitions.{cycle[0]}"
            ) from None

    def _expand(self, written: Node, field: str) -> Node:
        """The tree with its definitions put in. They are shared, not copied, so no text can blow it up."""
        used = {name: self._expanded[name] for name in written.names if name in self._expanded}
        has_reductions = any(kind in self._texts.get(field, "") for kind in REDUCTIONS)
        for part in walk([written]) if has_reductions else ():
            if part.op in REDUCTIONS and (name := part.args[1].name) in self._taken:
                problem = (
                    f"'{name}' already names something in this kernel. Give the {part.op} another variable."
                )
                raise self._error(field, name, problem)
        self._parameters |= written.names - used.keys()
        if len(self._parameters) > MOST_NAMES:
            detail = f"a kernel can have at most {MOST_NAMES} parameters. Write numbers in place of some."
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field=field)
        node = substitute([written], used)[0] if used else written
        for part in walk([node], descend=lambda part: part not in self._depths):
            if part not in self._depths:
                self._depths[part] = max((self._depth_under(part, arg) for arg in part.args), default=0)
        self._limits.require("expression_nodes", len(self._depths), field)
        self._limits.require("expression_depth", self._depths[node], field)
        if not has_reductions:
            return node
        return closed(node, field, self._limits.inner_evaluations, lambda body: self._resolved(body, field))

    def _resolved(self, body: Node, field: str) -> Node:
        """The body of a sum or an integral, as a tree that can be evaluated."""
        return body

    def _depth_under(self, parent: Node, child: Node) -> int:
        """The nesting of a child within its parent, where a long sum or product counts as one level."""
        continues = parent.op in _CHAINS and _CHAINS[parent.op] == _CHAINS.get(child.op)
        return self._depths[child] + (not continues)
