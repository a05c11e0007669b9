"""Disguises that add f(x − p)·f(y − q) and its mirror image, of which the diagonal shows nothing."""

import mpmath as mp

from benchmarks.calibration.metamorphic.coordinates import standardise
from benchmarks.calibration.metamorphic.draft import HALF_LINE, INF, UNIT

SHAPES = [
    # f(u)·f(v) in s = u + v and d = u − v, and the integral of f².
    ("exp(-({s}^2+{d}^2)/4)", lambda: mp.sqrt(mp.pi)),
    ("exp(-{s}^2/4)*exp(-{d}^2/4)", lambda: mp.sqrt(mp.pi)),
    ("({s}^2-{d}^2)*exp(-({s}^2+{d}^2)/4)", lambda: 2 * mp.sqrt(mp.pi)),
    ("exp(-({s}^4+6*{s}^2*{d}^2+{d}^4)/16)", lambda: 2 * mp.gamma(1.25)),
    ("1/(cosh({s})+cosh({d}))", lambda: mp.mpf(1)),
    ("1/(cosh({s})+cosh({d}))^2", lambda: mp.mpf(1) / 3),
    ("exp(-max(abs({s}),abs({d})))", lambda: mp.mpf(1)),
    ("(abs({s})+abs({d})<2)", lambda: mp.mpf(2)),
]
_MARGIN = 64
"""Widths between a bump and anything else. The slowest of them has fallen to 2e-28 there."""


def pair_of_bumps(dice, domain, strength):
    """A kernel within one of the standard domains, and the μ for which its eigenvalues are ±μ."""
    if domain == UNIT:
        cells = 2 ** dice.randint(8, 12)
        width, first = 1 / cells, dice.randint(_MARGIN, cells // 2 - _MARGIN)
        second = dice.randint(first + 2 * _MARGIN, cells - _MARGIN)
    else:
        width, first = 2.0 ** dice.randint(-6, 2), round(dice.spread(_MARGIN, 4000))
        second = first + round(dice.spread(2 * _MARGIN, 4000))
        if domain != HALF_LINE:
            first = dice.choice([first, -first, -second])
    shape, norm = dice.choice(SHAPES)
    size = dice.spread(1e-6 if dice.chance(0.2) else 0.2, 2) / strength
    total = f"((x+y-{(first + second) * width})/{width})"
    halves = [shape.format(s=total, d=f"((x-y{sign}{(second - first) * width})/{width})") for sign in "+-"]
    return f"{size / width}*({'+'.join(halves)})", size * norm()


def bumps_in_a_block(draft, dice):
    """As one more row and column."""
    standardise(draft)
    text, eigenvalue = pair_of_bumps(dice, draft.domain, draft.strength)
    rows = draft.matrices["entries"]
    coupled = dice.chance(0.3)
    draft.matrices["entries"] = [
        *([*row, row[0] if coupled else "0"] for row in rows),
        ["0"] * len(rows) + [text],
    ]
    draft.eigenvalues += [eigenvalue, -eigenvalue]


def bumps_past_an_end(draft, dice):
    """In a new part of the domain, where the kernel is made zero."""
    standardise(draft)
    room = dice.choice([UNIT, HALF_LINE])
    text, eigenvalue = pair_of_bumps(dice, room, draft.strength)
    draft.move("-{0}")
    draft.wrap("where(x<0,where(y<0,{0},0),0)")
    draft.matrices["entries"][0][0] += f"+{text}"
    draft.domain = [-1 if draft.domain == UNIT else -INF, room[1]]
    draft.eigenvalues += [eigenvalue, -eigenvalue]
