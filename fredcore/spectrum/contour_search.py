"""The eigenvalues inside a contour, as the zeros of det_p(I + zK(λ)): the Birman–Schwinger principle.

The finder of `zeros` is given all that the operator can tell: where its essential spectrum lies, and where
its kernel may have a pole. See Gallo, Zweck and Latushkin, arXiv:2507.22875, sections 1 and 7.
"""

from functools import cached_property

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode, warning_lines
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Samples, Tolerance
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spectrum.clearance import SpectrumMetError, require_clear
from fredcore.spectrum.essential_curves import trace
from fredcore.spectrum.far_field import FarField
from fredcore.spectrum.kernel_margin import kernel_margins
from fredcore.spectrum.poles import possible_poles, refuse_poles, require_analytic_form
from fredcore.spectrum.suggest_contour import suggest_contour
from fredcore.zeros.boundary import LostValueError
from fredcore.zeros.cauchy import SingularInsideError
from fredcore.zeros.evaluator import Evaluator, NoValueError
from fredcore.zeros.finder import Findings, find_zeros
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path

_WINDOW = 3.0
"""The essential spectrum is traced this many of the contour's radii from its centre."""
_SOUND = 1e-3
"""A value with this relative error shows that the solver works somewhere on the contour."""


class ContourSearch:
    def __init__(
        self, function: DeterminantFunction, path: Path, tolerance: Tolerance, monitor: Monitor
    ) -> None:
        self._function, self._problem, self._path = function, function.problem, path
        self.evaluator = Evaluator(
            function.evaluate, tolerance, self._problem.limits.contour_evaluations, monitor
        )
        operator = self._problem.operator
        self._far_field = (
            FarField(self._problem, operator.ends, self.evaluator.report) if operator.ends else None
        )
        self._may_be_singular = not operator.is_entire_in(self._problem.over)

    def run(self) -> Findings:
        require_analytic_form(self._problem)
        positions, margins = self._clear_of_spectrum()
        with np.errstate(all="ignore"):
            margins += kernel_margins(self._problem, self._path)
        try:
            findings = find_zeros(
                self._path,
                self.evaluator,
                may_be_singular=self._may_be_singular,
                positions=positions,
                margins=margins,
            )
            refuse_poles(self._poles, self._path, self.evaluator)
        except (NoValueError, LostValueError) as error:
            raise self._explain(error) from None
        except SingularInsideError:
            if len(self._poles) == 1:
                raise SingularInsideError(self._path.tidy(complex(self._poles[0]))) from None
            raise
        return findings

    @cached_property
    def curves(self) -> list[ComplexArray]:
        """The essential spectrum near the contour."""
        if self._far_field is None or not self._moves_far_field:
            return []
        path = self._path
        return trace(self._far_field, path.center, _WINDOW * path.radius, self._poles)

    @cached_property
    def _poles(self) -> ComplexArray:
        return possible_poles(self._problem, self._path)

    @property
    def _moves_far_field(self) -> bool:
        return self._far_field is not None and self._problem.over in self._far_field.ends.names

    def _clear_of_spectrum(self) -> tuple[FloatArray | None, list[Margins]]:
        """The positions of the first samples, and the distance to the essential spectrum if there is one."""
        if self._far_field is None:
            return None, []
        try:
            positions, margins = require_clear(self._far_field, self._path)
            for curve in self.curves if self._may_be_singular else ():
                if len(enclosed := curve[self._path.contains(curve)]):
                    raise SpectrumMetError(
                        self._path.tidy(complex(enclosed[0])), "encloses a piece of the essential spectrum"
                    )
        except SpectrumMetError as error:
            raise self._with_advice(error) from None
        return positions, [margins]

    def _with_advice(self, error: SpectrumMetError) -> FredholmError:
        assert self._far_field is not None
        if undecayed := self._function.without_decay(np.array([error.location], complex)):
            return undecayed[0][1]
        if not self._moves_far_field:
            detail = (
                f"they lie on the essential spectrum, whatever {self._problem.over} is. Move lambda off it."
            )
            return FredholmError(error.code, detail, field="parameters", location=error.location)
        advice = suggest_contour(self._far_field, self._path, self.curves)
        return FredholmError(error.code, f"{error.detail} {advice}", location=error.location, field="contour")

    def _explain(self, error: NoValueError | LostValueError) -> FredholmError:
        """The error to report. A failure at only some values of the parameter is a singularity in it."""
        place = complex(error.location or 0)
        if error.code == ProblemCode.ESSENTIAL_SPECTRUM and self._far_field:
            return self._with_advice(SpectrumMetError(place))
        blew_up = (
            not error.is_small
            if isinstance(error, LostValueError)
            else error.code == ProblemCode.NON_FINITE_KERNEL
        )
        if not (blew_up and self._may_be_singular and self._is_sound_elsewhere()):
            return self._with_causes(error) if isinstance(error, LostValueError) else error
        detail = (
            f"the kernel is singular at or near {self._problem.over} = {format_number(place)}, and the "
            "determinant has no reliable value there. Keep the contour and its inside clear of poles "
            "and cuts."
        )
        return FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)

    def _with_causes(self, error: LostValueError) -> FredholmError:
        """The error with the solver's warnings, which say why if it was the estimate that failed."""
        warnings = {} if error.is_small else self.evaluator.warnings
        finding = error.detail
        if warnings and np.isinf(self._samples().errors).all():
            # No other contour would fare better.
            finding = "the determinant has no error estimate, so no count is safe."
        detail = " ".join([finding, *warning_lines(warnings)])
        return FredholmError(error.code, detail, field=error.field, location=error.location)

    def _samples(self) -> Samples:
        return self.evaluator.samples(np.empty(0, np.complex128))

    def _is_sound_elsewhere(self) -> bool:
        samples = self._samples()
        return bool(np.any(samples.errors < _SOUND * np.abs(samples.mantissas)))
