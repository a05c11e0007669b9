"""Why samples do not die out at an end, as far as their shape shows it, and what to do about it."""

from typing import NamedTuple

import numpy as np

from fredcore.errors import format_number
from fredcore.profiles.levels import Level, level_at
from fredcore.profiles.spline import Profile

_QUIET, _QUIET_SHARE = 0.05, 0.25
"""Between a pulse's two halves, the second share of the range stays below the first share of the ends."""
_FAINT = 1e-3
"""An end below this share of the peak is a tail, whatever its shape."""
_BESIDE_SEAM = 6
_CREST = 0.5
"""At a crest the slope is below this share of the steepest."""
_WIDER = "Sample a wider range."
_RECENTRE = (
    "Its pulse lies across the ends of a periodic grid, part at each. Upload it with the option recentre "
    "(--recentre on the command line), which moves the pulse to the middle."
)


class Reason(NamedTuple):
    text: str
    has_remedy: bool


def advice_at(profile: Profile, name: str, side: int) -> str:
    """The remedy for samples that end too soon on that side."""
    sizes = np.abs(profile.values)
    if profile.outside == "zero" and sizes[-(side > 0)] < _FAINT * sizes.max():
        return _WIDER
    if _is_split(profile):
        return _RECENTRE
    if (background := _background(profile, side)) is not None and profile.outside == "zero":
        return (
            f'It has levelled off at {_text(background)}: if it stays there, give it "outside": "constant".'
        )
    if _is_half(profile, side):
        return _mirror(profile, name, side)
    if profile.outside == "zero" and _joins(profile) and _is_high(profile, side):
        return 'If it repeats, give it "outside": "periodic". If not, sample a wider range.'
    return _WIDER


def why_no_decay(profile: Profile, name: str) -> Reason | None:
    """What the profile does beyond its samples, if that may be why a kernel does not decay."""
    if profile.outside == "periodic":
        text = f'The profile {name} has "outside": "periodic", so it never decays by itself.'
        return Reason(f"{text} {_RECENTRE}", True) if _is_split(profile) else Reason(text, False)
    levels = {side: level_at(profile, side) for side in (-1, 1)}
    for side, level in levels.items():
        if profile.outside == "zero":
            state = "drops to zero" if _background(profile, side) or _is_high(profile, side) else None
        else:
            state = None if level else "has not levelled off"
        if state:
            place = f"where its samples end, at {profile.ends[side > 0]:.6g}"
            return Reason(f"The profile {name} {state} {place}. {advice_at(profile, name, side)}", True)
    if profile.outside == "zero":
        return None
    left, right = (f"{_text(level)} ± {abs(level.remainder):.1e}" for level in levels.values() if level)
    return Reason(f"The profile {name} stays at {left} on the left, and at {right} on the right.", False)


def _text(level: Level) -> str:
    """The level, to the digits that its remainder leaves."""
    digits = int(-np.log10(2 * abs(level.remainder))) if level.remainder else 300
    return format_number(complex(round(level.value.real, digits), round(level.value.imag, digits)))


def _background(profile: Profile, side: int) -> Level | None:
    """The level at that end, if it is plainly not zero."""
    level = level_at(profile, side)
    least = _FAINT * np.abs(profile.values).max()
    return level if level and abs(level.value) > max(least, 3 * abs(level.remainder)) else None


def _is_high(profile: Profile, side: int) -> bool:
    return bool(abs(profile.values[-(side > 0)]) > np.abs(profile.values).max() / 2)


def _joins(profile: Profile) -> bool:
    """Whether the samples bend no more from their last to their first than they do nearby."""
    start, end = profile.values[:_BESIDE_SEAM], profile.values[-_BESIDE_SEAM:]
    if len(start) < _BESIDE_SEAM:
        return False
    across = min(np.abs(np.diff(np.append(last[-2:], start[:2]), 2)).max() for last in (end, end[:-1]))
    return bool(across <= 3 * np.abs(np.diff([start, end], 2)).max())


def _is_split(profile: Profile) -> bool:
    x, values = profile.x, profile.values
    middling = values[np.argsort(np.abs(values))[len(x) // 2]]
    size = np.abs(values - middling)
    end = min(size[0], size[-1])
    if end <= _FAINT * size.max() or not _joins(profile):
        return False
    quiet = np.diff(x[size >= _QUIET * end]).max()
    return bool(
        quiet > _QUIET_SHARE * (x[-1] - x[0]) and not (level_at(profile, -1) and level_at(profile, 1))
    )


def _is_half(profile: Profile, side: int) -> bool:
    """Whether the samples start from a crest at that end, and settle at the other."""
    slopes = np.abs(np.diff(profile.values) / np.diff(profile.x))
    is_crest = slopes[-(side > 0)] < _CREST * slopes.max() or profile.ends[side > 0] == 0
    near, far = profile.values[-(side > 0)], profile.values[-(side < 0)]
    stands_out = abs(near - far) > np.abs(profile.values - far).max() / 2
    return bool(is_crest and stands_out and not level_at(profile, side) and level_at(profile, -side))


def _mirror(profile: Profile, name: str, side: int) -> str:
    x = profile.x[::-side]
    if 0 < -side * x[0] < abs(x[1] - x[0]):
        return (
            f"If these are half of an even pulse, write {name}(abs(x)) and add the sample at 0; or give the "
            "samples of both halves."
        )
    start = f"{float(x[0])!r}" if x[0] else ""
    argument = f"{start}{'-' if side > 0 else '+' if start else ''}abs(x)"
    return f"If these are half of an even pulse, write {name}({argument}) in place of {name}(x)."
