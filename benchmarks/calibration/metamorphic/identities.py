"""Disguises that write the same function in another way."""

import re

_SECH_SQUARED = "sech^2"
FORMS = {
    "sech": ["1/cosh({0})", "2/(exp({0})+exp(-{0}))", "2*exp({0})/(1+exp(2*{0}))", "sin(2*atan(exp({0})))"],
    _SECH_SQUARED: [
        "1-tanh({0})^2",
        "({c}-(sqrt({c})*tanh({0}))^2)/{c}",
        "2/(1+cosh(2*{0}))",
        "(1-tanh({0}))*(1+tanh({0}))",
    ],
    "tanh": ["sinh({0})/cosh({0})", "1-2/(1+exp(2*{0}))", "-i*tan(i*{0})"],
    "cosh": ["(exp({0})+exp(-{0}))/2", "cos(i*{0})", "1+2*sinh({0}/2)^2"],
    "exp": ["exp({0}/2)^2", "1/exp(-{0})", "exp(2*{0})/exp({0})"],
    "cos": ["(exp(i*{0})+exp(-i*{0}))/2", "1-2*sin({0}/2)^2", "cosh(i*{0})"],
    "sin": ["(exp(i*{0})-exp(-i*{0}))/2i", "2*sin({0}/2)*cos({0}/2)", "-i*sinh(i*{0})"],
    "sinc": ["sin(pi*{0})/(pi*{0})"],
    "sqrt": ["{0}^0.5", "exp(log({0})/2)"],
    "abs": ["max({0},-{0})", "sqrt({0}^2)", "{0}*sign({0})", "where({0}<0,-{0},{0})"],
    "sign": ["{0}/abs({0})", "where({0}<0,-1,1)", "({0}>0)-({0}<0)"],
    "min": ["where({0}<{1},{0},{1})", "-max(-{0},-{1})", "({0}+{1}-abs({0}-{1}))/2"],
    "max": ["where({0}<{1},{1},{0})", "-min(-{0},-{1})", "({0}+{1}+abs({0}-{1}))/2"],
    "where": ["{0}*{1}+(1-{0})*{2}", "where(1-{0},{2},{1})"],
}
_SUM_OF_SQUARES = re.compile(r"\((\w)\^2\+(\w)\^2\)")
_ONES = [
    "sin({0})^2+cos({0})^2",
    "{0}/{0}",
    "exp({0})*exp(-{0})",
    "cosh({0})*sech({0})",
    "tanh({0})*coth({0})",
]


def functions_in(draft):
    """Those that have other forms."""
    text = " ".join(draft.texts)
    names = [name for name in FORMS if re.search(rf"\b{name.removesuffix('^2')}\(", text)]
    # The forms of abs hold for real arguments, and samples may be complex.
    names = [name for name in names if not (name == "abs" and draft.profiles)]
    return [name for name in names if _rewrite_calls(text, name, lambda *_: "") != text]


def function_identity(draft, dice):
    name = dice.choice(functions_in(draft))
    form = dice.choice(FORMS[name])
    constant = draft.parameter(dice.spread(0.1, 10)) if "{c}" in form else None

    def rewritten(*arguments):
        # Half a sum less half a difference has no digit left of the smaller of two exponentials.
        cancels = name in ("min", "max") and "abs" in form and "exp" in "".join(arguments)
        return (FORMS[name][0] if cancels else form).format(*(f"({a})" for a in arguments), c=constant)

    draft.rewrite(lambda text: _rewrite_calls(text, name, rewritten))


def has_exponential_of_a_sum(draft):
    return any(_rewrite_calls(text, "exp", _as_product) != text for text in draft.texts)


def split_exponential(draft, dice):
    draft.rewrite(lambda text: _rewrite_calls(text, "exp", _as_product))


def sum_and_difference(draft, dice):
    if any(_SUM_OF_SQUARES.search(text) for text in draft.texts):
        draft.rewrite(lambda text: _SUM_OF_SQUARES.sub(r"(((\1+\2)^2+(\1-\2)^2)/2)", text))
    else:
        draft.substitute(x="((x+y)+(x-y))/2", y="((x+y)-(x-y))/2")


def factor_of_one(draft, dice):
    shifted = f"(x-{dice.randint(0, 8) / 8})"
    argument = dice.choice([shifted, "(x-y)", "(x+y)", "(x+y-1)"]) if draft.is_integral else shifted
    draft.wrap(f"{{0}}*({dice.choice(_ONES).format(argument)})")


def _as_product(exponent):
    terms = _split(exponent, r"(?<=[\w)])(?<!\de)(?=[-+])")
    if len(terms) == 1 and (match := re.fullmatch(r"(.*\*)\(x([-+])y\)", exponent)):
        terms = [f"{match[1]}x", f"{match[2]}({match[1]}y)"]
    return "*".join(f"exp({term})" for term in terms) if len(terms) > 1 else None


def _rewrite_calls(text, name, rewritten):
    """Each call of a function replaced by `rewritten(*arguments)`, unless that is None."""
    function, _, power = name.partition("^")
    ending = re.compile(rf"\^{power}(?![\w.^])" if power else "")
    # From the right, so that what is inside a call comes first, and no new text is read again.
    for match in reversed(list(re.finditer(rf"\b{function}\(", text))):
        stop = next(
            place for place in range(match.end(), len(text)) if _depth(text[match.end() : place + 1]) < 0
        )
        end = ending.match(text, stop + 1)
        if end and (new := rewritten(*_split(text[match.end() : stop], ","))) is not None:
            text = f"{text[: match.start()]}({new}){text[end.end() :]}"
    return text


def _split(text, separator):
    """At the matches that are outside all brackets."""
    cuts = [match for match in re.finditer(separator, text) if _depth(text[: match.start()]) == 0]
    starts, stops = [0, *(cut.end() for cut in cuts)], [*(cut.start() for cut in cuts), len(text)]
    return [text[start:stop] for start, stop in zip(starts, stops, strict=True)]


def _depth(text):
    return text.count("(") - text.count(")")
