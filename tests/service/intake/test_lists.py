"""Tables written as nested lists: Mathematica's and JSON's."""

import json

import pytest

from service.intake.cells import read_number
from tests.service.intake.samples import COMPLEX, REAL, X, assert_reads, assert_refused, read, rows


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("-199/10", -19.9),
        ("1.5`", 1.5),
        ("1.5`20.3*^-3", 0.0015),
        ("0``15.2", 0),
        ("2*^3", 2000),
        ("1.5*10^-3", 0.0015),
        ("1.5×10^(-3)", 0.0015),
        ("1.`20. - 2.`20.*I", 1 - 2j),
        ("1.*^-3 + 2. I", 0.001 + 2j),
        ("1/2 - I/4", 0.5 - 0.25j),
        ("-1/2 + (3*I)/4", -0.5 + 0.75j),
        ("(-3*I)/4", -0.75j),
        ("1/2 + I", 0.5 + 1j),
        ("Complex[1.5, -2*^-1]", 1.5 - 0.2j),
        ("Rational[-1, 4]", -0.25),
        *(
            (cell, None)
            for cell in ("1/0", "01/02", "1/2/2024", "1/2 + 1/3", "1/", "I/2 + I", "Sqrt[2]", "10^3")
        ),
    ],
)
def test_numbers(cell, number):
    assert read_number(cell, "point") == number


def braces(template, values=COMPLEX):
    return "{" + ",\n ".join(rows(template, values).replace("+ -", "- ").splitlines()) + "}"


PAIRS = braces("{{{x}, {re} + {im}*I}}")
BRACES = {
    "pairs": PAIRS,
    "one line": PAIRS.replace("\n", ""),
    "comments": "(* a (* {1, 2} *) b *)\n" + PAIRS.replace("},", "}, (* {0, 0}, *)") + "\n(* end *)\n",
    "assignment": f"pulse = {PAIRS};\r\n",
    "wrapped": PAIRS.replace(" + ", " + \n   ").replace("1.75", "1.7\\\n5"),
    "header": '{{"x", "Im, u", "Re, u"},' + braces("{{{x}, {im}, {re}}}")[1:],
    "precision and heads": braces("{{{x}`20., Complex[{re}`, {im}*^0]}}"),
    "a row on each line": rows("{{{x}, {re}, {im}}}"),
    "across": f"{{{{{', '.join(map(str, X))}}}, {{{', '.join(f'{u.real}{u.imag:+} I' for u in COMPLEX)}}}}}",
}


@pytest.mark.parametrize("name", BRACES)
def test_braces(name):
    assert assert_reads(BRACES[name], COMPLEX).format == "mathematica"


def test_the_imaginary_unit_alone():
    assert read("{{0, I}, {1/2, -I}, {1, 2}}")[0].values.tolist() == [1j, -1j, 2]


XS, RE, IM = X.tolist(), REAL.tolist(), COMPLEX.imag.tolist()
TRIPLES = [*zip(XS, RE, IM, strict=True)]
RECORDS = [{"im": im, "x": x, "re": re, "note": "a"} for x, re, im in TRIPLES]
JSONS = {
    "as in a kernel": {"x": XS, "values": {"re": RE, "im": IM}},
    "boxed": [{"x": [[x] for x in XS], "values": [[f"{re} + ({im})*i" for _, re, im in TRIPLES]]}],
    "named": {"name": "a", "dx": 0.5, "ok": [True] * 9, "psi": [str(u) for u in COMPLEX.tolist()], "t": XS},
    "nested": {"run": {"grid": {"x": XS}, "u": [{"re": re, "im": im} for _, re, im in TRIPLES]}},
    "triples": TRIPLES,
    "triples in an object": {"title": "a", "data": TRIPLES},
    "across": [XS, RE, IM],
    "header": [["x", "im", "re"], *([x, im, re] for x, re, im in TRIPLES)],
    "numbers as text": [[*map(str, row)] for row in TRIPLES],
    "records": RECORDS,
    "records in an object": {"samples": RECORDS},
    "pandas by columns": {key: {str(9 * n): row[key] for n, row in enumerate(RECORDS)} for key in RECORDS[0]},
    "pandas by index": dict(enumerate(RECORDS)),
    "pandas split": {"columns": ["x", "re", "im"], "index": [*range(9)], "data": TRIPLES},
    "pandas split, x the index": {"columns": ["re", "im"], "index": XS, "data": [row[1:] for row in TRIPLES]},
    "powershell": {"x": {"value": XS, "Count": 9}, "re": RE, "im": IM},
}


@pytest.mark.parametrize("name", JSONS)
def test_json(name):
    assert assert_reads(json.dumps(JSONS[name], sort_keys=True), COMPLEX).format == "json"


def test_a_short_list_beside_the_samples_is_a_setting():
    x = [*range(20)]
    profile, reading = read(json.dumps({"domain": [0, 19], "x": x, "u": x[::-1]}))
    assert (profile.values.tolist(), reading.warnings) == (x[::-1], ["columns_unused: domain."])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAIRS[:-30], "cut short"),
        ("{{0, 1}, {1, Sech[1]}, {2, 3}, {3, 1}}", r'row 2: "Sech\[1\]" is not.*export N\[table\]'),
        ("{{-Pi, 0}, {0, 1}, {1, 0}}", "row 1: .*export N"),
        ("{{0, Indeterminate}, {1, 2}, {2, 3}}", 'row 1: "Indeterminate"'),
        ("{{0, {1, 2}}, {1, {3, 4}}}", "outside the rows"),
        ("{{0, 1}, {1, 2, 5}, {2, 3}}", "row 2: "),
        ("[[0, 1], [1], [2, 3]]", "item 2 is not a list of 2"),
        ("[[0, 1], [1, true], [2, 3]]", "sample 2 of column 2"),
        ('[[0, "1,250"], [1, 2], [2, 3]]', "sample 1 of column 2"),
        ('[{"x": 0, "u": 1}, {"x": 1}, {"x": 2, "u": 1}]', 'sample 2 of "u"'),
        ('[{"x": 0, "u": 1}, 5]', "item 2 is no object"),
        (json.dumps([{f"a{n}": 1} for n in range(9)]), "differ in their fields"),
        (json.dumps({"x": XS, "re": RE, "im": [None] * 9}), 'sample 1 of "im"'),
        (json.dumps(XS * 9), "only one column"),
        ("```json\n[[0, 1], [1, 2]]\n```", "code fence"),
        ('{"x": 0, "u": 1}\n{"x": 1, "u": 2,}', "line 2.*no comma"),
        ("[[0, 1], [1, 2],]", "no comma after the last item"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(content, message):
    assert_refused(content, message)
