"""The eigenvalues inside a contour, as the zeros of det_p(I + zK(λ)): the Birman–Schwinger principle.

The finder of `zeros` is given all that the operator can tell: where its essential spectrum lies, and where
its kernel may have a pole. See Gallo, Zweck and Latushkin, arXiv:2507.22875, sections 1 and 7.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode, WarningCode, warning_lines
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, Samples, Tolerance
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.problem import Problem
from fredcore.spec import Method
from fredcore.spectrum.auxiliary import Singularities, beside_gaps
from fredcore.spectrum.branch_points import meeting_points
from fredcore.spectrum.clearance import SpectrumMetError, require_clear
from fredcore.spectrum.eigenvalues.zeros import KnownZeros, zeros_from_eigenvalues
from fredcore.spectrum.essential_curves import trace
from fredcore.spectrum.far_field import FarField
from fredcore.spectrum.floquet_search import FloquetSearch
from fredcore.spectrum.gauge import Gauge
from fredcore.spectrum.kernel_margin import kernel_margins
from fredcore.spectrum.poles import (
    possible_poles,
    refuse_critical_layers,
    refuse_poles,
    require_analytic_form,
)
from fredcore.spectrum.suggest_contour import starts_for, suggest_contour
from fredcore.zeros.boundary import LostValueError, sample_boundary, through_zero
from fredcore.zeros.cauchy import SingularInsideError
from fredcore.zeros.evaluator import Evaluator, NoValueError
from fredcore.zeros.finder import Findings, find_zeros, from_right_to_left
from fredcore.zeros.margins import Margins
from fredcore.zeros.outline import outline
from fredcore.zeros.paths import Path

_WINDOW = 3.0
"""The essential spectrum is traced this many of the contour's radii from its centre."""
_SOUND = 1e-3
"""A value with this relative error shows that the solver works somewhere on the contour."""
_ROUGH, _TRIAL_POINTS = Tolerance(1e-3, 1e-3), 16
"""For values that only show whether advice would work."""
_FOR_A_PICTURE, _CHECKING = Tolerance(1e-2, 0.0), 0.1
"""For samples that only confirm a count and are drawn: their tolerance, and their logarithm's roughness."""


def search_for(
    function: DeterminantFunction, path: Path, tolerance: Tolerance, monitor: Monitor
) -> "ContourSearch | FloquetSearch":
    operator = function.problem.operator
    if operator.has_period:
        return FloquetSearch(function, path, tolerance, monitor)
    is_integral = not (operator.is_differential or operator.is_drum)
    has_eigenvalues = is_integral and function.method.at_a_point in (Method(), Method(solver="dense"))
    kind = EigenvalueSearch if has_eigenvalues else ContourSearch
    return kind(function, path, tolerance, monitor)


