"""The coefficients that the reduction divides by, and the check that they do not vanish."""

from collections.abc import Iterable
from dataclasses import dataclass

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Node, evaluate, free_names
from fredcore.expression.functions import having
from fredcore.expression.traits import Trait
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.ode.vanishing import zeros_inside

_NEVER_ZERO, _SAME_ZEROS = having(Trait.NEVER_ZERO), having(Trait.MULTIPLICATIVE)


@dataclass(frozen=True)
class Leading:
    """The factors of the leading coefficients that can vanish, each with the field of its equation."""

    factors: tuple[tuple[Node, str], ...]

    @property
    def names(self) -> frozenset[str]:
        """Their parameters."""
        return free_names(node for node, _ in self.factors) - {"x"}


def leading_of(divisors: Iterable[tuple[Node, str]], algebra: Algebra) -> Leading:
    fields: dict[Node, str] = {}
    for divisor, field in divisors:
        for factor, power in algebra.factors(divisor)[1].items():
            atom = factor.args[0] if factor.op in _SAME_ZEROS else factor
            if power > 0 and atom.op not in _NEVER_ZERO:
                fields.setdefault(atom, field)
    return Leading(tuple(fields.items()))


def require_leading(leading: Leading, domain: Interval, bindings: Bindings) -> None:
    """Refuse scalar bindings at which a leading coefficient vanishes inside the domain, or throughout."""
    for node, field in leading.factors:
        if "x" in node.names:
            places = zeros_inside(node, domain, bindings)
            if not places.size:
                continue
            where, remedy = f"at x = {format_number(places[0])}", "End the domain there, or move the zero."
        elif evaluate([node], bindings)[0] == 0:
            where = "for every x"
            remedy = "To lower the order, leave that term out, or make its factor 0 under `definitions`."
        else:
            continue
        values = [f"{name} = {format_number(complex(bindings[name]))}" for name in sorted(node.names - {"x"})]
        when = f" when {', '.join(values[:6])}" if values else ""
        detail = f"the leading coefficient vanishes {where}{when}, so the equation is singular. {remedy}"
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
