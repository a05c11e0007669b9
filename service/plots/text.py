"""Titles, labels and notes. Users' text is drawn as it stands: it never reaches the formula parser."""

import re
import string
import textwrap
from collections.abc import Mapping
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fredcore.catalog import entries
from fredcore.errors import format_number
from fredcore.expression.tokens import spell_out
from fredcore.jobs.eigenvalues import EigenvaluesResult
from fredcore.jobs.stability import StabilityResult
from fredcore.jobs.waves import WaveMotion
from fredcore.spec.kernels import (
    CatalogKernel,
    DrumKernel,
    ExpressionKernel,
    Kernel,
    OdeKernel,
    SecondOrderKernel,
    WaveKernel,
)
from service.plots.style import MUTED
from service.report import AnyReport

_GREEK = {spell_out(letter): letter for letter in "αβγδεζηθκλμνξρστφχψωΓΔΘΛΞΣΦΨΩ"}
_FORMULAS = {name: f"$\\{name}$" for name in _GREEK} | {
    letter: f"${letter}$" for letter in string.ascii_letters
}
_CHARACTERS_AN_INCH = 7.5
_LAWS = {
    "tracy_widom": "Tracy–Widom: the k-th largest eigenvalue at the soft edge",
    "spacing": "The distance to the k-th next eigenvalue in the bulk",
    "hard_edge": "The k-th smallest eigenvalue at the hard edge",
    "gue": "The k-th largest eigenvalue of the n × n GUE",
}


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def plain(text: str, most: int) -> str:
    """Any text as one drawable line."""
    return drawable(" ".join(text.split()), most)


def drawable(line: str, most: int) -> str:
    """The line cut to at most so many characters, with a mark for each that the font lacks."""
    line = line if len(line) <= most else line[: most - 1] + "…"
    return "".join(letter if letter.isprintable() and ord(letter) in _glyphs() else "�" for letter in line)


def letter(name: str) -> str:
    return _GREEK.get(name) or plain(name, 24)


def named(template: str, name: str) -> dict[str, Any]:
    """The properties of a text that holds a parameter's name: set as a formula only if it is one of ours."""
    return {"text": template.format(_FORMULAS.get(name) or letter(name)), "parse_math": name in _FORMULAS}


def label_plane(axes: Axes, name: str) -> None:
    axes.xaxis.label.set(**named("Re {}", name))
    axes.yaxis.label.set(**named("Im {}", name))


def determinant_formula(report: AnyReport) -> str:
    """The name of the determinant, or of the derivative that was asked for, in TeX without the dollars."""
    orders = getattr(report.request, "derivative", {})
    scanned = report.job.scanned.values() if report.job else [report.over]
    has_z = "z" in {*scanned, *orders} or report.request.parameters.get("z", 1) != 1
    partials = "".join(_partial(parameter, order) for parameter, order in orders.items())
    name, kernel = rf"{partials}\det{{}}{'_2' if report.request.p == 2 else ''}", report.request.kernel
    entry = entries().get(kernel.name) if isinstance(kernel, CatalogKernel) else None
    # With boundaries or unequal limits, the determinant is that of the ends' conditions, and there is no K.
    if isinstance(entry.kernel if entry else kernel, OdeKernel | WaveKernel) and not has_z:
        return name
    return f"{name}(I + {'z' if has_z else ''}K)"


def _partial(name: str, order: int) -> str:
    """A name that is not one of ours gives the formula only its letters, digits and underscores."""
    word = re.sub(r"\W", "", name[:24], flags=re.ASCII).replace("_", r"\_")
    below = _FORMULAS.get(name, rf"\mathrm{{{word or '?'}}}").strip("$")
    return rf"\partial_{{{below}}}{f'^{{{order}}}' if order > 1 else ''}\,"


def typeset(number: str) -> str:
    return number.replace("-", "−")


def rate_texts(wave: WaveMotion) -> list[str]:
    return [f"{name.replace('_', ' of ', 1)} {rate:.6g}" for name, rate in wave.rates.items() if rate]


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def add_heading(figure: Figure, report: AnyReport) -> None:
    law = getattr(report.request, "law", None)
    title = report.label.strip() or (_LAWS.get(law, law) if law else _describe(report.request.kernel))
    parameters = dict(report.request.parameters)
    if isinstance(report.result, StabilityResult) and report.result.wave and report.result.wave.wavelength:
        del parameters["xi"]
    if isinstance(report.result, EigenvaluesResult):
        parameters.pop("z", None)
    settings = _settings(parameters)
    if start := getattr(report.request, "continue_from", None):
        settings = ", ".join(filter(None, [settings, f"continued from {_settings(start)}"]))
    most = int(figure.get_figwidth() * _CHARACTERS_AN_INCH)
    together = f"{title}  ({settings})" if settings else title
    lines = [together] if len(together) <= most else [title, settings]
    figure.suptitle("\n".join(plain(line, most) for line in lines if line), fontsize=15, parse_math=False)


def _describe(kernel: Kernel) -> str:
    match kernel:
        case CatalogKernel(name=name) if name in entries():
            return entries()[name].title
        case ExpressionKernel(entries=[[str(text)]]):
            return f"K(x, y) = {text}"
        case SecondOrderKernel(M=[[str(text)]]):
            return f"M(x) = {text}"
        case OdeKernel(equations=equations) | WaveKernel(equations=equations):
            return ";  ".join(equations)
        case DrumKernel(boundary=[x, y]):
            return f"The drum x = {x},  y = {y}"
    return "Fredholm determinant"


def _settings(parameters: Mapping[str, complex]) -> str:
    shown = {name: value for name, value in parameters.items() if name != "z" or value != 1}
    return ", ".join(f"{letter(name)} = {typeset(format_number(value))}" for name, value in shown.items())


def add_notes(figure: Figure, notes: list[str]) -> None:
    """Small print under the picture."""
    if notes:
        lines = textwrap.wrap("  ".join(notes), int(1.6 * _CHARACTERS_AN_INCH * figure.get_figwidth()))
        figure.supxlabel("\n".join(lines), fontsize=10, color=MUTED, parse_math=False)


def say_in_place(axes: Axes, message: str) -> None:
    """Write a message in a panel that has nothing to show."""
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", va="center", color=MUTED)
