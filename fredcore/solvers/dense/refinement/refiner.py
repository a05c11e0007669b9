"""Adaptive refinement: measure each panel's defect, split the worst, and repeat until Σ defects ≤ target.

This is the globally adaptive strategy of Piessens et al., QUADPACK (Springer 1983), with many splits a round.
"""

from dataclasses import replace

import numpy as np

from fredcore.arrays import EPSILON, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.expression.repair import ORDINARY
from fredcore.operators.features.concealment import Concealment
from fredcore.operators.features.landmarks import tidy_features
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh, Panel, Spacing, first_mesh
from fredcore.solvers.dense.refinement.hidden_breakpoints import Roughness, find_roughness
from fredcore.solvers.dense.refinement.hidden_mass import HiddenMass, find_hidden_mass
from fredcore.solvers.dense.refinement.lost_digits import lost_digits, misplaced_jumps, shifted_panels
from fredcore.solvers.dense.refinement.noise_watch import NoiseWatch
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.resolution import SLOW_DECAY, Resolution, measure
from fredcore.solvers.dense.sampling.beside_diagonal import anchored_at_zero
from fredcore.solvers.dense.sampling.diagonal import examine_diagonal
from fredcore.solvers.dense.sampling.endpoints import examine_ends, without_faint_breakpoints

_ORDERS = (32, 24, 16, 12, 8)
"""Nodes in a panel, by preference. A lower order is used only where the panels are many."""
_TWO_SIDED_ORDER = 16
"""With a kink the order is low, since a panel's midpoint levels take several times its nodes."""
_MOST_ROUNDS = 80
_MOST_SEARCHES = 24
_MOST_FINDS = 6
"""So many times the mesh starts again for hidden pulses. A ridge would yield new ones for ever."""
_LOOSEST_GOAL = 1e-3
"""However poor a mesh is, hidden mass above this is sought, since its effect is then far from linear."""
_SEARCH_DEPTH = 3
"""An inner panel that is still unresolved after so many halvings is searched for a hidden breakpoint."""
_ZOOM_BLUR = 4 * EPSILON
"""A search places a jump to within this share of the coordinates."""
_SLOW_UNKNOWNS, _LEAST_SLOW_NODES = 1536, 256
"""The effort spent on a kernel whose error is known to fall only as a low power."""
_GUIDING_DEFECT = 1e-7
"""A mesh this good shows where the kernel's detail is. A finer one would follow the diagonal's noise."""
_ISOLATED = 100
"""A panel whose defect is so many times a neighbour's has its trouble to itself, as at a singular end."""
_UNRESOLVED = 1e-4
"""Last coefficients above this share of all have not begun to converge."""


