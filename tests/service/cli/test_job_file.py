"""Jobs in YAML and TOML, and changes to them by `--set`."""

import json
import math

import pytest

from fredcore import FredholmError
from service.cli.job_file import read_job
from service.cli.overrides import with_overrides
from service.cli.yaml_text import load_yaml

JOB = {
    "type": "contour",
    "label": "2024-03-01",
    "rtol": 1e-10,
    "parameters": {"no": 1, "on": "1+2i", "y0": 10},
    "kernel": {"kind": "second_order", "B": 1, "N0": 0, "M": "6*sech(x)^2", "breakpoints": ["-inf"]},
    "contour": {"shape": "rectangle", "re": [0.5, 8], "im": [0.5, 8]},
}
YAML = """\
# A well
type: contour
label: 2024-03-01
rtol: 1e-10
parameters: {no: 1, on: 1+2i, y0: 010}
kernel:
  <<: {kind: second_order, B: 5}
  B: 1
  N0: 0
  M: 6*sech(x)^2  # deep enough for two
  breakpoints:
    - -inf
contour: {shape: rectangle, re: &side [.5, 8], im: *side}
"""
TOML = """\
# A well
type = "contour"
label = 2024-03-01
rtol = 1e-10
parameters = {no = 1, on = "1+2i", y0 = 10}
contour = {shape = "rectangle", re = [0.5, 8], im = [0.5, 8]}

[kernel]
kind = "second_order"
B = 1
N0 = 0
M = '6*sech(x)^2'
breakpoints = ["-inf"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((YAML, name) for name in ("a.yaml", "a.YML", "<stdin>")),
        *((TOML, name) for name in ("a.toml", "job.txt", "<stdin>")),
        *((json.dumps(JOB, indent="\t"), name) for name in ("a.json", "a.yaml", "a.toml", "<stdin>")),
        (f"---\n{YAML}---\n", "<stdin>"),
        (json.dumps(JOB).replace('"', ""), "a.yaml"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_each_language_gives_the_same_job(text, name, encoding):
    assert read_job(text.replace("\n", "\r\n").encode(encoding), name) == JOB


def test_a_toml_table_is_no_json_list():
    assert read_job(b'[kernel]\nkind = "catalog"', "-") == {"kernel": {"kind": "catalog"}}


def test_the_words_of_yaml():
    words = ["y", "no", "on", "N0", "12:30", "0x10", "2024-03-01", "1_0"]
    assert load_yaml(f"[{', '.join(words)}]") == words
    assert load_yaml("[1e3, -.inf, true, ~, '1']") == [1000, -math.inf, True, None, "1"]
    assert load_yaml("label: 1.10\n1: 1.10") == {"label": "1.10", "1": 1.1}


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("type: !!python/object/apply:os.getcwd []", "-", "line 1, column 7: .*no tag"),
        ("type: grid\nrtol: 1\nrtol: 2", "-", 'line 3, column 1: "rtol" is a duplicate'),
        (LAUGHS, "-", "more than 1,000,000 characters"),
        ("a: &a [*a]", "-", "no anchor"),
        ("a: " + "[" * 5000, "-", "more than 32 deep"),
        ("a: 1\n---\na: 2", "-", "second document"),
        ("kernel:\n\tkind: catalog", "-", "line 2.*spaces"),
        ("? [a]\n: 1", "a.yaml", "must be a name"),
        ("a: \x07", "-", "control character"),
        ("type:grid", "a.yaml", "space after the colon"),
        ("rtol: .nan", "-", "NaN"),
        ("a = 1\na = 2\n", "-", "broken TOML.*line 2"),
        ("a = " + "[" * 5000, "-", "broken TOML"),
        ("type: grid", "a.json", "not JSON"),
        ("{'type': 'grid'}", "-", "double quotes"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_refusals(text, name, message):
    with pytest.raises(FredholmError, match=message):
        read_job(text.encode(), name)


@pytest.mark.parametrize(
    ("setting", "change"),
    [
        ("Ω=1 - 2i", {"parameters": JOB["parameters"] | {"Omega": "1 - 2i"}}),
        ("parameters.p=3", {"parameters": JOB["parameters"] | {"p": 3}}),
        ("p = 2", {"p": 2}),
        ("rtol=1e-6", {"rtol": 1e-6}),
        ("label=007=[a", {"label": "007=[a"}),
        ("method.rule=trapezoid", {"method": {"rule": "trapezoid"}}),
        ("contour.re=[1,2]", {"contour": JOB["contour"] | {"re": [1, 2]}}),
        ("contour.re[1]=9", {"contour": JOB["contour"] | {"re": [0.5, 9]}}),
        ("kernel.M=max(x, 1)", {"kernel": JOB["kernel"] | {"M": "max(x, 1)"}}),
    ],
)
def test_set(setting, change):
    assert with_overrides(JOB, [setting]) == JOB | change


def test_a_name_finds_a_definition_and_the_last_value_wins():
    changed = with_overrides(JOB, ["kernel.definitions.w=1", "w=2*x", "a=1", "a=2"])
    assert (changed["kernel"]["definitions"], changed["parameters"]["a"]) == ({"w": "2*x"}, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(([setting], "NAME=VALUE") for setting in ("a", "a=", "=1", "a..b=1")),
        (["a=1,5"], "decimal point"),
        (["a=[1,2]"], '"1\\+2i"'),
        (["a=[1"], "--set a=\\[1: "),
        (["contour.re[2]=1"], "contour.re has 2 items"),
        (["kernel.M[0]=1"], "kernel.M is no list"),
        (["rtol.a=1"], "rtol is no object"),
        (["parameters.p=3", "p=2"], r"Write parameters\.p, or \.p"),
    ],
)
def test_a_mistaken_setting(settings, message):
    with pytest.raises(FredholmError, match=message) as caught:
        with_overrides(JOB, settings)
    assert caught.value.code == "invalid_option"
