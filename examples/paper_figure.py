"""Redraws the four panels of Gallo, Zweck and Latushkin (arXiv:2507.22875), with λ = 1 + i beside λ = 0.

python examples/paper_figure.py [PICTURE]
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import fredcore

HALF_WIDTH = 7.32
SPACING = 0.0293
"""Between nodes, which is half a panel."""
POINTS = {"λ = 0": (0, "#0072b2"), "λ = 1 + i": (1 + 1j, "#d55e00")}
PANELS = np.array([16, 31, 62, 125, 250, 500, 1000, 2000])


def evans(spectral):
    """The exact determinant."""
    mu, nu = np.sqrt(1 - 2j * spectral), np.sqrt(1 + 2j * spectral)
    return 16 * spectral**4 / ((1 + mu) * (1 + nu)) ** 4


def simpson(spectral, panels, half_width=HALF_WIDTH, rule="simpson"):
    """The paper's approximation, at one λ or an array of them."""
    method = {"rule": rule, "panels": int(panels), "half_width": half_width}
    return fredcore.scan("nls_sech", spectral, method=method).values


def errors_by_panels(spectral, rule):
    return np.array([abs(simpson(spectral, panels, rule=rule) - evans(spectral)) for panels in PANELS])


def against_half_width(axes):
    counts = np.arange(34, 280, 7)
    for label, (spectral, colour) in POINTS.items():
        errors = [abs(simpson(spectral, count, count * SPACING) - evans(spectral)) for count in counts]
        axes.semilogy(counts * SPACING, errors, "o-", color=colour, label=label, markersize=3)
    axes.set(title=f"Error against L, with Δx = {SPACING}", xlabel="half-width L", ylabel="error")


def against_spacing(axes):
    spacings = HALF_WIDTH / PANELS
    for label, (spectral, colour) in POINTS.items():
        errors = errors_by_panels(spectral, "simpson")
        order = np.polyfit(np.log(spacings[2:-1]), np.log(errors[2:-1]), 1)[0]
        axes.loglog(spacings, errors, "o-", color=colour, label=f"{label}: order {order:.1f}", markersize=4)
    axes.set(title=f"Error against Δx, with L = {HALF_WIDTH}", xlabel="node spacing Δx", ylabel="error")


def towards_the_origin(axes):
    heights = np.geomspace(1e-4, 0.4, 400)
    for panels, colour in zip(
        PANELS[3:], ["#fdae61", "#66c2a5", "#3288bd", "#9e6ebd", "#d53e4f"], strict=True
    ):
        values = simpson(1j * heights, panels)
        axes.loglog(heights, abs(values), color=colour, label=f"Δx = {HALF_WIDTH / panels:.4f}")
    axes.loglog(heights, abs(evans(1j * heights)), "k--", label="Evans function")
    axes.set(title="|det| as λ = it → 0", xlabel="t", ylabel="|det|")


def adaptive_against_uniform(axes):
    for label, (spectral, colour) in POINTS.items():
        for rule, name, style in (("simpson", "uniform", "o-"), ("adaptive_simpson", "adaptive", "+--")):
            errors = errors_by_panels(spectral, rule)
            axes.loglog(
                2 * PANELS + 1, errors, style, color=colour, label=f"{label}, {name}", fillstyle="none"
            )
    axes.set(title=f"Adaptive against uniform panels, with L = {HALF_WIDTH}", xlabel="nodes", ylabel="error")


def draw():
    figure = Figure(figsize=(11, 8), layout="constrained")
    panels = against_half_width, against_spacing, towards_the_origin, adaptive_against_uniform
    for panel, axes in zip(panels, figure.subplots(2, 2).flat, strict=True):
        panel(axes)
        axes.grid(alpha=0.3)
        axes.legend()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "picture", nargs="?", default="paper-figure.png", help="a .png, .svg or .pdf to write"
    )
    picture = parser.parse_args().picture
    draw().savefig(picture, dpi=110)
    print(f"Wrote {picture}")
