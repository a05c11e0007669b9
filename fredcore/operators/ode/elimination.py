"""Solving linear relations for some of their variables, without dividing by what may vanish needlessly.

Gauss's elimination divides by its pivots, which can vanish where the determinant does not. So a pivot is
taken only if it is a number or a factor of the determinant. What is left is solved by Cramer's rule.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fredcore.expression import Node
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.operators.ode.algebra import Algebra, Form, added
from fredcore.operators.ode.fluxes import Relation


class Block(NamedTuple):
    """Some relations, by their positions, and as many variables that they determine."""

    rows: tuple[int, ...]
    columns: tuple[Node, ...]


def risk(divisor: Node) -> tuple[bool, bool, bool]:
    """Orders divisors by how likely they are to vanish, or to put a pole among the eigenvalues."""
    return "lambda" in divisor.names, "x" in divisor.names, bool(divisor.names)


class Elimination:
    """One step: the next block to solve among some relations, and its solution."""

    def __init__(self, relations: Sequence[Relation], wanted: Collection[Node], algebra: Algebra) -> None:
        self._forms, self._algebra = [relation.form for relation in relations], algebra
        self._entries = [(row, key) for row, form in enumerate(self._forms) for key in form if key in wanted]
        self._minors: dict[Block, Node] = {Block((), ()): ONE}
        algebra.spend(len(self._entries))

    def block(self) -> Block | None:
        """None if no relation holds a wanted variable."""
        rows, columns = Counter(row for row, _ in self._entries), Counter(key for _, key in self._entries)

        def preference(entry: tuple[int, Node]) -> tuple[object, ...]:
            pivot = self._forms[entry[0]][entry[1]]
            is_alone = rows[entry[0]] == 1 or columns[entry[1]] == 1
            return bool(pivot.names) and not is_alone, risk(pivot), not is_alone, -abs(pivot.value)

        if not self._entries:
            return None
        best = min(self._entries, key=preference)
        block = Block((best[0],), (best[1],))
        if not preference(best)[0]:
            return block
        # A minor that no bordering leaves non-zero has the rank of the matrix (Kronecker).
        while True:
            bordered = (
                Block((*block.rows, row), (*block.columns, key))
                for row in rows
                for key in columns
                if row not in block.rows and key not in block.columns
            )
            larger = next((other for other in bordered if self.determinant(other) is not ZERO), None)
            if larger is None:
                return block
            block = larger

    def determinant(self, block: Block) -> Node:
        """By Laplace's expansion along the last row."""
        if block not in self._minors:
            total, last = ZERO, len(block.rows) - 1
            self._algebra.spend(last + 1)
            for position, key in enumerate(block.columns):
                if entry := self._forms[block.rows[last]].get(key):
                    term = simplified("mul", entry, self._cofactor(block, last, position))
                    total = added(total, term)
            self._minors[block] = self._algebra.normal(total)
        return self._minors[block]

    def solution(self, block: Block) -> dict[Node, Form]:
        """Each variable of the block, as a form in those outside it."""
        algebra, divisor = self._algebra, simplified("neg", self.determinant(block))
        others = [
            {key: entry for key, entry in self._forms[row].items() if key not in block.columns}
            for row in block.rows
        ]
        solution = {}
        for column, key in enumerate(block.columns):
            above = algebra.combination(
                (self._cofactor(block, row, column), form) for row, form in enumerate(others)
            )
            solution[key] = {other: algebra.quotient(entry, divisor) for other, entry in above.items()}
        return solution

    def _cofactor(self, block: Block, row: int, column: int) -> Node:
        rows, columns = block
        minor = self.determinant(
            Block(rows[:row] + rows[row + 1 :], columns[:column] + columns[column + 1 :])
        )
        return simplified("neg", minor) if (row + column) % 2 else minor
