import datetime
import io
import zipfile

import openpyxl
import pytest

from fredcore.limits import Limits
from tests.service.intake.samples import (
    COMPLEX,
    FILES,
    PLAIN,
    REAL,
    X,
    assert_reads,
    assert_refused,
    codes,
    read,
    written,
)

PAIRS = [[x, u] for x, u in zip(X.tolist(), REAL.tolist(), strict=True)]


def workbook(*tables, hidden=(), **cells):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, table in enumerate(tables, 1):
        sheet = book.create_sheet(f"Run {number}")
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in table:
            sheet.append(row)
    for address, value in cells.items():
        sheet[address] = value
    return written(book.save)


def edited(content, old, new):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


def with_comma(number):
    return str(number).replace(".", ",")


SHEETS = {
    "bare": PAIRS,
    "title, date, header and units": [
        ['Pulse "A",\nsecond run'],
        ["Saved", datetime.datetime(2024, 3, 1, 12)],
        ["Gain", 5],
        [],
        ["u in % of 1", "x"],
        ["%", "ps"],
        *(row[::-1] for row in PAIRS),
    ],
    "empty rows and columns": [
        [],
        *(row for x, u in PAIRS for row in ([None, None, x, None, u], [None, " "])),
    ],
    "numbers as text": [[f" {x}".replace("-", "−"), str(u)] for x, u in PAIRS],
    "decimal commas": [[with_comma(x), with_comma(u)] for x, u in PAIRS],
    "decimal commas among numbers": [[x, with_comma(u) if x > 0 else u] for x, u in PAIRS],
    "counted rows": [["No", "t", "u"], *([n, *row] for n, row in enumerate(PAIRS, 1))],
    "across": [["A pulse"], [], [None, *X], [None, *REAL]],
    "across under many notes": [*[["a note"]] * 9, [None, None, *X], [None, None, *REAL]],
    "across with names": [["u", "mV", *REAL], ["x", "ps", *X]],
    "across from pandas": [[None, *range(9)], ["x", *X], ["u", *REAL]],
}


@pytest.mark.parametrize("name", SHEETS)
def test_layouts(name):
    reading = assert_reads(workbook(SHEETS[name]), REAL)
    assert (reading.format, reading.sheet, reading.warnings) == ("xlsx", "Run 1", [])


def test_complex_numbers_as_a_spreadsheet_writes_them():
    assert_reads(workbook([[x, f"{u.real:g}{u.imag:+g}i"] for x, u in zip(X, COMPLEX, strict=True)]), COMPLEX)


@pytest.mark.parametrize(
    "content",
    [
        workbook([["x", "u"], *PAIRS], D1="width", E1=2, D2="height", E2=4),
        workbook([[datetime.date(2024, 1, day), *row] for day, row in enumerate(PAIRS, 1)]),
        workbook([[*row, True] for row in PAIRS]),
    ],
    ids=["notes", "dates", "flags"],
)
def test_what_stands_beside_the_table_is_said_to_be_unused(content):
    assert codes(assert_reads(content, REAL)) == ["columns_unused"]


def test_only_text_can_leave_the_decimal_mark_in_doubt():
    assert read(workbook([[1.125, 1.375, "a, b"], [2.125, 1e-300, "c"]]))[0].values.tolist() == [
        1.375,
        1e-300,
    ]
    content = workbook([[0.5, "1,250"], [1.5, "2,500"]])
    assert_refused(content, "row 1: .*option decimal")
    profile, _ = read(content, decimal="comma")
    assert (profile.x.tolist(), profile.values.tolist()) == ([0.5, 1.5], [1.25, 2.5])


@pytest.mark.parametrize("row", [1, 5, 9])
@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#N/A", "=1+1", datetime.date(2024, 5, 1), datetime.time(1, 5), True, None]
)
def test_a_cell_that_is_no_number_is_refused_with_its_row(cell, row):
    assert_refused(workbook(PAIRS, **{f"B{row}": cell}), f"^row {row}: ")


