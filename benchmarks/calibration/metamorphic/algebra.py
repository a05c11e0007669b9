"""Disguises that leave the variable alone: similarities, gauges, embeddings and changes of kind."""

import numpy as np

from benchmarks.calibration.metamorphic.coordinates import standardise
from benchmarks.calibration.metamorphic.draft import UNIT
from benchmarks.calibration.problems import similar

_COUPLINGS = [
    # A matrix, and its eigenvalues other than zero.
    ([[0.5, 0.5], [0.5, 0.5]], [1]),
    ([[2, -1], [2, -1]], [1]),
    ([[0, 0], [3, 1]], [1]),
    ([[1, 0], [0, 1]], [1, 1]),
    ([[1, 1], [0, 1]], [1, 1]),
    ([[0, 1], [1, 0]], [1, -1]),
]


def as_first_order(draft, dice):
    """For B of one or two rows."""
    diffusion, far_field, potential = draft.matrices.values()
    if draft.size == 1:
        inverse = [[f"1/({diffusion[0][0]})"]]
    else:
        (a, b), (c, d) = diffusion
        determinant = draft.define(f"({a})*({d})-({b})*({c})")
        rows = [[(1, d), (-1, b)], [(-1, c), (1, a)]]
        inverse = [[_scaled(f"{sign}/{determinant}", entry) for sign, entry in row] for row in rows]
    one, zero = _diagonal("1", draft.size), _diagonal("0", draft.size)
    shifted = [
        [f"lambda-({entry})" if i == j else _scaled(-1, entry) for j, entry in enumerate(row)]
        for i, row in enumerate(far_field)
    ]
    lower = _product(inverse, [[_scaled(-1, entry) for entry in row] for row in potential])
    draft.kind = "birman_schwinger"
    draft.matrices = {
        "A": _blocks([[zero, one], [_product(inverse, shifted), zero]]),
        "R": _blocks([[zero, zero], [lower, zero]]),
    }


def lambda_in_the_far_field(draft, dice):
    draft.substitute(**{"lambda": "spectral"})
    for index, row in enumerate(draft.matrices["N0"]):
        row[index] = f"({row[index]})-spectral"
    draft.hand_over("lambda", "spectral", 0)


def coupled_rows(*matrices):
    """The indices of the rows and columns that have an entry off the diagonal."""
    places = [
        (i, j)
        for rows in matrices
        for i, row in enumerate(rows)
        for j, entry in enumerate(row)
        if entry != "0"
    ]
    return sorted({index for i, j in places if i != j for index in (i, j)})


def rotating_frame(draft, dice):
    """Y ↦ exp(iΩx)·Y, for a real diagonal Ω that commutes with A."""
    count = 1 if coupled_rows(draft.matrices["A"]) else draft.size
    rates = [dice.sign() * dice.randint(1, 64) / 8 for _ in range(count)] * (draft.size // count)
    for i, row in enumerate(draft.matrices["R"]):
        draft.matrices["A"][i][i] += f"+({rates[i]})*i"
        for j, entry in enumerate(row):
            if rates[i] != rates[j]:
                row[j] = _scaled(f"exp(({rates[i] - rates[j]})*i*x)", entry)


def gauge(draft, dice):
    """g(x)·K(x, y)/g(y), with a g of its own for each row."""
    standardise(draft)
    reach = 30 if draft.domain == UNIT else 1
    shapes = [
        "exp({c}*{0})",
        "exp(i*{c}*{0})",
        "(1+{0}^2)^{c}",
        "(2+sin({c}*{0}))",
        "cosh({c}*{0})",
        "({0}+i*{c})",
    ]
    gauges = [(dice.choice(shapes), draft.parameter(dice.sign() * reach * dice.spread(0.02, 1)))]
    gauges += [dice.choice([gauges[0], ("1", None)]) for _ in range(draft.size - 1)]
    left, right = ([shape.format(name, c=rate) for shape, rate in gauges] for name in "xy")
    draft.matrices["entries"] = [
        [_scaled(f"{left[i]}/{right[j]}", entry) for j, entry in enumerate(row)]
        for i, row in enumerate(draft.matrices["entries"])
    ]


def embedding(draft, dice):
    """The Kronecker product with a 2×2 matrix."""
    # The zeros of a contour's problem at −z are not known.
    known = [pair for pair in _COUPLINGS if draft.job["type"] != "contour" or -1 not in pair[1]]
    coupling, eigenvalues = dice.choice(known)
    for name, rows in draft.matrices.items():
        factors = coupling if name == draft.varying else [[1, 0], [0, 1]]
        draft.matrices[name] = _blocks(
            [
                [[[_scaled(factor, entry) for entry in row] for row in rows] for factor in pair]
                for pair in factors
            ]
        )
    draft.multiply_spectrum(eigenvalues)


def transposition(draft, dice):
    for name, rows in draft.matrices.items():
        draft.matrices[name] = [list(column) for column in zip(*rows, strict=True)]
        if draft.kind == "birman_schwinger":
            draft.wrap("-{0}", name)
    if draft.is_integral:
        draft.substitute(x="y", y="x")


def integer_basis(draft, dice):
    _change_basis(draft, dice.unimodular(draft.size))


def ill_conditioned_basis(draft, dice):
    matrix, inverse = dice.unimodular(draft.size)
    condition = dice.spread(1e2, 1e5)
    while np.abs(matrix).max() * np.abs(inverse).max() < condition:
        step, back = dice.unimodular(draft.size)
        matrix, inverse = step @ matrix, inverse @ back
    _change_basis(draft, (matrix, inverse))


def unbalanced_basis(draft, dice):
    # The scale of any other row would be a parameter that the kernel does not use, which is refused.
    coupled = coupled_rows(*draft.matrices.values())
    unit = dice.choice(coupled)
    scales = {i: 1 if i == unit else draft.parameter(dice.spread(10, 1e8)) for i in coupled}
    for name, rows in draft.matrices.items():
        draft.matrices[name] = [
            [
                entry if i == j or entry == "0" else f"{scales[i]}/{scales[j]}*({entry})"
                for j, entry in enumerate(row)
            ]
            for i, row in enumerate(rows)
        ]


def z_in_the_kernel(draft, dice):
    z = dice.sign() * 2.0 ** dice.choice([0, dice.randint(-30, 30)])
    draft.wrap(f"coupling*{{0}}/({z})")
    draft.hand_over("z", "coupling", z)


def _change_basis(draft, pair):
    for name, rows in draft.matrices.items():
        entries = {
            (i, j): draft.define(entry)
            for i, row in enumerate(rows)
            for j, entry in enumerate(row)
            if entry != "0"
        }
        draft.matrices[name] = similar(pair, entries)


def _scaled(factor, entry):
    if factor == 0 or entry == "0":
        return "0"
    return entry if factor == 1 else f"({factor})*({entry})"


def _diagonal(entry, size):
    return [[entry if i == j else "0" for j in range(size)] for i in range(size)]


def _blocks(blocks):
    return [[entry for part in parts for entry in part] for row in blocks for parts in zip(*row, strict=True)]


def _product(left, right):
    def entry(row, column):
        return "+".join(f"({a})*({b})" for a, b in zip(row, column, strict=True) if "0" not in (a, b)) or "0"

    return [[entry(row, column) for column in zip(*right, strict=True)] for row in left]
