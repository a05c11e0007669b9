"""Time stepping beside a plain NumPy loop of the same accuracy, and the cases that have a period."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.speed.rows import Row, alone, in_turns, ratio, stopwatch, timed
from fredcore.jobs import prepare_job
from fredcore.operators.breather.flow import Flow
from fredcore.operators.breather.stepping import Box
from tests.breathers import stepped
from tests.reference import answer_in_process, assert_holds, cases

CASES = {case["name"]: case for (case,) in (each.values for each in cases("breathers"))}
BOX, VECTORS = Box(-20.01, 20, 512), 64


def two_solitons(x: np.ndarray, t: float) -> np.ndarray:
    above = np.cosh(3 * x) + 3 * np.exp(4j * t) * np.cosh(x)
    return 4 * above / (np.cosh(4 * x) + 4 * np.cosh(2 * x) + 3 * np.cos(4 * t))


def fewest_steps(run: Callable[[int], np.ndarray], exact: np.ndarray, accuracy: float) -> int:
    """To within a twentieth."""

    def is_enough(steps: int) -> bool:
        return bool(np.abs(run(steps) - exact).max() <= accuracy * np.abs(exact).max())

    high = 32
    while not is_enough(high):
        high *= 2
    low = high // 2
    while high > 1.05 * low:
        middle = round(np.sqrt(low * high))
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def time_stepping() -> Iterator[Row]:
    """One period of the bound pair of NLS solitons. Both sides make their coefficients from the formula."""
    breather = prepare_job(CASES["nls-two-soliton"]["job"]).function().problem.operator.breather
    setting, period, x = breather.setting, breather.first.period, BOX.x
    evolution, symbol = (
        setting.evolution,
        -0.5j * (2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])) ** 2 - 0.5j,
    )
    random = np.random.default_rng(0)
    bumps = np.exp(
        -((x - random.uniform(-2, 2, (VECTORS, 1))) ** 2) + 1j * random.uniform(0, 6, (VECTORS, 1))
    )

    def as_modes(values: np.ndarray) -> np.ndarray:
        return BOX.modes(np.stack([values.real, values.imag], axis=-2))

    def as_complex(modes: np.ndarray) -> np.ndarray:
        return np.tensordot(BOX.values(modes), [1, 1j], (-2, 0))

    def linearised(change: np.ndarray, t: float) -> np.ndarray:
        wave = two_solitons(x, t)
        return (2j * np.abs(wave) ** 2) * change + (1j * wave**2) * change.conj()

    def ours(steps: int, count: int = VECTORS) -> np.ndarray:
        carry = breather.first.propagator(evolution, BOX, setting.clock(period, steps))
        return as_complex(carry(as_modes(bumps[:count])))

    def plain(steps: int, count: int = VECTORS) -> np.ndarray:
        return stepped(symbol, linearised, bumps[:count], period, steps)

    def our_orbit(steps: int) -> np.ndarray:
        flow = Flow(evolution, setting.rates, BOX, setting.clock(period, steps), np.zeros(2))
        return as_complex(flow.run(as_modes(two_solitons(x, 0))).modes[-1])

    def plain_orbit(steps: int) -> np.ndarray:
        return stepped(symbol, lambda u, _: 1j * np.abs(u) ** 2 * u, two_solitons(x, 0), period, steps)

    def beside(work: str, pair: tuple, trials: tuple, accuracy: float) -> Row:
        with np.errstate(all="ignore"):
            exact = trials[0](2000)
            counts = [fewest_steps(run, exact, accuracy) for run in trials]
        clocks = [
            stopwatch(lambda run=run, steps=steps: run(steps))
            for run, steps in zip(pair, counts, strict=True)
        ]
        return ratio(f"{work}, to {accuracy:.0e}".replace("e-0", "e-"), *in_turns(*clocks, rounds=3))

    few = (lambda steps: ours(steps, 4), lambda steps: plain(steps, 4))
    for accuracy in (1e-6, 1e-8):
        yield beside(f"{VECTORS} perturbations through one period", (ours, plain), few, accuracy)
    yield beside("the nonlinear orbit through one period", *[(our_orbit, plain_orbit)] * 2, 1e-8)


def breathers() -> Iterator[Row]:
    """Each runs once, since a second run would find its monodromy operator made."""
    for name, case in CASES.items():
        seconds, answer = timed(lambda case=case: answer_in_process(case["job"]), repeats=1)
        assert_holds(case, *answer)
        yield alone(f"the case {name}", seconds)


MEASUREMENTS = [time_stepping, breathers]
