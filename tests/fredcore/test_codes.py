"""The table of codes is the only list of them, and the manual explains each."""

import ast
import re
from pathlib import Path

import pytest

import fredcore
from fredcore.codes import ProblemCode, WarningCode

ROOT = Path(__file__).parents[2]
SOURCES = [path for package in ("fredcore", "service", "worker") for path in (ROOT / package).rglob("*.py")]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def first_column(section):
    """The codes that begin the rows of a section's tables."""
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return {code for cell in cells for code in re.findall(r"`(\w+)`", cell)} - {"code"}


def test_the_manual_and_the_table_list_the_same_problems():
    listed = first_column(page("api.md").partition("## Errors")[2])
    assert listed <= set(ProblemCode)
    assert [code for code in set(ProblemCode) - listed if f"`{code}`" not in page("command-line.md")] == []


def test_the_manual_and_the_table_list_the_same_warnings():
    listed = first_column(page("estimates.md").partition("## Warnings")[2].partition("## Calibration")[0])
    assert listed <= set(WarningCode)
    assert [code for code in set(WarningCode) - listed if f"`{code}`" not in page("formats.md")] == []


def test_no_error_is_raised_with_a_code_from_outside_the_table():
    """Only the exceptions that take no code may begin with a literal."""
    without_code = {"AttributeError", "FieldError", "TypeError", "UsageError", "ValueError"}
    without_code |= {
        "FateError",
        "SetupError",
        "StoreUnavailableError",
        "NotFoundError",
        "RefusedTermError",
        "UndecidedError",
    }
    strays = [
        f"{path.relative_to(ROOT)}:{call.lineno}"
        for path in SOURCES
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Constant)
        if (name := ast.unparse(call.func).rpartition(".")[2]).endswith("Error") and name not in without_code
    ]
    assert strays == []


def test_a_caller_sees_a_plain_string():
    with pytest.raises(fredcore.FredholmError) as refusal:
        fredcore.determinant("no such kernel")
    assert repr(refusal.value.code) == repr(refusal.value.args[0]) == "'invalid_spec'"
