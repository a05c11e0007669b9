"""The special functions that FLINT lacks, or gives with too wide a ball."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

from flint import acb, arb, ctx

from fredcore.expression.polynomials import is_degree

_MOST_DOUBLINGS = 8


def _sharpened(rule: Callable[..., acb], *args: acb) -> acb:
    """The rule at the midpoints, with more bits until it keeps the working number.

    A recurrence widens a ball far more than the function's slope does, so the slope is measured instead.
    """
    middles, bits = [arg.mid() for arg in args], ctx.prec
    for doubling in range(_MOST_DOUBLINGS):
        with ctx.workprec(bits + (32 << doubling) + bits * (doubling > 0)):
            value = rule(*middles)
            if value.rel_accuracy_bits() < bits and doubling < _MOST_DOUBLINGS - 1:
                continue
            spread = arb(0)
            for position, arg in enumerate(args):
                if not arg.is_exact():
                    moved = rule(*middles[:position], arg.mid() + arg.rad(), *middles[position + 1 :])
                    spread += 2 * abs(moved - value)
            break
    is_real = value.imag.is_zero() and all(arg.imag.is_zero() for arg in args)
    return value + acb(arb(0, spread.upper()), 0 if is_real else arb(0, spread.upper()))


def _polynomial(method: Callable[..., acb]) -> Callable[..., acb]:
    def rule(n: acb, *args: acb) -> acb:
        if not is_degree(degree := complex(n)):
            return acb("nan")
        return _sharpened(lambda *at: method(at[-1], int(degree.real), *at[:-1]), *args)

    return rule


def _jacobi(which: int, m: acb, u: acb) -> acb:
    """sn, cn or dn as a quotient of theta functions (DLMF 22.2.4 to 22.2.6)."""
    if m.is_zero() or m == 1:
        return (u.sin(), u.cos(), acb(1))[which] if m.is_zero() else (u.tanh(), u.sech(), u.sech())[which]
    quarter = m.elliptic_k()
    tau = 1j * (1 - m).elliptic_k() / quarter
    thetas, (_, second, third, fourth) = (
        cast(Any, z).modular_theta(tau) for z in (u / (2 * quarter), acb(0))
    )
    value = (third / second, fourth / second, fourth / third)[which] * thetas[which] / thetas[3]
    return acb(value.real) if m.imag.is_zero() and u.imag.is_zero() else value


def _ellipk_derivative(order: acb, m: acb) -> acb:
    factor = acb.pi() / 2 * acb(0.5).rising(order) ** 2
    half = order + 0.5
    return factor * m.hypgeom_2f1(half, half, order + 1, regularized=True, ab=True, abc=True)


def _spherical_j(order: acb, z: acb) -> acb:
    """DLMF 10.53.1, which holds at 0 and on the negative axis too."""
    series = (-z * z / 4).hypgeom_0f1(order + 1.5, regularized=True)
    return acb.pi().sqrt() / 2 * (z / 2) ** order * series


SPECIAL_RULES: Mapping[str, Callable[..., acb]] = {
    "hermite": _polynomial(acb.hermite_h),
    "laguerre": _polynomial(acb.laguerre_l),
    "legendre": _polynomial(acb.legendre_p),
    "gegenbauer": _polynomial(acb.gegenbauer_c),
    **{
        f"jacobi{name}": partial(_sharpened, partial(_jacobi, which))
        for which, name in enumerate(("sn", "cn", "dn"))
    },
    "ellipk": acb.elliptic_k,
    "ellipk_derivative": _ellipk_derivative,
    "sinint": acb.si,
    "cosint": acb.ci,
    "polygamma": lambda order, z: z.polygamma(order),
    "spherical_j": _spherical_j,
}
