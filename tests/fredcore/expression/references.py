"""The language's functions in mpmath."""

from functools import partial

import mpmath as mp

from fredcore.expression import evaluate, parse
from fredcore.expression.functions import FUNCTIONS

UNARY = [name for name, function in FUNCTIONS.items() if len(function.arguments) == 1]
BESSEL = [name for name, function in FUNCTIONS.items() if function.arguments[0] == "order"]
WITH_PARAMETERS = [name for name, function in FUNCTIONS.items() if function.arguments[0] in ("n", "m")]


def _hankel1(order, x):
    """Far above the real axis J + iY cancels, and mpmath would raise its precision without end."""
    if mp.im(x) < 10:
        return mp.hankel1(order, x)
    return 2 / (1j * mp.pi) * mp.expjpi(-order / 2) * mp.besselk(order, -1j * x)


_RENAMED = {
    "hankel1": _hankel1,
    "abs": abs,
    "sinint": mp.si,
    "cosint": mp.ci,
    **{f"jacobi{kind}": lambda x, m, kind=kind: mp.ellipfun(kind, x, m=m) for kind in ("sn", "cn", "dn")},
    "ellipk_derivative": lambda _, m: (mp.ellipe(m) / (1 - m) - mp.ellipk(m)) / (2 * m),
    "real": mp.re,
    "imag": mp.im,
    "sinc": mp.sincpi,
    "airyaiprime": partial(mp.airyai, derivative=1),
    "airybiprime": partial(mp.airybi, derivative=1),
    "polygamma": lambda order, x: mp.psi(int(order), x),
    "spherical_j": lambda order, x: mp.sqrt(mp.pi / 2) / mp.sqrt(x) * mp.besselj(order + 0.5, x),
    "min": lambda a, b: min(a, b, key=mp.re),
    "max": lambda a, b: max(a, b, key=mp.re),
    "where": lambda condition, a, b: a if condition else b,
}


def reference(name):
    return _RENAMED.get(name) or getattr(mp, name)


def value_of(text, **bindings):
    return evaluate([parse(text, "f")], bindings)[0]
