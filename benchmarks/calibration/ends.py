"""Families of `ode` kernels, for each kind of end. The values are normalised as docs/ends.md says."""

import cmath
from dataclasses import replace

import mpmath as mp

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import Known, exactly, family

WELL = "g*k^2*sech(k*(x-c))^2"
LEFT_ROBIN, RIGHT_ROBIN = "p*v_x(a) + q*v(a) = 0", "r*v_x(b) + s*v(b) = 0"
BLOCH = ["v(b) = exp(i*xi)*v(a)", "v_x(b) = exp(i*xi)*v_x(a)"]


def ode(equation, **more):
    return {"kind": "ode", "unknowns": ["v"], "equations": [equation], **more}


def _with_ends(kernel, parameters, value):
    return Known(kernel, parameters, value, takes_z=False)


def _rate(dice):
    """The inverse of the problem's unit of length."""
    return dice.spread(0.01, 100) if dice.chance(0.5) else 1.0


def _robin(dice, rate):
    """The weights of v′ and v in a condition, which may be Dirichlet's or Neumann's."""
    return dice.choice([(0.0, 1.0), (1.0, 0.0), *[(dice.number(0.3, 3), dice.number(0.05, 20) * rate)] * 4])


def _well(dice):
    rate = _rate(dice)
    return {"g": dice.number(0.05, 40), "k": rate, "c": dice.uniform(-5, 5) / rate}


def _spectral(dice):
    """λ for a unit of length of 1: mostly moderate, but also large, small or beside the negative axis."""
    beside = complex(-dice.spread(0.01, 100), dice.sign() * dice.spread(1e-6, 1e-2))
    extreme = dice.choice([beside, dice.off_the_cut(1e-5, 1e-2), dice.off_the_cut(50, 3000)])
    return extreme if dice.chance(0.3) else dice.off_the_cut(0.02, 50)


@family
def pulse_as_text(dice):
    """The limit of the coefficient is left for the service to find."""
    parameters = _well(dice) | {"z": dice.number(0.5, 2)}
    parameters["lambda"] = (_spectral(dice) - parameters["g"]) * parameters["k"] ** 2
    g, k, z, spectral = exactly(parameters, "g k z lambda")
    kappa = mp.sqrt(spectral / k**2 + g)
    kernel = ode("v_xx - g*k^2*tanh(k*(x-c))^2*v = lambda*v")
    return Known(kernel, parameters, closed_forms.sech_squared_well(z * g, kappa), -z * g / kappa)


def _front(parameters, root=mp.sqrt):
    g, k, c, step, spectral = exactly(parameters, "g k c h lambda")
    left, right = root(spectral / k**2 - step), root(spectral / k**2 + step)
    value = -k * mp.exp(k * c * (left - right)) * closed_forms.rosen_morse(g, left, right)
    return _with_ends(ode(f"v_xx + ({WELL} - h*k^2*tanh(k*(x-c)))*v = lambda*v"), parameters, value)


@family
def rosen_morse_front(dice):
    parameters = _well(dice) | {"h": dice.number(0.01, 20)}
    # λ is placed against the essential spectrum of one end or the other.
    spectral = _spectral(dice) + dice.sign() * parameters["h"]
    if not parameters["h"].imag and not spectral.imag:
        spectral += 2 * abs(parameters["h"])
    return _front(parameters | {"lambda": spectral * parameters["k"] ** 2})


@family
def travelling_front(dice):
    """The same front times exp(−sx), which changes no value while s is less than both rates of decay."""
    known = rosen_morse_front(dice)
    k, h, spectral = (known.parameters[name] for name in ("k", "h", "lambda"))
    room = min(cmath.sqrt(spectral + side * h * k**2).real for side in (-1, 1))
    speed = dice.sign() * (1 - dice.spread(1e-3, 1)) * room
    equation = known.kernel["equations"][0].replace("v_xx", "v_xx + 2*s*v_x + s^2*v")
    return replace(known, kernel=ode(equation), parameters=known.parameters | {"s": speed})


@family
def front_near_an_eigenvalue(dice):
    level = dice.uniform(1.1, 6)
    mean = level - dice.randrange(int(level - 0.1) + 1)
    gap = dice.uniform(-0.9, 0.9) * mean
    parameters = _well(dice) | {"g": level * (level + 1), "h": 2 * mean * gap}
    spectral = mean**2 + gap**2 + dice.number(1e-9, 1e-4) * (mean - abs(gap)) ** 2
    return _front(parameters | {"lambda": spectral * parameters["k"] ** 2})


@family
def robin_half_line(dice):
    parameters = _well(dice)
    rate = parameters["k"]
    parameters["p"], parameters["q"] = _robin(dice, rate)
    parameters |= {"a": dice.uniform(-4, 4) / rate, "lambda": _spectral(dice) * rate**2}
    g, k, c, a, p, q, spectral = exactly(parameters, "g k c a p q lambda")
    inwards = dice.sign()
    value, slope = closed_forms.sech_squared_solution(g, mp.sqrt(spectral) / k, inwards * k * (a - c))
    domain = ["a", "inf"] if inwards > 0 else ["-inf", "a"]
    kernel = ode(f"v_xx + {WELL}*v = lambda*v", domain=domain, conditions=[LEFT_ROBIN])
    return _with_ends(kernel, parameters, p * k * slope + inwards * q * value)