class ContourSearch:
    def __init__(
        self,
        function: DeterminantFunction,
        path: Path,
        tolerance: Tolerance,
        monitor: Monitor,
        unit: float = 1.0,
    ) -> None:
        """A zero that is smaller than the `unit` is located to a share of that, and not of itself."""
        self._unit = unit
        self._function, self._problem, self._path = function, function.problem, path
        self.evaluator = Evaluator(
            self._evaluate, tolerance, self._problem.limits.contour_evaluations, monitor, function.first_batch
        )
        self._monitor = monitor
        self._gauge: Gauge | None = None

    def run(self) -> Findings:
        require_analytic_form(self._problem)
        refuse_critical_layers(self._problem, self._path)
        positions, margins = self._survey()
        with np.errstate(all="ignore"):
            margins += kernel_margins(self._settled, self._path)
        try:
            findings = find_zeros(
                self._path,
                self.evaluator,
                may_be_singular=self._may_be_singular,
                positions=positions,
                margins=margins,
                unit=self._unit,
            )
            refuse_poles(self._poles, self._path, self.evaluator)
        except (NoValueError, LostValueError) as error:
            raise self._explain(error) from None
        except SingularInsideError:
            if len(self._poles) == 1:
                raise SingularInsideError(self._path.tidy(complex(self._poles[0]))) from None
            raise
        if self._problem.operator.reduction:
            # Equations name no kernel, and their zeros need no convention for its trace.
            findings.warnings.pop(WarningCode.NOT_TRACE_CLASS, None)
        return findings

    def outline(self, findings: Findings) -> ComplexArray:
        """Points round the contour from which the determinant can be drawn."""
        return outline(findings.boundary, self.evaluator)

    def samples(self, first: ComplexArray) -> Samples:
        """The determinant wherever it was computed, with these points first."""
        samples = self.evaluator.samples(first)
        return self._gauge.removed(samples).judged(self.evaluator.tolerance) if self._gauge else samples

    @cached_property
    def curves(self) -> list[ComplexArray]:
        """The essential spectrum near the contour, of both ends."""
        centre, radius = self._path.center, _WINDOW * self._path.radius
        moving = [field for field in self._far_fields if field.moves]
        return [curve for field in moving for curve in trace(field, centre, radius, self._poles)]

    def _evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        if (gauge := self._gauge) is None:
            return self._function.evaluate(points, tolerance)
        return beside_gaps(
            lambda *given: gauge.applied(self._function.evaluate(*given)), self._path, points, tolerance
        )

    @cached_property
    def _settled(self) -> Problem:
        return self._function.settled_at(complex(self._path.locate(np.zeros(1))[0]))

    @cached_property
    def _far_fields(self) -> list[FarField]:
        ends = self._settled.operator.ends
        return (
            [FarField(self._settled, part, self.evaluator.report) for part in ends.far_fields] if ends else []
        )

    @cached_property
    def _may_be_singular(self) -> bool:
        if self._problem.operator.is_drum:
            # Its one cut is known, and a contour that meets it was refused with the request.
            return False
        ends = self._settled.operator.ends
        may_branch = ends is not None and any(wall and wall.may_branch for wall in ends.walls)
        return may_branch or not self._problem.operator.is_entire_in(self._problem.over)

    @cached_property
    def _poles(self) -> ComplexArray:
        return possible_poles(self._problem, self._path)

    def _survey(self) -> tuple[FloatArray | None, list[Margins]]:
        """What the far fields show: the positions of the first samples, and how near singularities come."""
        if not (self._far_fields and (ends := self._settled.operator.ends)):
            return None, []
        found = self._continued() if self._problem.origin else self._clear_of_spectrum()
        positions = np.unique(np.concatenate([each.positions for each in found]))
        meetings = np.concatenate([each.zeros for each in found])
        if len(meetings) and ends.is_pulse and (self._problem.p == 2 or not ends.is_plain):
            place = self._path.tidy(complex(meetings[0]))
            detail = (
                f"a growing and a decaying solution meet inside it, at {format_number(place)}, where det₂ "
                "has an essential singularity. Ask for p: 1, or keep that point out of the contour."
            )
            raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)
        self._gauge = Gauge.inside(self._path, ends, self._far_fields, positions, meetings)
        found += self._gauge.poles if self._gauge else ()
        return np.unique(np.concatenate([each.positions for each in found])), [each.margins for each in found]

    def _clear_of_spectrum(self) -> list[Singularities]:
        try:
            cleared = [require_clear(field, self._path) for field in self._far_fields]
            for curve in self.curves if self._may_be_singular else ():
                if len(enclosed := curve[self._path.contains(curve)]):
                    raise SpectrumMetError(
                        self._path.tidy(complex(enclosed[0])), "encloses a piece of the essential spectrum"
                    )
        except SpectrumMetError as error:
            raise self._with_advice(error) from None
        return [Singularities(np.empty(0, np.complex128), *each) for each in cleared]

    def _continued(self) -> list[Singularities]:
        problem = self._problem
        start = problem.origin.get(problem.over, complex(self._path.locate(np.zeros(1))[0]))
        if (failure := self._failure_at(np.array([start]))) and failure.field == "continue_from":
            raise failure
        return [meeting_points(field, self._path) for field in self._far_fields]

    def _failure_at(self, points: ComplexArray) -> FredholmError | None:
        self.evaluator.report()
        return next(iter(self._function.evaluate(points, _ROUGH).failures.values()), None)

    def _with_advice(self, error: FredholmError) -> FredholmError:
        if undecayed := self._function.without_decay(np.array([error.location], complex)):
            return undecayed[0][1]
        if not any(field.moves for field in self._far_fields):
            detail = (
                f"they lie on the essential spectrum, whatever {self._problem.over} is. Move lambda off it."
            )
            return FredholmError(error.code, detail, field="parameters", location=error.location)
        ends = self._settled.operator.ends

        def has_value(point: complex) -> bool:
            return (ends is not None and ends.is_pulse) or self._failure_at(np.array([point])) is None

        advice = suggest_contour(self._far_fields, has_value, self._path, self.curves)
        detail = " ".join([error.detail, *self._offer(), advice])
        return FredholmError(error.code, detail, location=error.location, field="contour")

    def _offer(self) -> Iterator[str]:
        """A sentence that names a start for the continuation, if one is found that serves the whole path."""
        path, over = self._path, self._problem.over
        for start in starts_for(path):
            function = DeterminantFunction(
                replace(self._problem, origin={over: start}), self._function.method
            )
            other = ContourSearch(function, path, _ROUGH, self._monitor)
            with suppress(FredholmError):
                other._survey()
                if other._failure_at(path.locate(path.scatter(_TRIAL_POINTS))) is None:
                    written = json.dumps(format_number(start) if start.imag else start.real)
                    yield f"To go across the spectrum, set {over} to {written} in continue_from."
                    return
            self.evaluator.report()  # which raises again, if that was what raised

    def _explain(self, error: NoValueError | LostValueError) -> FredholmError:
        """The error to report. A failure at only some values of the parameter is a singularity in it."""
        place = complex(error.location or 0)
        if error.code == ProblemCode.ESSENTIAL_SPECTRUM and self._far_fields and not self._problem.origin:
            is_met = any(field.classify(np.array([place]))[1][0] for field in self._far_fields)
            return self._with_advice(SpectrumMetError(place) if is_met else error)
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


