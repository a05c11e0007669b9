"""A square matrix of trees."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from fredcore.arrays import Array, Bindings
from fredcore.expression.build import replace
from fredcore.expression.program import Program
from fredcore.expression.tree import Node, free_names, number


class Formula:
    """A k x k matrix of expressions, with definitions expanded and profiles bound."""

    def __init__(self, entries: Sequence[Sequence[Node]]) -> None:
        self.entries = tuple(tuple(row) for row in entries)
        self.size = len(self.entries)
        self.nodes = tuple(entry for row in self.entries for entry in row)
        self.names = free_names(self.nodes)
        zero = number(0)
        self.pattern: NDArray[np.bool_] = np.array(
            [[entry is not zero for entry in row] for row in self.entries]
        )
        self.pattern.flags.writeable = False
        self._places = [(int(row), int(column)) for row, column in np.argwhere(self.pattern)]

    @classmethod
    def of_nodes(cls, nodes: Sequence[Node]) -> "Formula":
        """The matrix of these entries, row by row."""
        size = isqrt(len(nodes))
        return cls([nodes[row * size : (row + 1) * size] for row in range(size)])

    def __call__(self, bindings: Bindings) -> Array:
        """A new array (..., k, k), where ... is the broadcast shape of the names it uses."""
        values = self._program(bindings)
        shapes = {value.shape for value in values}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        is_complex = any(value.dtype.kind == "c" for value in values)
        allocate = np.empty if len(values) == self.size**2 else np.zeros
        matrix = allocate((*shape, self.size, self.size), complex if is_complex else float)
        for (row, column), value in zip(self._places, values, strict=True):
            matrix[..., row, column] = value
        return matrix

    @cached_property
    def _program(self) -> Program:
        return Program([self.entries[row][column] for row, column in self._places])

    def replace(self, replacements: Mapping[Node, Node]) -> "Formula":
        """The same matrix with some sub-trees replaced."""
        return Formula.of_nodes(replace(self.nodes, replacements))


def spread(matrices: Array, *shapes: tuple[int, ...]) -> Array:
    """The matrices, repeated along the axes of `shapes` that they do not depend on."""
    shape = (*np.broadcast_shapes(matrices.shape[:-2], *shapes), *matrices.shape[-2:])
    return matrices if shape == matrices.shape else np.broadcast_to(matrices, shape).copy()
