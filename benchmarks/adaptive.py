"""How many nodes adaptive Simpson panels save over uniform ones at equal error, for the NLS sech pulse."""

import cmath
from bisect import bisect_left

import fredcore

MOST_PANELS = 2**16
STUDIES = [(0, 7.32, 1e-9), (0, 7.32, 1e-13), (1 + 1j, 7.32, 1e-4), (1 + 1j, 7.32, 1e-5), (1 + 1j, 14, 1e-8)]
"""λ, half-width and error. At λ = 1 + i the paper's half-width of 7.32 alone costs 1e-7."""


def error(spectral, half_width, rule, panels):
    evans = (2 * spectral / (1 + cmath.sqrt(1 - 2j * spectral)) / (1 + cmath.sqrt(1 + 2j * spectral))) ** 4
    method = {"rule": rule, "panels": panels, "half_width": half_width}
    return abs(fredcore.determinant("nls_sech", {"lambda": spectral}, method=method).value - evans)


def nodes_needed(spectral, half_width, rule, target):
    def suffices(panels):
        return error(spectral, half_width, rule, panels) <= target

    panels = bisect_left(range(MOST_PANELS), True, lo=1, key=suffices)
    if panels == MOST_PANELS:
        raise SystemExit(f"{rule} does not reach {target} at λ = {spectral}")
    return 2 * panels + 1


def main():
    print("| λ | L | error | uniform nodes | adaptive nodes | saved |")
    print("|---|---|---|---|---|---|")
    for spectral, half_width, target in STUDIES:
        uniform, adaptive = (
            nodes_needed(spectral, half_width, rule, target) for rule in ("simpson", "adaptive_simpson")
        )
        name = f"{spectral:g}".replace("+1j", " + i")
        saved = 1 - adaptive / uniform
        print(f"| {name} | {half_width} | {target:.0e} | {uniform:,} | {adaptive:,} | {saved:.0%} |")


if __name__ == "__main__":
    main()
