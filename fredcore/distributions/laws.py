"""The laws of random matrices, as data: kernels, and the generating function that their determinants make.

Let N be the number of eigenvalues in an interval that ends at s. Then E[t^N] is a sum of products of det(I −
w(t)·K). The formulas and the scalings are those of Bornemann, Markov Process. Related Fields 16 (2010),
803–866 (arXiv:0904.1581): sections 5 for the bulk, 6 for the soft edge and 7 for the hard edge.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number, suggestion
from fredcore.limits import Limits

LawName = Literal["tracy_widom", "spacing", "hard_edge", "gue"]
LAW_NAMES: tuple[str, ...] = get_args(LawName)


class Term(NamedTuple):
    """weight·Π det(I − w·K), over pairs of a kernel's position and its w. All are functions of t."""

    weight: Any
    factors: list[tuple[int, Any]]


Generating = Callable[[Any], list[Term]]
"""E[t^N], for an array of complex t or for a power series."""


def _one_kernel(t: Any) -> list[Term]:
    return [Term(1, [(0, 1 - t)])]


def _unitary_edge(t: Any) -> list[Term]:
    root = (1 - t) ** 0.5
    return [Term(1, [(0, root), (0, -root)])]


def _orthogonal_edge(t: Any) -> list[Term]:
    below, above = (1 - t) ** 0.5, (1 + t) ** 0.5
    return [Term((1 + sign * below / above) / 2, [(0, sign * below * above)]) for sign in (1, -1)]


def _symplectic_edge(t: Any) -> list[Term]:
    return [Term(0.5, [(0, sign * (1 - t) ** 0.5)]) for sign in (1, -1)]


def _orthogonal_bulk(t: Any) -> list[Term]:
    return [Term(1 / (1 + t), [(0, 1 - t * t)]), Term(t / (1 + t), [(1, 1 - t * t)])]


def _unitary_bulk(t: Any) -> list[Term]:
    return [Term(1, [(0, 1 - t), (1, 1 - t)])]


def _symplectic_bulk(t: Any) -> list[Term]:
    return [Term(0.5, [(position, 1 - t)]) for position in (0, 1)]


_AT_AN_EDGE = {1: _orthogonal_edge, 2: _unitary_edge, 4: _symplectic_edge}
_IN_THE_BULK = {1: _orthogonal_bulk, 2: _unitary_bulk, 4: _symplectic_bulk}
_AIRY = "(airyai(x)*airyaiprime(y) - airyaiprime(x)*airyai(y))/(x - y)"
_HERMITE = "sqrt(n/2)*(top_x*next_y - next_x*top_y)/(x - y)"
_OSCILLATOR = "hermite({n}, {x})*exp(-{x}^2/2)/sqrt(2^({n})*gamma({n} + 1)*sqrt(pi))"


