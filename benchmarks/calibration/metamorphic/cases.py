"""One disguised request, and the answer that it should have."""

from dataclasses import dataclass

import mpmath as mp

from benchmarks.calibration.metamorphic.contours import draw_contour
from benchmarks.calibration.metamorphic.disguises import disguise
from benchmarks.calibration.metamorphic.draft import Draft
from benchmarks.calibration.metamorphic.families import DISGUISED_FAMILIES, FAR_FLUNG
from benchmarks.calibration.metamorphic.spectra import SPECTRA
from benchmarks.calibration.metamorphic.verdicts import judge_value, judge_zeros
from benchmarks.calibration.problems import Dice, written
from benchmarks.calibration.trials import DIGITS, read_answer, request_for
from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job

CONTOUR_EVERY = 10


@mp.workdps(DIGITS)
def draw_case(seed, index):
    dice = Dice(f"metamorphic {seed} {index}")
    families, kind = (SPECTRA, ContourCase) if is_contour(index) else (DISGUISED_FAMILIES, ValueCase)
    (name,) = dice.choices(list(families), [family.share for family in families.values()])
    return kind.draw(name, families[name].draw(dice), dice)


def is_contour(index):
    return index % CONTOUR_EVERY == CONTOUR_EVERY - 1


@dataclass(frozen=True)
class ValueCase:
    family: str
    disguises: tuple[str, ...]
    request: dict
    plain: dict
    """The request before its disguise, for one value and with no fixed method."""
    exact: mp.mpc | None
    """Of `plain`."""
    z: complex
    copies: list[int]
    eigenvalues: list[mp.mpf]

    @classmethod
    def draw(cls, family, known, dice):
        request, exact = request_for(known, dice)
        parameters = {"z": 1, **known.parameters}
        plain = {
            "type": "determinant",
            "kernel": known.kernel,
            "parameters": {name: written(value) for name, value in parameters.items()},
            "p": request.get("p", 1),
            "rtol": max(request["rtol"] / 100, 1e-12),
            "atol": request["atol"] / 100,
        }
        z = parameters["z"]
        draft = Draft(request, abs(z), family in FAR_FLUNG)
        disguises = disguise(draft, dice)
        return cls(family, disguises, draft.request(), plain, exact, z, draft.copies, draft.eigenvalues)

    def judge(self, outcome, limits):
        """The verdict, its figures, and what was expected."""
        expected, doubt = self._reference(limits)
        described = {"value": mp.nstr(expected, 20), "within": float(doubt)}
        return *judge_value(read_answer(outcome), expected, doubt), described

    def _reference(self, limits):
        terms = [self.z * eigenvalue for eigenvalue in self.eigenvalues]
        value, doubt = mp.fprod((1 + term) * mp.exp((1 - self.plain["p"]) * term) for term in terms), 0
        factors = {copy: self._plain_value(copy, limits) for copy in set(self.copies)}
        for factor, estimate in map(factors.get, self.copies):
            if not mp.isfinite(factor + estimate):
                return mp.nan, mp.inf
            value, doubt = value * factor, doubt * (abs(factor) + estimate) + abs(value) * estimate
        return value, doubt

    def _plain_value(self, copy, limits):
        if copy == 1 and self.exact is not None:
            return self.exact, 0
        parameters = self.plain["parameters"] | {"z": written(copy * self.z)}
        try:
            answer = read_answer(prepare_job(self.plain | {"parameters": parameters}, limits).run())
        except FredholmError:
            return mp.nan, mp.inf
        return answer.value, answer.estimate + answer.slack * abs(answer.value)


@dataclass(frozen=True)
class ContourCase:
    family: str
    disguises: tuple[str, ...]
    """The placing of the contour is the last."""
    request: dict
    zeros: list[mp.mpc]
    """Those inside."""

    @classmethod
    def draw(cls, family, spectrum, dice):
        contour, placing = draw_contour(spectrum, dice)
        in_z = spectrum.over == "z"
        parameters = spectrum.parameters if in_z else {"z": 1, **spectrum.parameters}
        request = {
            "type": "contour",
            "kernel": spectrum.kernel,
            "parameters": {name: written(value) for name, value in parameters.items()},
            "over": spectrum.over,
            "contour": contour.written(),
            "rtol": 10.0 ** -dice.randint(6, 10),
            **spectrum.fields,
        }
        draft = Draft(request, float(abs(spectrum.target if in_z else parameters["z"])))
        disguises = disguise(draft, dice)
        zeros = spectrum.zeros * len(draft.copies) + [-1 / value for value in draft.eigenvalues if in_z]
        inside = [zero for zero in zeros if contour.holds(zero)]
        return cls(family, (*disguises, f"contour {placing}"), draft.request(), inside)

    def judge(self, outcome, limits):
        described = {"zeros": [mp.nstr(zero, 20) for zero in self.zeros]}
        return *judge_zeros(outcome.result, self.zeros), described
