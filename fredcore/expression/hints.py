"""What to write instead, for the slips that people who know other languages make."""

from collections.abc import Collection
from difflib import SequenceMatcher

from fredcore.expression.functions import FUNCTIONS, REDUCTIONS

_BRACKETS = "use round brackets, as in sech(x); a matrix is a JSON list of rows"
_TIMES = "write * to multiply"
_STRAY = {
    **dict.fromkeys("[]{}", _BRACKETS),
    **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", _TIMES),
    **dict.fromkeys("\N{EN DASH}\N{EM DASH}", "write - for a minus sign"),
    **dict.fromkeys("²³", "write a power with ^, as in x^2"),
    "|": "write abs(x) for a modulus, and max(a, b) for 'a or b'",
    "&": "multiply conditions for 'and', as in (x>0)*(y>0)",
    "=": "write == to compare; name a sub-expression under `definitions`",
    "!": "write gamma(n+1) for a factorial, and != for 'not equal'",
    "\\": "write plain text, not LaTeX: lambda, sech(x), a/b",
    ";": "give one expression; name its parts under `definitions`",
    "?": "write where(condition, a, b)",
    "@": "give the expression alone, in x and y, with no function header",
    "_": "a name starts with a letter",
    ".": "write a function by its bare name, as in exp(x), and a number as 0.5",
    "\N{SQUARE ROOT}": "write sqrt(x)",
    "\N{INFINITY}": "write inf",
}
_OTHER_FUNCTIONS = {
    **dict.fromkeys(("ai", "airy"), "airyai(x)"),
    **dict.fromkeys(("aip", "aiprime"), "airyaiprime(x)"),
    **dict.fromkeys(("heaviside", "step", "theta", "unitstep"), "(x>0)"),
    **dict.fromkeys(("if", "ifelse", "piecewise"), "where(condition, a, b)"),
    **dict.fromkeys(("pow", "power"), "a^b"),
    **dict.fromkeys(("arg", "angle"), "imag(log(x))"),
    **dict.fromkeys(("besselh", "hankelh1"), "hankel1(order, x)"),
    **{f"{kind}{order}": f"bessel{kind}({order}, x)" for kind in "jyik" for order in "01"},
    **{f"{kind}v": f"bessel{kind}(order, x)" for kind in "jyik"},
    **{other: f"jacobi{kind}(x, m)" for kind in ("sn", "cn", "dn") for other in (kind, f"jacobi_{kind}")},
    **dict.fromkeys(("ellipj", "ellipfun"), "jacobisn(x, m), jacobicn(x, m) or jacobidn(x, m)"),
    **dict.fromkeys(("elliptick", "elliptic_k", "ellipke"), "ellipk(m), with m = k^2"),
    **dict.fromkeys(("si", "sinintegral"), "sinint(x)"),
    **dict.fromkeys(("ci", "cosintegral"), "cosint(x)"),
    **dict.fromkeys(("hermiteh", "eval_hermite"), "hermite(n, x)"),
    **dict.fromkeys(("laguerrel", "genlaguerre", "eval_genlaguerre"), "laguerre(n, a, x)"),
    **dict.fromkeys(("legendrep", "eval_legendre"), "legendre(n, x)"),
    **dict.fromkeys(("int", "integrate", "nintegrate", "quad", "quadgk"), "integral(integrand, r, a, b)"),
    **dict.fromkeys(("nsum", "symsum", "summation"), "sum(term, m, first, last)"),
    "bi": "airybi(x)",
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "log2": "log(x)/log(2)",
    "re": "real(x)",
    "im": "imag(x)",
    "sgn": "sign(x)",
    "conjugate": "conj(x)",
    "factorial": "gamma(n+1)",
}
_OTHER_CONSTANTS = {
    **dict.fromkeys("eE", "exp(1) for Euler's number, and exp(x) for e^x"),
    **dict.fromkeys(("j", "I", "im"), "i for the imaginary unit"),
    **dict.fromkeys(("Pi", "PI"), "pi"),
    **dict.fromkeys(("oo", "infty", "infinity"), "inf"),
}


def nearest(name: str, known: Collection[str]) -> str | None:
    """The known name most like this one, if any is like it."""

    def likeness(candidate: str) -> float:
        ours, theirs = name[:40].lower(), candidate[:40].lower()
        if sorted(ours) == sorted(theirs):
            return 1.0 if ours == theirs else 0.99
        return SequenceMatcher(None, ours, theirs).ratio()

    best = max(sorted(known), key=likeness, default=None)
    return best if best is not None and likeness(best) >= 0.6 else None


def signature(function: str) -> str:
    """How a function is called."""
    if function in REDUCTIONS:
        return f"{function}({', '.join(REDUCTIONS[function])})"
    row = FUNCTIONS[function]
    return f"{function}({', '.join(reversed(row.arguments) if row.is_reversed else row.arguments)})"


def for_stray(character: str) -> str:
    """The message for a character that is no part of the language."""
    remedy = _STRAY.get(character, "remove it")
    return f"{character!r} is not part of the language; {remedy}."


def for_unknown_function(name: str, profiles: Collection[str]) -> str:
    """The message for a call `name(...)` of something that is no function."""
    lower = name.lower()
    match = nearest(lower.replace("arc", "a", 1), [*FUNCTIONS, *REDUCTIONS, *profiles])
    if lower in _OTHER_FUNCTIONS:
        return f"unknown function '{name}'; write {_OTHER_FUNCTIONS[lower]}."
    if match is not None and (len(name) > 2 or match in profiles):
        return f"unknown function '{name}'; did you mean '{match}'?"
    return (
        f"unknown function '{name}'. Write {name}*(...) to multiply, or give samples of {name} "
        f"under `profiles`. A definition takes no argument: write {name} alone."
    )


def for_unknown_name(name: str, known: Collection[str]) -> str:
    """A sentence to add when a name has no value; empty if there is nothing to suggest."""
    if name in _OTHER_CONSTANTS:
        return f" Write {_OTHER_CONSTANTS[name]}."
    match = nearest(name, [*known, "pi", "inf"])
    if match is not None and (len(match) > 1 or match == name.lower()):
        return f" Did you mean '{match}'?"
    for split in range(1, min(len(name), 40)):
        left, right = name[:split], name[split:]
        if right in known and left in (*known, "pi", "i"):
            return f" Did you mean {left}*{right}?"
        if right in known and left in FUNCTIONS:
            return f" Did you mean {left}({right})?"
    return ""
