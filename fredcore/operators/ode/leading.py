"""What the reduction assumed: its divisors do not vanish, and what it differentiated does not jump."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Node, free_names
from fredcore.expression.functions import having
from fredcore.expression.rounding import is_lost_in_rounding
from fredcore.expression.traits import Trait
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.ode.smoothness import jumps_inside, may_jump
from fredcore.operators.ode.vanishing import zeros_inside

_NEVER_ZERO, _SAME_ZEROS = having(Trait.NEVER_ZERO), having(Trait.MULTIPLICATIVE)


@dataclass(frozen=True)
class Leading:
    """Trees, each with the field of its equation."""

    factors: tuple[tuple[Node, str], ...]
    """Those factors of the leading coefficients that can vanish."""
    differentiated: tuple[tuple[Node, str], ...]
    """Those that were differentiated although they can jump."""

    @property
    def names(self) -> frozenset[str]:
        """Their parameters."""
        return free_names(node for node, _ in self.factors + self.differentiated) - {"x"}

    def without(self, names: Collection[str]) -> "Leading":
        """The part that can be checked while those parameters have no value."""
        factors, differentiated = (
            tuple(item for item in group if item[0].names.isdisjoint(names))
            for group in (self.factors, self.differentiated)
        )
        return Leading(factors, differentiated)


def leading_of(divisors: Iterable[tuple[Node, str]], algebra: Algebra) -> Leading:
    fields: dict[Node, str] = {}
    for divisor, field in divisors:
        for factor, power in algebra.factors(divisor)[1].items():
            atom = factor.args[0] if factor.op in _SAME_ZEROS else factor
            if power > 0 and atom.op not in _NEVER_ZERO:
                fields.setdefault(atom, field)
    doubtful = [(node, field) for node, field in algebra.differentiated.items() if may_jump(node)]
    return Leading(tuple(fields.items()), tuple(doubtful))


def require_leading(leading: Leading, domain: Interval, bindings: Bindings) -> None:
    """Refuse scalar bindings at which a leading coefficient vanishes inside the domain, or throughout."""
    for node, field in leading.factors:
        if "x" not in node.names:
            if is_lost_in_rounding(node, bindings):
                problem = (
                    f"the leading coefficient vanishes for every x{_when(node, bindings)}. To lower the "
                )
                remedy = "order, leave that term out, or make its factor 0 under `definitions`."
                raise FredholmError(ProblemCode.INVALID_SPEC, problem + remedy, field=field)
        elif (places := zeros_inside(node, domain, bindings)).size:
            problem = f"the leading coefficient vanishes at x = {_place(places[0])}{_when(node, bindings)}, "
            remedy = "so the equation is singular there. End the domain there, or move the zero out of it."
            raise FredholmError(ProblemCode.INVALID_SPEC, problem + remedy, field=field)
    for node, field in leading.differentiated:
        if (places := jumps_inside(node, domain, bindings)).size:
            problem = f"a coefficient that dx differentiates jumps at x = {_place(places[0])}"
            remedy = "Write the jump with a comparison of its own, as in where(x < 1, a, b)."
            detail = f"{problem}{_when(node, bindings)}, but its formula does not show it. {remedy}"
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)


def _place(x: float) -> str:
    """A double zero is found to half the digits only."""
    return format_number(float(f"{x:.6g}"))


def _when(node: Node, bindings: Bindings) -> str:
    values = [f"{name} = {format_number(complex(bindings[name]))}" for name in sorted(node.names - {"x"})]
    return f" when {', '.join(values[:6])}" if values else ""
