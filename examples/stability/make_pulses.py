"""Write the two pulses of this folder: stationary solutions of the cubic–quintic Ginzburg–Landau equation.

    (β + iD/2) u″ + (δ + iα) u + (ε + iγ)|u|² u + (μ + iν)|u|⁴ u = 0

Fourier collocation for even u, solved for u and α by Newton's method from a sech and continued in ε.
It prints each α.
"""

from pathlib import Path

import numpy as np

D, GAMMA, NU, DELTA, BETA, MU = 1.0, 1.0, -0.1, -0.1, 0.08, -0.1
GAINS = {0.64: "pulse.csv", 0.66: "pulse-high-gain.csv"}
HALF_WIDTH, HALF_COUNT = 12.8, 256

x = np.linspace(0, HALF_WIDTH, HALF_COUNT + 1)
wavenumbers = np.pi / HALF_WIDTH * np.arange(HALF_COUNT + 1)
cosines = np.cos(np.outer(x, wavenumbers))
second_derivative = -(cosines * wavenumbers**2) @ np.linalg.inv(cosines)


def newton_step(u, alpha, epsilon):
    """The equation is linearised in u and its conjugate. Im u(0) = 0 fixes the phase."""
    cubic, quintic, power = epsilon + 1j * GAMMA, MU + 1j * NU, np.abs(u) ** 2
    linear = (BETA + 0.5j * D) * second_derivative + (DELTA + 1j * alpha) * np.eye(len(u))
    residual = linear @ u + (cubic + quintic * power) * power * u
    direct = linear + np.diag((2 * cubic + 3 * quintic * power) * power)
    conjugate = np.diag((cubic + 2 * quintic * power) * u**2)
    columns = np.column_stack([direct + conjugate, 1j * (direct - conjugate)[:, 1:], 1j * u])
    step = np.linalg.solve(np.vstack([columns.real, columns.imag]), np.append(residual.real, residual.imag))
    return step[: len(u)] + 1j * np.append(0, step[len(u) : -1]), step[-1]


def solve(u, alpha, epsilon):
    for _ in range(50):
        change, alpha_change = newton_step(u, alpha, epsilon)
        size = np.abs(change).max()
        damping = min(1, 0.2 / size)
        u, alpha = u - damping * change, alpha - damping * alpha_change
        if size < 1e-10:
            return u, alpha
    raise RuntimeError(f"Newton's method lost the pulse at epsilon = {epsilon}")


def main():
    half, alpha = 2.3 / np.cosh(1.8 * x) + 0j, -1.7
    for epsilon in np.arange(50, 67, 2) / 100:
        half, alpha = solve(half, alpha, epsilon)
        if epsilon in GAINS:
            u, places = np.append(half[:0:-1], half), np.append(-x[:0:-1], x)
            table = np.column_stack([places, u.real, u.imag])
            path = Path(__file__).with_name(GAINS[epsilon])
            np.savetxt(path, table, fmt="%.12g", delimiter=",", header="x,re,im", comments="")
            print(f"{path.name}: epsilon = {epsilon}, alpha = {alpha:.12g}")


if __name__ == "__main__":
    main()