def _interval(dice):
    """Its ends, and a λ from which solutions may grow by up to exp(100) or turn some 15 times."""
    rate = _rate(dice)
    start, length = dice.uniform(-3, 3), dice.spread(0.3, 6)
    spectral = dice.number(0.01, 1e4) * (rate / length) ** 2
    return rate, {"a": start / rate, "b": (start + length) / rate, "lambda": spectral}


@family
def robin_interval(dice):
    """Airy's equation, with the eigenvalue sometimes in a condition."""
    rate, parameters = _interval(dice)
    parameters |= {"g": dice.number(0.1, 30) * rate**3, "m": dice.choice([0.0, dice.number(0.1, 3) / rate])}
    parameters |= dict(zip("pqrs", (*_robin(dice, rate), *_robin(dice, rate)), strict=True))
    g, a, b, m, p, q, r, s, spectral = exactly(parameters, "g a b m p q r s lambda")
    # The two solutions may each be exp(10⁶) times their Wronskian, so the series about b is summed instead.
    value, slope = closed_forms.airy_solution(g, spectral + g * b, (r, -s - m * spectral), a - b)
    conditions = [LEFT_ROBIN, "r*v_x(b) + (s + m*lambda)*v(b) = 0"]
    kernel = ode("v_xx = (lambda + g*x)*v", domain=["a", "b"], conditions=conditions)
    return _with_ends(kernel, parameters, p * slope + q * value)


@family
def stiff_interval(dice):
    """The Orr–Sommerfeld operator of a fluid at rest, whose solutions grow at very different rates."""
    rate, parameters = _interval(dice)
    parameters["k"] = dice.spread(0.1, 5) * rate
    a, b, k, spectral = exactly(parameters, "a b k lambda")
    root = mp.sqrt(spectral)
    slow, fast = k * (b - a), root * (b - a)
    mixing = (k / root + root / k) * mp.sinh(slow) * mp.sinh(fast)
    value = (2 - 2 * mp.cosh(slow) * mp.cosh(fast) + mixing) / (spectral - k**2) ** 2
    clamped = ["v(a) = v_x(a) = 0", "v(b) = v_x(b) = 0"]
    kernel = ode("v_xxxx - (k^2 + lambda)*v_xx + k^2*lambda*v = 0", domain=["a", "b"], conditions=clamped)
    return _with_ends(kernel, parameters, value)


def _bloch(dice, potential, parameters, discriminant):
    parameters["xi"] = dice.choice([0.0, cmath.pi, dice.uniform(-3.2, 3.2), dice.polar(0.1, 3)])
    multiplier = mp.exp(1j * mp.mpmathify(parameters["xi"]))
    kernel = ode(f"v_xx + ({potential})*v = lambda*v", domain=["a", "b"], conditions=BLOCH)
    return _with_ends(kernel, parameters, 1 - multiplier * discriminant + multiplier**2)


@family
def bloch_kronig_penney(dice):
    rate, parameters = _interval(dice)
    parameters |= {"g": dice.number(0.1, 100) * rate**2, "f": dice.uniform(0.05, 0.95)}
    g, f, a, b, spectral = exactly(parameters, "g f a b lambda")
    inside, outside = mp.sqrt(spectral - g), mp.sqrt(spectral)
    first, second = inside * f * (b - a), outside * (1 - f) * (b - a)
    mixing = (inside / outside + outside / inside) * mp.sinh(first) * mp.sinh(second)
    discriminant = 2 * mp.cosh(first) * mp.cosh(second) + mixing
    return _bloch(dice, "where(x < a + f*(b-a), g, 0)", parameters, discriminant)


@family
def bloch_smooth(dice):
    """A potential with only positive harmonics has the monodromy's trace of no potential at all."""
    _, parameters = _interval(dice)
    length = parameters["b"] - parameters["a"]
    parameters |= {"g": dice.number(0.1, 60) / length**2, "f": dice.uniform(-0.7, 0.7)}
    a, b, spectral = exactly(parameters, "a b lambda")
    wave = "exp(2i*pi*x/(b-a))"
    return _bloch(dice, f"g*{wave}/(1 - f*{wave})", parameters, 2 * mp.cosh(mp.sqrt(spectral) * (b - a)))


def _momentum(dice):
    return dice.choice([0.0, 1.0, 2.0, dice.uniform(-0.4, 6)])


def _radial(potential, parameters, jost):
    """`jost` is u′f − uf′, for the regular solution u and the decaying one f."""
    return _with_ends(ode(f"v_xx + ({potential})*v = lambda*v", domain=[0, "inf"]), parameters, -jost)


