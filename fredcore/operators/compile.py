"""From a kernel as a request writes it to an operator."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fredcore import catalog
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Formula, Node
from fredcore.expression.scope import Entry, Scope
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.operators.birman_schwinger import BirmanSchwingerOperator
from fredcore.operators.callables import CallableOperator
from fredcore.operators.drum import read_drum
from fredcore.operators.first_order_system import MatrixSystem, SecondOrderSystem
from fredcore.operators.integral import IntegralOperator
from fredcore.operators.ode import read_ode
from fredcore.operators.ode_operator import OdeOperator
from fredcore.operators.protocol import Operator
from fredcore.operators.sizes import require_short, require_small
from fredcore.operators.wave import read_wave
from fredcore.operators.wave_operator import WaveOperator
from fredcore.profiles import PeriodicProfile, Profile, level_at
from fredcore.spec.kernels import (
    BirmanSchwingerKernel,
    CatalogKernel,
    DrumKernel,
    ExpressionKernel,
    FunctionKernel,
    Kernel,
    OdeKernel,
    SampledProfile,
    SecondOrderKernel,
    WaveKernel,
    WrittenKernel,
)

_NO_Z = {"z": "z is the factor in det(I + zK), so the kernel cannot use it. Choose another name."}
_NO_Y = {**_NO_Z, "y": "this kind of kernel depends on x alone. Write x, or rename the parameter y."}
_RAISED = 0.3
"""Samples of a wave that end above this share of their peak are not on their way to zero."""
_CACHED_OPERATORS = 64
_CACHED_SAMPLES = 300_000

_cache: OrderedDict[tuple[str, Limits], tuple[Operator, int]] = OrderedDict()
_caching = threading.Lock()


def compile_kernel(kernel: Kernel | FunctionKernel, limits: Limits = DEFAULT_LIMITS) -> Operator:
    """The operator of a kernel whose profiles are samples, not ids. Recent ones are remembered."""
    if isinstance(kernel, FunctionKernel):
        return _compile_function(kernel, limits)
    if isinstance(kernel, WrittenKernel):
        require_short(kernel, limits)
    profiles = {name: _to_profile(name, item, limits) for name, item in kernel.profiles.items()}
    digests = [(name, profile.digest) for name, profile in profiles.items()]
    unsaid = [name for name, item in kernel.profiles.items() if item.outside is None]
    text = ascii([kernel.model_dump(exclude={"profiles"}), digests, unsaid])
    key = hashlib.sha256(text.encode()).hexdigest(), limits
    with _caching:
        if key in _cache:
            _cache.move_to_end(key)
            return _cache[key][0]
    operator = _compile(kernel, profiles, unsaid, limits)
    with _caching:
        _cache[key] = operator, sum(len(profile.x) for profile in profiles.values())
        while len(_cache) > _CACHED_OPERATORS or (
            len(_cache) > 1 and sum(samples for _, samples in _cache.values()) > _CACHED_SAMPLES
        ):
            _cache.popitem(last=False)
    return operator


def _to_profile(name: str, item: object, limits: Limits) -> Profile:
    field = f"kernel.profiles.{name[:80]}"
    if not isinstance(item, SampledProfile):
        raise FredholmError(
            ProblemCode.INVALID_SPEC, "only the service knows ids. Give x and values here.", field=field
        )
    limits.require("profile_samples", len(item.x), field)
    if item.outside == "periodic":
        return PeriodicProfile(Profile(item.x, item.values))
    return Profile(item.x, item.values, item.outside or "zero")


def _held_at_level(profile: Profile) -> Profile:
    """The profile, constant beyond its samples if these have levelled off at something other than zero."""
    held = Profile(profile.x, profile.values, "constant")
    levels = (level_at(held, side) for side in (-1, 1))
    return held if any(level and abs(level.value) > abs(level.remainder) for level in levels) else profile


def _beyond_wave(profile: Profile) -> Profile:
    """Rough samples of a front, or of a wave on a background, need not have levelled off."""
    is_raised = np.abs(profile.values[[0, -1]]).max() > _RAISED * np.abs(profile.values).max()
    return Profile(profile.x, profile.values, "constant") if is_raised else _held_at_level(profile)


def _compile(
    kernel: Kernel, profiles: Mapping[str, Profile], unsaid: Sequence[str], limits: Limits
) -> Operator:
    """`unsaid` names the profiles of which the request does not say what they are beyond their samples."""
    defaults: Mapping[str, complex] = {}
    if isinstance(kernel, CatalogKernel):
        entry = catalog.find(kernel.name, profiles)
        kernel, defaults = entry.kernel, entry.defaults
        require_short(kernel, limits)
    require_small(kernel, profiles, limits)
    if isinstance(kernel, OdeKernel):
        profiles = {**profiles, **{name: _held_at_level(profiles[name]) for name in unsaid}}
        return OdeOperator(kernel.kind, read_ode(kernel, profiles, limits), defaults)
    if isinstance(kernel, WaveKernel):
        beyond = _beyond_wave if kernel.wavelength is None else PeriodicProfile
        profiles = {**profiles, **{name: beyond(profiles[name]) for name in unsaid}}
        phase = {} if kernel.wavelength is None else {"xi": 0}
        return WaveOperator(read_wave(kernel, profiles, limits), {**phase, **defaults})
    if isinstance(kernel, ExpressionKernel):
        read = partial(_read_integral, kernel, profiles, limits, defaults)
        return read(exact=False).with_exact_reading(partial(read, exact=True))
    if isinstance(kernel, DrumKernel):
        profiles = {**profiles, **{name: PeriodicProfile(profiles[name]) for name in unsaid}}
        return read_drum(kernel, profiles, defaults, limits)
    scope = Scope(kernel.definitions, profiles, limits)
    breakpoints = _read_places(scope, kernel.breakpoints, "kernel.breakpoints")
    match kernel:
        case BirmanSchwingerKernel():
            formulas = _read_system(scope, kernel, constant=["A"], varying="R")
            return BirmanSchwingerOperator(kernel.kind, MatrixSystem, formulas, breakpoints, scope, defaults)
        case SecondOrderKernel():
            formulas = _read_system(scope, kernel, constant=["B", "N0"], varying="M")
            return BirmanSchwingerOperator(
                kernel.kind, SecondOrderSystem, formulas, breakpoints, scope, defaults
            )


def _read_integral(
    kernel: ExpressionKernel,
    profiles: Mapping[str, Profile],
    limits: Limits,
    defaults: Mapping[str, complex],
    *,
    exact: bool,
) -> Operator:
    scope = Scope(kernel.definitions, profiles, limits, exact=exact)
    breakpoints = _read_places(scope, kernel.breakpoints, "kernel.breakpoints")
    formulas = {"entries": scope.read_matrix(kernel.entries, "kernel.entries", _NO_Z)}
    ends = _read_places(scope, kernel.domain, "kernel.domain")
    return IntegralOperator(kernel.kind, formulas, ends, breakpoints, scope, defaults)


def _compile_function(kernel: FunctionKernel, limits: Limits) -> Operator:
    scope = Scope({}, {}, limits)
    ends = _read_places(scope, kernel.domain, "kernel.domain")
    breakpoints = _read_places(scope, kernel.breakpoints, "kernel.breakpoints")
    return CallableOperator(kernel.function, ends, breakpoints, scope)


def _read_system(scope: Scope, kernel: Kernel, constant: Sequence[str], varying: str) -> dict[str, Formula]:
    """The kernel's matrices of those names, of which only the last may hold x."""
    formulas = {}
    for name in constant:
        remedy = f"Put the part that varies in {varying}." if name != "B" else "Use an ode kernel."
        forbidden = {**_NO_Y, "x": f"{name} must not depend on x. {remedy}"}
        formulas[name] = scope.read_matrix(getattr(kernel, name), f"kernel.{name}", forbidden)
    return formulas | {varying: scope.read_matrix(getattr(kernel, varying), f"kernel.{varying}", _NO_Y)}


def _read_places(scope: Scope, entries: Sequence[Entry], field: str) -> list[Node]:
    """Expressions for points of the real line."""
    reason = "a point of the line can depend on parameters, but not on x or y."
    forbidden = {**_NO_Z, "x": reason, "y": reason}
    return [scope.read(entry, f"{field}[{position}]", forbidden) for position, entry in enumerate(entries)]