@dataclass(frozen=True)
class Law:
    """The k-th point of an ensemble, counted from the fixed end of an interval whose other end moves."""

    kernels: tuple[str, ...]
    """Real and symmetric."""
    domain: tuple[str, str]
    """From 0 to a function of s, or from such a function to infinity."""
    generating: Generating
    k: int
    centre: float
    """Near the median: where the mean number of points is about k − ½."""
    width: float
    """The scale of the law; of its logarithm, if the domain starts at 0."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    definitions: Mapping[str, str] = field(default_factory=dict)
    edge: float = 0.0
    """Beyond this the kernel dies out, on an infinite domain."""
    is_projection: bool = False
    """Its kernel is positive, so that a tail that is cut off moves no eigenvalue by more than its trace."""
    power: float = 0.0
    """Near 0, K(x, x) is this power of x times an entire function."""
    is_spacing: bool = False
    """The fixed end is itself a point of the ensemble."""


def _soft_edge_point(count: float) -> float:
    """Where the limiting density √|x|/π has put so many points to the right."""
    return float(-((1.5 * math.pi * count) ** (2 / 3)))


def _tracy_widom(beta: int, k: int) -> Law:
    centre, width = _soft_edge_point(k - 0.4), k ** (-1 / 3)
    if beta == 2:
        return Law((_AIRY,), ("s", "inf"), _one_kernel, k, centre, width, is_projection=True)
    start, centre = (
        ("s", centre) if beta == 1 else ("sqrt(2)*s", _soft_edge_point(2 * k - 0.7) / math.sqrt(2))
    )
    return Law(("airyai((x + y)/2)/2",), (start, "inf"), _AT_AN_EDGE[beta], k, centre, width)


def _spacing(beta: int, k: int) -> Law:
    halves = ("sinc(x - y) + sinc(x + y)", "sinc(x - y) - sinc(x + y)")
    return Law(halves, ("0", "s" if beta == 4 else "s/2"), _IN_THE_BULK[beta], k, k, 0.5 / k, is_spacing=True)


def _hard_edge(beta: int, a: float, k: int) -> Law:
    if beta == 4 and a == 0:
        # The order would be −1, at which an orthogonal ensemble has one point at 0 and the rest as for a = 0.
        return _hard_edge(1, 0.0, 2 * k - 1)
    order = {1: 2 * a + 1, 2: a, 4: a - 1}[beta]
    count = (2 * k if beta == 4 else k) - 0.5
    root = order + 1 + 1.2 * (order + 1) ** (1 / 3) * count ** (2 / 3) + 0.9 * math.pi * count - 1
    return Law(
        ("besselj(order, sqrt(x*y))/2",),
        ("0", "sqrt(s)"),
        _AT_AN_EDGE[beta],
        k,
        root**2,
        1 / (k + (order + 1) ** (2 / 3) / 4),
        {"order": order},
        power=order,
    )


def _gue(n: int, k: int) -> Law:
    functions = {
        f"{name}_{x}": _OSCILLATOR.format(n=degree, x=x)
        for name, degree in (("top", "n"), ("next", "n - 1"))
        for x in "xy"
    }
    # The semicircle has (θ − sin θ·cos θ)/π of its points right of cos θ.
    edge, share, angle = math.sqrt(2 * n), math.pi * (k - 0.5) / n, math.pi / 2
    for _ in range(40):
        angle -= (angle - math.sin(2 * angle) / 2 - share) / (2 * math.sin(angle) ** 2)
    width = 0.7 * n ** (-1 / 6) * min(k, n + 1 - k) ** (-1 / 3)
    centre = edge * math.cos(angle)
    return Law((_HERMITE,), ("s", "inf"), _one_kernel, k, centre, width, {"n": n}, functions, edge, True)


_LAWS: dict[str, tuple[Callable[..., Law], tuple[str, ...]]] = {
    "tracy_widom": (_tracy_widom, ("beta", "k")),
    "spacing": (_spacing, ("beta", "k")),
    "hard_edge": (_hard_edge, ("beta", "a", "k")),
    "gue": (_gue, ("n", "k")),
}
_MOST_A = 1000


def law_parameters(name: str, given: Mapping[str, complex]) -> dict[str, float]:
    """The parameters of that law, with their defaults. Raises FredholmError if they are unsound."""
    known = _LAWS[name][1]

    def refusal(parameter: str, detail: str) -> FredholmError:
        return FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"parameters.{parameter[:80]}")

    uses = f"The parameters of {name} are {', '.join(known)}."
    for parameter in sorted(given.keys() - set(known)):
        raise refusal(parameter, f"the law has no such parameter.{suggestion(parameter, known)} {uses}")
    values = {"k": 1, **given}
    for parameter in known:
        if parameter not in values:
            raise refusal(parameter, f"it needs a value. {uses}")
        value = complex(values[parameter])
        least = 0 if values.get("beta") == 4 else -1
        is_sound, wanted = {
            "beta": (value in (1, 2, 4), "1 (real matrices), 2 (complex) or 4 (quaternion)"),
            "a": (
                (value.real > least or value == 0) and value.real <= _MOST_A,
                f"{'above -1' if least else 'from 0, for beta = 4,'} and at most {_MOST_A:,}",
            ),
        }.get(parameter, (value.real >= 1 and value.real.is_integer(), "a whole number, 1 or more"))
        if value.imag or not is_sound:
            raise refusal(parameter, f"it must be {wanted}, but it is {format_number(value)}.")
    found = {parameter: complex(values[parameter]).real for parameter in known}
    if found["k"] > found.get("n", math.inf):
        raise refusal("k", f"a matrix of {found['n']:.0f} rows has no more eigenvalues than that.")
    return found


def require_small_law(parameters: Mapping[str, float], limits: Limits) -> None:
    limits.require("law_index", int(parameters["k"]), "parameters.k")
    limits.require("law_size", int(parameters.get("n", 0)), "parameters.n")


def law_of(name: str, parameters: Mapping[str, float]) -> Law:
    """For what `law_parameters` gave."""
    return _LAWS[name][0](**{key: value if key == "a" else int(value) for key, value in parameters.items()})