@pytest.mark.parametrize(("cell", "message"), [("#REF!", "#REF!"), ("=1+1", "saved without its value")])
def test_a_whole_row_or_column_of_faults_is_not_taken_for_an_empty_one(cell, message):
    for row in (1, 5, 10):
        assert_refused(workbook(PAIRS, **{f"A{row}": cell, f"B{row}": cell}), f"row {row}: .*{message}")
    assert_refused(workbook([[*row, cell] for row in PAIRS]), message)
    assert_refused(workbook([[x, cell] for x in X]), message)
    assert_reads(workbook([[*row, cell] for row in PAIRS]), REAL, columns="1,2")


def test_a_zero_that_only_stands_in_for_a_formula_s_value():
    content = workbook([[x, "=1+1"] for x in X])
    content = edited(content, b"<v></v>" if b"<v></v>" in sheet_xml(content) else b"<v />", b"<v>0</v>")
    assert_refused(content, "saved without its value")
    assert_reads(edited(content, b'fullCalcOnLoad="1"', b""), 0 * X)


def sheet_xml(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read("xl/worksheets/sheet1.xml")


def test_in_other_formats_a_row_that_may_hold_errors_is_named():
    empty = b"<table:table-row><table:table-cell/></table:table-row>"
    content = edited(
        (FILES / "calc_formulas.ods").read_bytes(), b"</table:table-row>", b"</table:table-row>" + empty
    )
    assert assert_reads(content, COMPLEX).warnings == [
        "line_skipped: row 10 is empty, or holds only errors such as #N/A."
    ]


def test_the_one_sheet_with_samples_is_found():
    other = [[x, 1] for x in X]
    content = workbook([["About"], ["gain", 5], ["width", 2]], other, PAIRS, [], hidden=[2])
    assert assert_reads(content, REAL).sheet == "Run 3"
    assert_reads(content, X**0, sheet="Run 2")


def test_several_sheets_of_samples_need_the_option():
    content = workbook([[x, 1] for x in X], PAIRS)
    assert_refused(content, '"Run 1", "Run 2".*option sheet')
    assert_refused(content, 'Did you mean "Run 2"', sheet="Rn 2")
    assert_refused(PLAIN, "no workbook", sheet="1")
    for sheet in ("Run 2", "run 2", "2"):
        assert_reads(content, REAL, sheet=sheet)


@pytest.mark.parametrize(
    "cells",
    [{"XFD1048576": 1}, {"XFD1048576": "#N/A"}, {"XFD1048576": "=1"}, {"BZ1000000": 1}, {"E1000000": 1}],
    ids=str,
)
def test_a_far_cell_is_refused_rather_than_reached(cells):
    assert_refused(workbook(PAIRS, **cells), "stray cell", "limit_exceeded")


def test_repeated_cells_and_padding_may_expand_only_so_far():
    row = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" '
    )
    row += b'office:value="1" table:number-columns-repeated="90"/></table:table-row></table:table>'
    repeated = edited((FILES / "calc_formulas.ods").read_bytes(), b"</table:table>", row)
    assert_refused(repeated, "profile_samples", "limit_exceeded")
    padded = edited(workbook(PAIRS), b"<sheetData>", b"<sheetData>" + b" " * 10**6)
    assert_refused(padded, "640,000 bytes", "limit_exceeded", limits=Limits(profile_samples=10_000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(PAIRS)[:-100], "damaged"),
        ((FILES / "calc_formulas.xls").read_bytes()[:1000], "damaged"),
        (edited(workbook(PAIRS), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
        (workbook(*[[]] * 101), "more than 100 sheets"),
        (workbook([]), "no samples"),
        (workbook([["a"]], [["b"]]), "no visible sheet"),
        (workbook([[f"{x},{u}"] for x, u in PAIRS]), "each in a cell of its own"),
        (workbook([[], [None, *X], [None, *REAL]], F3="?"), "row 3, column F"),
        (workbook([*PAIRS, ["Total", 21]]), 'row 10: "Total"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(content, message):
    assert_refused(content, message)