class Refiner:
    """Refines one kernel's mesh. A tighter target goes on from where a looser one stopped."""

    def __init__(
        self, kernel: Kernel, p: int, most_nodes: int, *, interpolating: bool = False, guiding: bool = False
    ) -> None:
        """`interpolating`: parts of panels will be integrated too. `guiding`: with a singular diagonal the
        mesh is only to guide a scheme, which measures its own error.
        """
        self._guiding = guiding
        self._p, self._most_nodes, self._interpolating = p, most_nodes, interpolating
        self._searches = 0
        self.curve: Roughness | None = None
        """A point of a curve, other than the diagonal, along which the kernel is not smooth."""
        self.endless_tail = 0
        """The direction of a tail that still oscillates, or is a narrow ridge, far out where it matters."""
        self.exhausted = False
        """The last target was out of reach."""
        self._concealment = Concealment(*kernel.written) if kernel.written else None
        self._finds = 0
        self._is_singular = False
        self._is_rough = False
        """Whether a search has found a singularity on the diagonal that its probes did not."""
        self._blurs: dict[float, float] = {}
        """How far each breakpoint that was found by search may be from the true one."""
        self._plain: Kernel | None = None
        """The kernel in doubles, once its mended values have been tried."""
        kernel = without_faint_breakpoints(kernel, most_nodes // _TWO_SIDED_ORDER)
        try:
            self._start(kernel)
        except FredholmError:
            # Noise can imitate a pole, or a tail that does not decay.
            if not self._mend(kernel):
                raise

    def _mend(self, kernel: Kernel) -> bool:
        """Start again with values that have all their digits, if these are not yet tried and can be had."""
        # A singular diagonal takes far more values than could be mended.
        if kernel.rounding is None or self._plain is not None or self._is_singular:
            return False
        self._plain, self.curve, self.endless_tail = kernel, None, 0
        try:
            self._start(replace(kernel, values=kernel.rounding.mended, rounding=None, is_slow=True))
        except TooCostlyError:
            self.stop_mending()
        return True

    def stop_mending(self) -> None:
        """Start again in doubles, whose noise is then part of the error."""
        assert self._plain is not None, "only mended values are costly"
        self._start(self._plain)

    def _start(self, kernel: Kernel) -> None:
        kernel = replace(kernel, noisy_ends=frozenset())
        self._mesh = first_mesh(kernel)
        self.diagonal = examine_diagonal(kernel, self._mesh, self._p, is_rough=self._is_rough)
        self._is_singular = self.diagonal.is_singular
        if self._is_singular:
            kernel = anchored_at_zero(kernel)
        self.kernel = replace(kernel, noisy_ends=examine_ends(kernel, self._mesh, self.diagonal, self._p))
        self._order = _choose_order(len(self._mesh), self._most_nodes, self.diagonal.is_two_sided)
        self._watch = NoiseWatch(self.kernel, self.diagonal)

    @property
    def mesh(self) -> Mesh:
        """The panels so far, with those too light to matter to the determinant."""
        return self._mesh

    @property
    def effort(self) -> int:
        """The most nodes to spend on this kernel."""
        if not (self.curve or self.endless_tail):
            return self._most_nodes
        slow = max(_SLOW_UNKNOWNS // self.kernel.size, _LEAST_SLOW_NODES, self._order * len(self._mesh))
        return min(self._most_nodes, slow)

    @property
    def _most_panels(self) -> int:
        # Extrapolation needs room for more nodes than the rule that measures the mesh.
        return self.effort // (self._order * 3 // 2 if self.diagonal.is_two_sided else self._order)

    def refine(self, target: float, z_max: float) -> RefinedMesh:
        """Refine until the defects add up to `target` at |z| = `z_max`, or nothing more can be done."""
        while True:
            try:
                if refined := self._attempt(target, z_max):
                    return refined
            except TooCostlyError:
                self.stop_mending()
            except FredholmError:
                if not self._mend(self.kernel):
                    raise

    def _attempt(self, target: float, z_max: float) -> RefinedMesh | None:
        """None if it has started again, with what it learnt of the kernel."""
        found = self._measure(z_max)
        checked = len(found.mesh)
        enough = _GUIDING_DEFECT if self._guiding and self._is_singular else 0.0
        for _ in range(_MOST_ROUNDS):
            self.endless_tail = self.endless_tail or _endless_tail(found, target, self.kernel.size)
            noisy = self._watch.noisy(found)
            attainable = max(
                target, enough, found.noise(noisy, saturated=True) / 4, found.z_max * found.nystrom.lost / 4
            )
            if not (chosen := self._choose(np.where(noisy, 0.0, found.defects), attainable)):
                break
            # Noise is looked for each time the mesh has doubled, before it can use up the nodes.
            if len(found.mesh) >= 2 * checked:
                checked = len(found.mesh)
                if self._is_spoilt(
                    found, lost_digits(self.kernel, found, self.diagonal), target
                ) and self._mend(self.kernel):
                    return None
            if not self._break_at_roughness(found, list(chosen)):
                self._split(found, chosen)
            found = self._measure(z_max)
        lost = lost_digits(self.kernel, found, self.diagonal)
        if self._is_spoilt(found, lost, target) and self._mend(self.kernel):
            return None
        full = len(self._mesh) >= self._most_panels
        self.exhausted = self._watch.gave_up or (full and found.defects.sum() > target)
        refined = RefinedMesh.of(found, self._watch.noisy(found), negligible=target / 16)
        if refined.defect <= enough:
            refined = replace(refined, defect=0.0)
        hidden = HiddenMass()
        if self._concealment:
            goal = min(max(target / 4, refined.defect, refined.noise, lost), _LOOSEST_GOAL)
            hidden = find_hidden_mass(self.kernel, self._concealment, found, goal, self.diagonal)
        lost += misplaced_jumps(self.kernel, found, self._blurs) + shifted_panels(self.kernel, found)
        return None if self._take_in(hidden) else refined.with_unseen(hidden, lost)

    @staticmethod
    def _is_spoilt(found: Resolution, lost: float, target: float) -> bool:
        return lost > max(target, ORDINARY * float(found.sizes.sum()))

    def _take_in(self, hidden: HiddenMass) -> bool:
        """Start again with panels on the pulses that were found, if there is room for them."""
        features = tidy_features([*self.kernel.features, *hidden.features], self.kernel.domain)
        is_news = bool(hidden.features) and features != self.kernel.features
        if not is_news or self.exhausted or self._finds == _MOST_FINDS:
            return False
        self._finds += 1
        kernel = replace(self.kernel, features=features)
        if _ORDERS[-1] * len(first_mesh(kernel)) > self._most_nodes // 2:
            return False
        self.curve, self.endless_tail = None, 0
        self._start(kernel)
        return True

    def _measure(self, z_max: float) -> Resolution:
        try:
            found = measure(
                self.kernel, self._mesh, self._order, self.diagonal, self._p, z_max, self._interpolating
            )
            found = self._watch.judge(found)
        except FredholmError:
            if (earlier := self._watch.retreat(self._mesh)) is None:
                raise
            found = earlier
        self._mesh = found.mesh
        return found

    def _choose(self, defects: FloatArray, target: float) -> dict[int, list[Panel]]:
        """The panels to split, worst first, and their parts."""
        if defects.sum() <= target or self._watch.gave_up:
            return {}
        threshold, room = target / len(defects), self._most_panels - len(defects)
        chosen: dict[int, list[Panel]] = {}
        for index in np.argsort(-defects).tolist():
            defect = defects[index]
            if len(chosen) >= room or not defect > threshold:
                break
            alone = defects[max(0, index - 1) : index + 2].min() < defect / _ISOLATED
            parts = self._mesh.panels[index].split(self.kernel, alone)
            if len(parts) > 1:
                chosen[index] = parts
            # Small defects wait for large ones, and for ever if a large one cannot be reduced.
            threshold = max(threshold, 1e-8 * min(defect, 1.0) if len(parts) > 1 else defect / len(defects))
        return chosen

    def _split(self, found: Resolution, chosen: dict[int, list[Panel]]) -> None:
        for index, parts in chosen.items():
            self._watch.record_split(found, index, parts)
        panels = enumerate(self._mesh.panels)
        self._mesh = Mesh([part for index, panel in panels for part in chosen.get(index, [panel])])

    def _break_at_roughness(self, found: Resolution, chosen: list[int]) -> bool:
        """Start again with a new breakpoint, if that is what the worst inner panel needs."""
        index = next((index for index in chosen if not any(self._mesh.panels[index].at_ends)), None)
        if index is None or self.curve or self._searches >= _MOST_SEARCHES:
            return False
        panel = self._mesh.panels[index]
        if panel.depth < _SEARCH_DEPTH or found.decays[index] < SLOW_DECAY / 2 or panel.gradings > 1:
            return False
        self._searches += 1
        rough = find_roughness(self.kernel, found, index, self.diagonal)
        if rough and rough.is_diagonal and not (self._is_rough or self.diagonal.is_singular):
            self._is_rough = True
            self._start(self.kernel)
            return True
        if rough is None or rough.place is None:
            self.curve = rough
            return False
        if rough.place in self.kernel.ends or _ORDERS[-1] * (len(self._mesh) + 1) > self._most_nodes:
            return False
        self._blurs[rough.place] = _ZOOM_BLUR * (abs(rough.x) + abs(rough.y))
        self._start(replace(self.kernel, breakpoints=tuple(sorted({*self.kernel.breakpoints, rough.place}))))
        return True


def _choose_order(panels: int, most_nodes: int, two_sided: bool) -> int:
    """The nodes in each panel: as many as leave room to split some."""
    if (least := _ORDERS[-1] * panels) > most_nodes:
        detail = (
            f"the dense solver needs at least {least:,} nodes for this kernel's {panels:,} pieces and "
            f"pulses, and may use {most_nodes:,}. Ask for a smaller domain or a fixed rule, or raise the "
            "limits nodes and dense_bytes."
        )
        raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field="kernel")
    most = min(
        most_nodes // (panels if panels < 8 else panels * 3 // 2),
        _TWO_SIDED_ORDER if two_sided else _ORDERS[0],
    )
    return next((order for order in _ORDERS if order <= most), _ORDERS[-1])


def _endless_tail(found: Resolution, target: float, size: int) -> int:
    """The direction of a tail with a long panel still far from resolved when the mesh is large; else 0."""
    panels = found.mesh.panels
    if len(panels) * found.order * size < _SLOW_UNKNOWNS / 2:
        return 0
    for index in np.flatnonzero((found.tails > _UNRESOLVED) & (found.defects > 10 * target)).tolist():
        panel = panels[index]
        outermost = panels[-1 if panel.direction > 0 else 0]
        in_tail = outermost.spacing is Spacing.INVERSE and panel.origin == outermost.origin
        if in_tail and panel.spacing is Spacing.LOGARITHMIC and panel.depth > 1:
            return int(panel.direction)
    return 0
