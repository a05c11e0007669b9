"""The zeros and peaks of probes in x, for many values of one parameter at once.

It is the search of `lines.py`, with a mesh for each value. Only its common cases are here: for any other, the
values are left to be searched one by one.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, FloatArray, IntArray
from fredcore.expression import Node, evaluate, walk
from fredcore.expression.probes import BREAKS, Kind, Probe
from fredcore.numerics import bracketing
from fredcore.operators.features.lines import LARGE_POWER, Line, heights_of, is_two_sided


class UncommonError(Exception):
    """The values must be searched one by one."""


class Lines(Line):
    """`each` has the findings for each value of the parameter `over`, which is an array in the bindings."""

    def __init__(
        self, roots: Sequence[Node], bindings: Bindings, over: str, domain: tuple[float, float]
    ) -> None:
        super().__init__(roots, ("x",), bindings, domain)
        self._over, self._points = over, np.asarray(bindings[over])
        self.each = [Line(roots, ("x",), {**bindings, over: at}, domain) for at in self._points.tolist()]
        self._found: dict[Node, list[list[float]]] = {}

    def find(self, probes: Sequence[Probe]) -> None:
        """Raises UncommonError."""
        for probe in probes:
            matters = np.ones(len(self.each), bool)
            if probe.power is not None and (power := self._as_affine(probe.power)) is not None:
                matters &= np.abs(power[1].real) > LARGE_POWER
            if not matters.any():
                continue
            if (affine := self._as_affine(probe.node)) is not None:
                slopes, intercepts = (np.broadcast_to(part, matters.shape).astype(complex) for part in affine)
                for row in np.flatnonzero(matters).tolist():
                    self.each[row].read_affine(probe, slopes.item(row), intercepts.item(row))
            elif self._phases(probe.node):
                raise UncommonError
            else:
                self._search_each(probe, matters)

    def _wiggles(self, call: Node) -> bool:
        if call.op == "exp":
            return np.iscomplexobj(self._at(call.args[0], np.array([-0.7, 0.3, 1.9]), self._all_rows))
        return super()._wiggles(call)

    @property
    def _all_rows(self) -> IntArray:
        return np.arange(len(self.each))[:, None]

    def _at(self, node: Node, t: FloatArray, rows: IntArray) -> Array:
        values = evaluate([node], {**self._bindings, self._over: self._points[rows], "x": t})[0]
        return np.broadcast_to(values, np.broadcast_shapes(t.shape, rows.shape))

    def _origins(self, node: Node) -> FloatArray:
        """As `origins`, with a row for each value. Zero, which any mesh crowds towards, fills the gaps."""
        columns = [np.zeros((len(self.each), 0))]
        for part in walk([node], descend=lambda part: self._as_affine(part) is None):
            if found := self._found.get(part):
                most = max(map(len, found))
                columns.append(np.array([[*places, *[0.0] * (most - len(places))] for places in found]))
            if (affine := self._affine[part]) is not None and np.any(affine[0]):
                columns.append(np.broadcast_to((-affine[1] / affine[0]).real, len(self.each))[:, None])
        origins = np.hstack(columns)
        return np.where(np.isfinite(origins), origins, 0)

    def _search_each(self, probe: Probe, matters: BoolArray) -> None:
        if (found := bracketing.meshes_about(self._origins(probe.node), self._domain)) is None:
            raise UncommonError
        meshes, is_kept = found
        table, is_kept = self._at(probe.node, meshes, self._all_rows), is_kept & matters[:, None]
        meshes, places = np.broadcast_to(meshes, table.shape), list[tuple[int, float]]()
        if probe.kind not in BREAKS:
            is_front = is_two_sided(probe.kind, np.where(is_kept, table, 0))
            for count, height in enumerate(heights_of(probe.kind, is_front=bool(is_front.any()))):
                chosen = is_kept & is_front[:, None] if count else is_kept
                places += self._peaks(probe, height, meshes[chosen], table[chosen], np.nonzero(chosen)[0])
        elif np.iscomplexobj(table):
            raise UncommonError
        elif probe.kind is not Kind.CUT:
            zeros, rows, is_all = bracketing.zeros_of_each(
                lambda t, rows: self._at(probe.node, t, rows).real,
                bracketing.Sampled(meshes[is_kept], table[is_kept], np.nonzero(is_kept)[0]),
            )
            if not is_all:
                raise UncommonError
            places = list(zip(rows.tolist(), zeros.tolist(), strict=True))
            for row, place in places:
                self.each[row].breakpoints.append(place)
        anchors = self._found.setdefault(probe.node, [[] for _ in self.each])
        for row, place in places:
            anchors[row].append(place)

    def _peaks(
        self, probe: Probe, height: bracketing.RealFunction, mesh: FloatArray, values: Array, rows: IntArray
    ) -> list[tuple[int, float]]:
        """Note the features, and give the row and the centre of each."""
        heights, is_sharp, at = height(values), probe.kind is not Kind.WELL, partial(self._at, probe.node)
        if is_sharp and not probe.repeats:
            for first, last in pairwise(rows.searchsorted(np.arange(len(self.each) + 1)).tolist()):
                if bracketing.peaks_further(mesh[first:last], heights[first:last], self._domain):
                    raise UncommonError
        found, is_all = bracketing.peaks_of_each(
            lambda t, rows: height(at(t, rows)),
            bracketing.Sampled(mesh, heights, rows),
            self._domain,
            past_jumps=is_sharp,
        )
        if not is_all:
            raise UncommonError
        for row, feature in found:
            self.each[row].features.append(feature)
        return [(row, centre) for row, (centre, _) in found]