@family
def radial_bessel(dice):
    """A ball in d dimensions, with a Robin wall."""
    rate, parameters = _interval(dice)
    parameters["b"] -= parameters.pop("a")
    parameters |= {"d": dice.choice([2.0, 3.0, dice.uniform(2, 6)]), "l": abs(_momentum(dice))}
    parameters["r"], parameters["s"] = _robin(dice, rate)
    b, d, l, r, s, spectral = exactly(parameters, "b d l r s lambda")  # noqa: E741
    order, argument = l + d / 2, spectral * b**2 / 4
    value = b**l * mp.hyp0f1(order, argument)
    slope = l / b * value + b**l * spectral * b / (2 * order) * mp.hyp0f1(order + 1, argument)
    equation = "v_xx + (d-1)/x*v_x - l*(l+d-2)/x^2*v = lambda*v"
    kernel = ode(equation, domain=[0, "b"], conditions=[RIGHT_ROBIN])
    return _with_ends(kernel, parameters, -(b ** (d - 1)) * (r * slope + s * value))


@family
def radial_hulthen(dice):
    rate = _rate(dice)
    parameters = {"g": dice.number(0.05, 40), "k": rate, "lambda": _spectral(dice) * rate**2}
    g, k, spectral = exactly(parameters, "g k lambda")
    kappa = mp.sqrt(spectral) / k
    root = mp.sqrt(kappa**2 + g)
    value = mp.gammaprod([1 + 2 * kappa], [1 + kappa + root, 1 + kappa - root])
    return _radial("g*k^2/(exp(k*x) - 1)", parameters, value)


@family
def radial_poschl_teller(dice):
    rate = _rate(dice)
    # With l = 0 the end would not be singular.
    parameters = {"g": dice.number(0.05, 40), "k": rate, "l": _momentum(dice) or 3.0}
    parameters["lambda"] = _spectral(dice) * rate**2
    g, k, l, spectral = exactly(parameters, "g k l lambda")  # noqa: E741
    kappa, root = mp.sqrt(spectral) / k, mp.sqrt(g + 0.25)
    middle = kappa + l + 1.5
    value = 2 ** (1 - kappa) * mp.gammaprod([1 + kappa, l + 1.5], [(middle + root) / 2, (middle - root) / 2])
    return _radial("g*k^2*sech(k*x)^2 - l*(l+1)*k^2*csch(k*x)^2", parameters, value / k**l)


@family
def radial_coulomb(dice):
    """The Wronskian of Whittaker's M and W."""
    rate = _rate(dice)
    parameters = {"g": dice.number(0.1, 5) * rate, "l": _momentum(dice)}
    parameters["lambda"] = dice.off_the_cut(0.05, 50) * rate**2
    g, l, spectral = exactly(parameters, "g l lambda")  # noqa: E741
    kappa = mp.sqrt(spectral)
    power = g / (2 * kappa)
    value = mp.gammaprod([2 * l + 2], [l + 1 - power]) * (2 * kappa) ** (-l - power)
    return _radial("g/x - l*(l+1)/x^2", parameters, value)


def _across_the_cut(dice, reach):
    """λ = κ² with −reach < Re κ < 0, and a point of the first sheet from which a line leads to it."""
    height = dice.sign() * dice.spread(0.8, 6)
    spectral = complex(-dice.spread(1e-3, reach), height) ** 2
    return spectral, complex(spectral.real * dice.uniform(0.8, 1.5), height * dice.spread(0.1, 3))


def _continued(known, name, start):
    return replace(known, fields={"continue_from": {name: {"re": start.real, "im": start.imag}}})


@family
def continued_poschl_teller(dice):
    """In λ through the negative axis, or in the wavenumber w = iκ through the real one."""
    parameters = _well(dice)
    rate, (g, k) = parameters["k"], exactly(parameters, "g k")
    spectral, start = _across_the_cut(dice, reach=0.7)
    if dice.chance(0.5):
        name, equation = "lambda", f"v_xx + {WELL}*v = lambda*v"
        parameters[name], start = spectral * rate**2, start * rate**2
        kappa = -mp.sqrt(mp.mpc(parameters[name])) / k
    else:
        name, equation = "w", f"v_xx + (w^2 + {WELL})*v = 0"
        parameters[name], start = -1j * cmath.sqrt(spectral) * rate, 1j * cmath.sqrt(start) * rate
        kappa = -1j * mp.mpc(parameters[name]) / k
    known = _with_ends(ode(equation), parameters, closed_forms.sech_squared_well(g, kappa))
    return _continued(known, name, start)


@family
def continued_rosen_morse(dice):
    """Through the essential spectrum of both ends, or between their branch points through that of one."""
    parameters = _well(dice)
    spectral, start = _across_the_cut(dice, reach=0.4)
    depth = -max(spectral.real, start.real)
    step = dice.sign() * dice.choice([dice.uniform(0.05, 0.3) * depth, dice.uniform(2.5, 5) * depth])
    if abs(step) > depth:
        spectral, start = spectral + abs(step), start + abs(step)
    parameters |= {"h": step, "lambda": spectral * parameters["k"] ** 2}
    known = _front(parameters, lambda square: mp.sqrt(square) * (-1 if square.real < 0 else 1))
    return _continued(known, "lambda", start * parameters["k"] ** 2)
