"""The operator of an `ode` kernel: a reduced system Y′ = F(x)·Y, with its domain and its conditions."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Formula, free_names
from fredcore.expression.asymptotes import NoLimitError
from fredcore.operators.birman_schwinger import BirmanSchwingerOperator, Settled
from fredcore.operators.ends.ends import Chains
from fredcore.operators.first_order_system import FirstOrderSystem, MatrixSystem
from fredcore.operators.ode import Condition, OdeProblem, Reduction, opened, require_leading
from fredcore.operators.places import interval_between
from fredcore.operators.settling import Levels
from fredcore.operators.splitting import Split, padded, split_terms
from fredcore.operators.symbol import Symbol, symbol_of_equations
from fredcore.operators.walls import find_walls

_USE_AN_INTERVAL = "Use a finite interval as the domain, with conditions at its ends."
_NO_LIMIT = {
    "grows": f"grows without bound as x → {{}}. {_USE_AN_INTERVAL}",
    "oscillates": "has no limit as x → {}, since it oscillates. If it is periodic, take one period as the "
    "domain, with conditions such as v(2*pi) = exp(i*xi)*v(0).",
    "slow": f"nears its limit as x → {{}} neither integrably nor like 1/x. {_USE_AN_INTERVAL}",
    "unknown": f"has no limit that could be found as x → {{}}. {_USE_AN_INTERVAL}",
}


class OdeOperator(BirmanSchwingerOperator):
    """Until it is settled, R is all of F. Only then are its ends known, which depend on the parameters."""

    def __init__(self, kind: str, problem: OdeProblem, defaults: Mapping[str, complex]) -> None:
        self._reduction = reduction = problem.reduction
        self._written_names, self._equations = problem.names, problem.equations
        formulas = {"A": padded([], reduction.matrix.size), "R": reduction.matrix}
        if conditions := reduction.conditions:
            size = max(reduction.matrix.size, len(conditions))
            formulas["left"] = padded([each.left or () for each in conditions], size)
            formulas["right"] = padded([each.right or () for each in conditions], size)
        super().__init__(
            kind, self._system_of, formulas, problem.breakpoints, problem.scope, defaults, problem.domain
        )

    @property
    def reduction(self) -> Reduction:
        return self._reduction

    @cached_property
    def symbol(self) -> Symbol:
        return symbol_of_equations(self._reduction.unknowns, self._equations)

    def domain(self, bindings: Bindings) -> Interval:
        start, stop = interval_between(self.domain_ends, bindings)
        if start == stop:
            detail = f"both ends are at {format_number(start)}, which leaves no room for an equation."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.domain")
        return start, stop

    @cached_property
    def kernel_names(self) -> frozenset[str]:
        return (free_names(self.nodes) | self._written_names) - {"x"}

    @cached_property
    def _tag(self) -> str:
        """The chains fix the normalisation, and the outputs the eigenfunctions."""
        outputs = [node.digest.hex() for row in self._reduction.outputs for node in row]
        return f"{self._kind} {self._reduction.chains} {len(self._reduction.conditions)} {outputs}"

    @cached_property
    def _levels(self) -> Levels:
        """Nothing is cut off: whatever level the samples reach becomes part of the limit."""
        return {}

    @property
    def _splitting_names(self) -> frozenset[str]:
        return self.names

    def _decides_ends(self, name: str) -> bool:
        conditions = [formula.names for key, formula in self._formulas.items() if key in ("left", "right")]
        return any(name in names for names in (self.domain_names, self._reduction.leading.names, *conditions))

    def _system_of(
        self, A: Formula, R: Formula, A_right: Formula | None = None, **_: Formula
    ) -> FirstOrderSystem:
        system = MatrixSystem(A, R, A_right, field="kernel.equations")
        system.ends = replace(system.ends, chains=self._chains)
        return system

    @cached_property
    def _chains(self) -> Chains:
        """Those of the reduction, if they make up all of Y, and a lone one is that of a scalar equation."""
        chains, pattern = tuple(filter(None, self._reduction.chains)), self._reduction.matrix.pattern
        order = [component for chain in chains for component in chain]
        if sorted(order) != [*range(len(pattern))]:
            return ()
        return () if len(chains) == 1 and np.triu(pattern[np.ix_(order, order)], 2).any() else chains

    def _split(self, bindings: Bindings, generic: frozenset[str], over: str) -> Settled[Self]:
        return self._opened_for(generic)._split_as_written(bindings, generic, over)

    @cached_property
    def _opened(self) -> dict[frozenset[str], Self]:
        return {}

    def _opened_for(self, names: frozenset[str]) -> Self:
        """With these parameters out of the brackets of F, also in its variants."""
        if names not in self._opened:
            operator, *others = [
                each._with_formulas(
                    {**each.formulas, "R": Formula.of_nodes(opened(each.formulas["R"].nodes, names))}
                )
                for each in self._with_its_variants
            ]
            operator._take_variants(self, others)
            self._opened[names] = self if operator.nodes == self.nodes else operator
        return self._opened[names]

    def _split_as_written(self, bindings: Bindings, generic: frozenset[str], over: str) -> Settled[Self]:
        if needed := generic & (self.domain_names | (self._reduction.leading.names - {over})):
            return Settled(None, needed)
        domain = self.domain(bindings)
        require_leading(self._reduction.leading.without(generic), domain, bindings)
        if np.isfinite(domain).all():
            splits = [split_terms(each.system.varying, domain, bindings) for each in self._with_its_variants]
            return Settled(self._built_with_variants(splits, bindings, generic), frozenset())
        try:
            return self._with_limits(bindings, generic, may_be_front=True)
        except NoLimitError as error:
            return Settled(self._no_limit(error), error.decided_by)

    def _built(self, split: Split, bindings: Bindings, generic: frozenset[str]) -> Self:
        matrix, domain = self._formulas["R"], self.domain(bindings)
        given = [
            Condition(
                each.left and self._formulas["left"].entries[row][: matrix.size],
                each.right and self._formulas["right"].entries[row][: matrix.size],
                each.field,
            )
            for row, each in enumerate(self._reduction.conditions)
        ]
        walls, carried, sign = find_walls(matrix, given, domain, bindings, generic)
        size = matrix.size + carried
        named = zip(("A", "A_right"), split.constants, strict=False)
        formulas = {name: padded(each.entries, size) for name, each in [*named, ("R", split.rest)]}
        formulas |= {name: wall.formula for name, wall in zip(("left", "right"), walls, strict=True) if wall}
        return self._with_ends(
            formulas, junction=split.junction, coulomb=split.coulomb, walls=walls, carried=carried, sign=sign
        )

    def _no_limit(self, error: NoLimitError) -> FredholmError:
        row, column = (self._reduction.variables[at] for at in divmod(error.position, self.size))
        problem = _NO_LIMIT[error.reason].format("+inf" if error.side > 0 else "-inf")
        slope = f"{row}'" if row.rstrip("'").isidentifier() else f"dx({row})"
        detail = f"solved for {slope}, the coefficient of {column} {problem}"
        return FredholmError(ProblemCode.NO_DECAY, detail, field="kernel.equations")
