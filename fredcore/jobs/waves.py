"""A wave as a result holds it, for any type of job."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.digits import error_text
from fredcore.operators.breather import Breather, linearised_texts
from fredcore.operators.wave import Linearisation, Wave
from fredcore.operators.wave.frame import Frame
from fredcore.spec.base import Reply
from fredcore.tables import Row, Summary, TextTable

_SNAPSHOTS = 40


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
    """The largest, as a share of the terms of its equation. Of a periodic orbit that was solved for, how far
    a period leaves it from its start, as a share of its size."""
    period: float | None = Field(default=None, exclude_if=lambda value: value is None)

    @classmethod
    def of(cls, wave: Wave | Breather) -> "WaveMotion":
        if isinstance(wave, Wave):
            problem, (speed, *rates), period = wave.guess.problem, wave.rates.tolist(), None
        else:
            problem, (speed, *rates), period = (
                wave.setting.problem,
                wave.shown.rates.tolist(),
                wave.shown.period,
            )
        by_name = dict(zip(problem.turning, rates, strict=True))
        frequency = next(iter(rates), 0.0) if problem.shares_frequency else by_name
        return WaveMotion(speed=speed, frequency=frequency, residual=wave.residual, period=period)

    @property
    def rates(self) -> dict[str, float]:
        """The speed, each frequency and any period, by the names of their columns."""
        if isinstance(self.frequency, dict):
            frequencies = {f"frequency_{name}": rate for name, rate in self.frequency.items()}
        else:
            frequencies = {"frequency": self.frequency}
        return {"speed": self.speed, **frequencies, **({"period": self.period} if self.period else {})}


class Snapshot(Reply):
    t: float
    components: list[Component]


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
    """The samples of each unknown; at t = 0, if the wave has a period."""
    snapshots: list[Snapshot] | None = Field(default=None, exclude_if=lambda value: value is None)
    """Only with a period: the same at even times through it, in the frame of the wave."""

    @classmethod
    def of(cls, wave: Wave | Breather) -> "WaveResult":
        if isinstance(wave, Breather):
            with np.errstate(all="ignore"):
                times, states = wave.shown.states(wave.x, _SNAPSHOTS)
            snapshots = [
                Snapshot(t=t, components=_components(wave.setting, values))
                for t, values in zip(times.tolist(), states, strict=True)
            ]
            return cls(
                **dict(WaveMotion.of(wave)),
                wavelength=None,
                is_solved=wave.is_solved,
                linearised=linearised_texts(wave),
                x=wave.x.tolist(),
                components=snapshots[0].components,
                snapshots=snapshots,
            )
        return cls(
            **dict(WaveMotion.of(wave)),
            wavelength=wave.guess.wavelength,
            is_solved=wave.solved is not None,
            linearised=Linearisation(wave).texts(),
            x=wave.x.tolist(),
            components=_components(wave.guess, wave.values()),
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
        for snapshot in self.snapshots or [Snapshot(t=0, components=self.components)]:
            for component in snapshot.components:
                shared: Row = {"kind": "wave", "component": component.name, "t": snapshot.t}
                for x, re, im in zip(self.x, component.re, component.im, strict=True):
                    yield {**shared, "x": x, "value_re": re, "value_im": im}


def _components(frame: Frame, values: FloatArray) -> list[Component]:
    return [
        Component(
            name=name,
            re=values[first].tolist(),
            im=(values[rest[0]] if rest else 0 * values[0] + 0.0).tolist(),
        )
        for name, (first, *rest) in zip(frame.problem.unknowns, frame.real.groups, strict=True)
    ]