class EigenvalueSearch(ContourSearch):
    """Where the parameter only multiplies an integral kernel, the zeros follow from its eigenvalues.

    They stand if the determinant's winding number agrees with them. In any doubt the general search decides.
    """

    def run(self) -> Findings:
        require_analytic_form(self._problem)
        known = None
        with suppress(FredholmError), np.errstate(all="ignore"):
            if not self._problem.operator.has_cuts_in(self._problem.over):
                known = zeros_from_eigenvalues(self._settled, self._path, self.evaluator.tolerance)
        if known and known.on_contour:
            place = self._path.tidy(known.on_contour[0])
            raise FredholmError(
                ProblemCode.ZERO_ON_CONTOUR, through_zero(place), field="contour", location=place
            )
        with suppress(FredholmError):
            if known and (findings := self._confirmed(known)):
                return findings
        return super().run()

    def _confirmed(self, known: KnownZeros) -> Findings | None:
        def roughly(points: ComplexArray, _: Tolerance) -> Evaluation:
            return known.rough(points) if known.rough else self._function.evaluate(points, _FOR_A_PICTURE)

        evaluator, budget = self.evaluator, self._problem.limits.contour_evaluations
        if known.are_costly:
            evaluator = Evaluator(roughly, evaluator.tolerance, budget, self._monitor)
        count = sum(root.multiplicity for root in known.inside)
        boundary = sample_boundary(self._path, evaluator, known.positions, _CHECKING)
        if boundary.winding_number != count:
            return None
        self.evaluator = evaluator
        return Findings(boundary, from_right_to_left(known.inside), True, evaluator.warnings | known.warnings)
