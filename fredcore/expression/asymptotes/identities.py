"""The functions of the language in terms of simpler ones: DLMF 4, 5.11, 6.12, 7.12, 9.6, 10.17 and 10.40."""

DEFINITIONS = {
    "imag": "real(-i*x)",
    "sin": "(exp(i*x) - exp(-i*x))/(2*i)",
    "cos": "(exp(i*x) + exp(-i*x))/2",
    "tan": "sin(x)/cos(x)",
    "cot": "cos(x)/sin(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    "tanh": "sinh(x)/cosh(x)",
    "coth": "cosh(x)/sinh(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "sinc": "sin(pi*x)/(pi*x)",
    "hankel1": "besselj(order, x) + i*bessely(order, x)",
    "expm1": "exp(x) - 1",
    "log1p": "log(1 + x)",
    "asin": "-i*log(i*x + sqrt(1 - x^2))",
    "acos": "pi/2 - asin(x)",
    "acosh": "log(x + sqrt(x - 1)*sqrt(x + 1))",
    "atanh": "(log(1 + x) - log(1 - x))/2",
    "acot": "atan(1/x)",
    "asec": "acos(1/x)",
    "acsc": "asin(1/x)",
    "acoth": "atanh(1/x)",
    "asech": "acosh(1/x)",
    "acsch": "asinh(1/x)",
}
NO_TAYLOR = frozenset({"imag", "sinc", "acot", "asec", "acsc", "acoth", "asech", "acsch"})
"""Their definitions serve at every place."""
_ZETA = "2/3*x^1.5"
_MINUS_ZETA = "2/3*(-x)^1.5"
FAR_OUT = {
    "tanh": ("2/(1 + exp(-2*x)) - 1", "1 - 2/(1 + exp(2*x))"),
    "coth": ("1/tanh(x)", "1/tanh(x)"),
    "sech": ("2*exp(-x)/(1 + exp(-x)^2)", "2*exp(x)/(1 + exp(x)^2)"),
    "atan": ("pi/2 - atan(1/x)", "-pi/2 - atan(1/x)"),
    "asinh": ("log(x + sqrt(x^2 + 1))", "-asinh(-x)"),
    "erf": ("-erfc(x) + 1", "erfc(-x) - 1"),
    "erfc": ("exp(-x^2)/(sqrt(pi)*x)*series", "2 - erfc(-x)"),
    "erfi": ("exp(x^2)/(sqrt(pi)*x)*series", "-erfi(-x)"),
    "sinint": ("pi/2 - real(exp(-i*x)*series)/x", "-sinint(-x)"),
    "cosint": ("-imag(exp(-i*x)*series)/x", "cosint(-x) + i*pi"),
    "gamma": ("sqrt(2*pi)*exp((x - 1/2)*log(x) - x + series/x)", "pi/(sin(pi*x)*gamma(1 - x))"),
    "besselk": ("sqrt(pi/2)/sqrt(x)*exp(-x)*series",) * 2,
    "besseli": ("exp(x)/sqrt(2*pi*x)*series", "(-1)^order*besseli(order, -x)"),
    "hankel1": ("2/(pi*i)*(-i)^order*besselk(order, -i*x)", "besselj(order, x) + i*bessely(order, x)"),
    "besselj": (
        "((-i)^order*besselk(order, -i*x) - i^order*besselk(order, i*x))/(pi*i)",
        "(-1)^order*besselj(order, -x)",
    ),
    "bessely": (
        "-((-i)^order*besselk(order, -i*x) + i^order*besselk(order, i*x))/pi",
        "bessely(order, -x)/(-1)^order + 2*i*cos(pi*order)*besselj(order, -x)",
    ),
    "spherical_j": ("sqrt(pi/(2*x))*besselj(order + 1/2, x)", "(-1)^order*spherical_j(order, -x)"),
    "airyai": (
        f"sqrt(x/3)/pi*besselk(1/3, {_ZETA})",
        f"sqrt(-x)/3*(besselj(1/3, {_MINUS_ZETA}) + besselj(-1/3, {_MINUS_ZETA}))",
    ),
    "airyaiprime": (
        f"-x/(pi*sqrt(3))*besselk(2/3, {_ZETA})",
        f"-x/3*(besselj(2/3, {_MINUS_ZETA}) - besselj(-2/3, {_MINUS_ZETA}))",
    ),
    "airybi": (
        f"2*sqrt(x/3)*besseli(1/3, {_ZETA})",
        f"sqrt(-x/3)*(besselj(-1/3, {_MINUS_ZETA}) - besselj(1/3, {_MINUS_ZETA}))",
    ),
    "airybiprime": (
        f"2*x/sqrt(3)*besseli(2/3, {_ZETA})",
        f"-x/sqrt(3)*(besselj(-2/3, {_MINUS_ZETA}) + besselj(2/3, {_MINUS_ZETA}))",
    ),
}
"""Where the real part of x goes to +∞, and where it goes to −∞. `series` is the sum in powers of 1/x."""
NEAR_ZERO = {
    "gamma": ("gamma(1 + x)/x", "0"),
    "cosint": ("log(x) + 0.5772156649015329", "x^2"),
    "besselj": ("(x/2)^order/gamma(1 + order)", "x^2"),
    "besseli": ("(x/2)^order/gamma(1 + order)", "x^2"),
    "besselk": ("gamma(abs(order))/2*(2/x)^abs(order)", "x^(2*min(abs(order), 1))*log(x)"),
    "bessely": ("-gamma(order)/pi*(2/x)^order", "x^(2*min(order, 1))*log(x)"),
}
"""The leading term at 0, and the order of its relative error: DLMF 10.7 and 10.30."""
OF_ORDER_ZERO = {
    "besselk": "-log(x/2) - 0.5772156649015329",
    "bessely": "2/pi*(log(x/2) + 0.5772156649015329)",
}
ALONG_REAL_AXIS = frozenset(
    {"erf", "erfc", "erfi", "sinint", "cosint", "gamma", "airyai", "airyaiprime", "airybi", "airybiprime"}
)
"""Their rules far out hold only in a sector."""
