"""A wave as a result holds it, for any type of job."""

from collections.abc import Iterator

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.digits import error_text
from fredcore.operators.wave import Linearisation, Wave
from fredcore.spec.base import Reply
from fredcore.tables import Row, Summary, TextTable


class Component(Reply):
    name: str
    re: list[float]
    im: list[float]

    @property
    def values(self) -> ComplexArray:
        return np.asarray(np.array(self.re) + 1j * np.array(self.im))


class WaveMotion(Reply):
    speed: float
    frequency: float | dict[str, float]
    """As the request has it: of all the complex unknowns, or one for each."""
    residual: float
    """The largest, as a share of the terms of its equation."""

    @classmethod
    def of(cls, wave: Wave) -> "WaveMotion":
        problem, (speed, *rates) = wave.guess.problem, wave.rates.tolist()
        by_name = dict(zip(problem.turning, rates, strict=True))
        frequency = next(iter(rates), 0.0) if problem.shares_frequency else by_name
        return WaveMotion(speed=speed, frequency=frequency, residual=wave.residual)

    @property
    def rates(self) -> dict[str, float]:
        """The speed and each frequency, by the names of their columns."""
        if isinstance(self.frequency, dict):
            return {"speed": self.speed} | {
                f"frequency_{name}": rate for name, rate in self.frequency.items()
            }
        return {"speed": self.speed, "frequency": self.frequency}


class WaveResult(WaveMotion):
    period: float | None = None
    """Null for a wave that is steady in its frame."""
    wavelength: float | None
    is_solved: bool
    """Whether the shape was solved for, or is the one that was given."""
    linearised: list[str]
    """The equations of a perturbation, as text to read. In them the wave has a 0 after each unknown's name.
    """
    x: list[float]
    components: list[Component]
    """The samples of each unknown."""

    @classmethod
    def of(cls, wave: Wave) -> "WaveResult":
        values, problem = wave.values(), wave.guess.problem
        components = [
            Component(
                name=name,
                re=values[first].tolist(),
                im=(values[rest[0]] if rest else 0 * wave.x + 0.0).tolist(),
            )
            for name, (first, *rest) in zip(problem.unknowns, wave.guess.steady.real.groups, strict=True)
        ]
        return cls(
            **dict(WaveMotion.of(wave)),
            wavelength=wave.guess.wavelength,
            is_solved=wave.solved is not None,
            linearised=Linearisation(wave).texts(),
            x=wave.x.tolist(),
            components=components,
        )

    def summarise(self) -> Summary:
        yield "The wave, as solved for" if self.is_solved else "The wave, as given"
        yield TextTable(
            (),
            [
                *((name, f"{rate:.11g}") for name, rate in self.rates.items() if rate),
                ("residual", error_text(self.residual)),
            ],
        )
        yield "Linearised about it"
        yield TextTable((), [[text] for text in self.linearised])

    def table_rows(self) -> Iterator[Row]:
        for component in self.components:
            for x, re, im in zip(self.x, component.re, component.im, strict=True):
                yield {"kind": "wave", "component": component.name, "x": x, "value_re": re, "value_im": im}
