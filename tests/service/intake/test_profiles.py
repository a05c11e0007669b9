import struct
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from fredcore import FredholmError
from fredcore.limits import Limits
from fredcore.spec import SampledProfile
from service.intake import read_profiles
from tests.service.intake.samples import (
    COMPLEX,
    FILES,
    PARTS,
    PLAIN,
    REAL,
    X,
    assert_reads,
    assert_refused,
    codes,
    read,
    rows,
    written,
)

REAL_TEXTS = {
    "bare": PLAIN,
    "no last line break": PLAIN.strip(),
    "header": "x,u\n" + PLAIN,
    "title, metadata and units": "Run 3 of 12, 2024\nGain,5\n\nx,u\nps,-\n" + PLAIN,
    "title that begins with a number": "2024 run number 3\n" + rows("{x} {re}"),
    "comments": "# a\n% b, 1, 2\n! c\n// d\n" + rows("{x},{re} # e") + "# end",
    "code fence": f"```csv\n{PLAIN}```",
    "empty rows": ",\n\n" + rows("{x},{re}\n,") + " \n\x1a",
    "row count": "9\n" + rows("{x} {re}"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": "time (ps)\tfield strength\n" + rows("{x}\t{re}"),
    "uneven tabs": rows("{x}\t{re}").replace(".5\t", ".5\t\t"),
    "aligned": rows("{x:10.3f}{re:12.4e}  "),
    "comma and space": rows(" {x} , {re} "),
    "bars": "| x | u |\n|---|---|\n" + rows("| {x} | {re} |"),
    "quotes": '"x","u"\n' + rows('"{x}","{re}"'),
    "empty columns": ",,x,u,\n" + rows(",,{x},{re},"),
    "excel's hint": "sep=;\n" + rows("{x};{re}"),
    "semicolons and decimal commas": "x;u\n" + rows("{x};{re:.3f}").replace(".", ","),
    "tabs and decimal commas": rows("{x}\t{re}").replace(".", ","),
    "spaces and decimal commas": rows("{x} {re:.2E}").replace(".", ","),
    "quoted decimal commas": rows('"{x}","{re}"').replace(".", ","),
    "fortran": rows("{x:.4E} {re:.4E}").replace("E", "D"),
    "fortran without a letter": rows("{x} {re:.2f}+000"),
    "mathematica": rows("{x}\t{re}*^0"),
    "pasted": rows("{x}\u00a0{re}").replace("-", "−"),
    "descending": "".join(reversed(PLAIN.splitlines(keepends=True))),
    "value first": "u,x\n" + rows("{re},{x}"),
    "pandas": ",x,u\n" + rows("{n},{x},{re}"),
    "counted rows": "index,t,u\n" + rows("{n},{x},{re}"),
    "remarks": "x,u,note\n" + rows("{x},{re},checked"),
    "across, with names and units": f"u,mV,{','.join(map(str, REAL))}\nx,ps,{','.join(map(str, X))}",
    "fractions": "".join(f'"{Fraction(x)}",{Fraction(u)}\n' for x, u in zip(X, REAL, strict=True)),
    "title in braces": "{run 3}\n" + PLAIN,
    "title in brackets": "[Data]\n" + PLAIN,
    "across": f"{' '.join(map(str, X))}\n{' '.join(map(str, REAL))}",
}
COMPLEX_TEXTS = {
    "bare": PARTS,
    "title of three words": "The NLS soliton\n" + rows("{x} {re} {im}"),
    "header": "t,Re(u),Im(u)\n" + PARTS,
    "imaginary first": "x,u_imag,u_real\n" + rows("{x},{im},{re}"),
    "header in a comment": "# x im re\n" + rows("{x},{im},{re}"),
    "pandas, with x for its index": ",u,v\n" + PARTS,
    "x last": "real,imag,x\n" + rows("{re},{im},{x}"),
    "with the modulus": "x,abs,re,im\n" + rows("{x},7,{re},{im}"),
    "matlab": rows("{x},{re}{im:+}i"),
    "matlab's display": rows("  {x:.4f} + 0.0000i   {re:.4f} + {im:.4f}i").replace("+ -", "- "),
    "python": rows("{x}\t{u}"),
    "numpy": written(np.savetxt, np.column_stack([X, COMPLEX])).decode(),
    "julia": rows("{x}\t{re} + {im}im").replace("+ -", "- "),
    "mathematica": rows("{x},{re} + {im}*I").replace("+ -", "- "),
    "fortran": rows(" {x:.3E}  ( {re:.3E},{im:.3E})").replace("E", "D"),
    "decimal commas": rows("{x};{re}{im:+}i").replace(".", ","),
}


@pytest.mark.parametrize("name", REAL_TEXTS)
def test_real_text(name):
    assert not assert_reads(REAL_TEXTS[name], REAL).is_complex


@pytest.mark.parametrize("name", COMPLEX_TEXTS)
def test_complex_text(name):
    assert assert_reads(COMPLEX_TEXTS[name], COMPLEX).is_complex


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1253"])
def test_encodings(encoding):
    assert_reads(("t (µs);u\r\n" + rows("{x};{re}").replace("-", "–")).encode(encoding), REAL)


@pytest.mark.parametrize(
    "path", [path for path in sorted(FILES.glob("*_*")) if "job" not in path.name], ids=lambda path: path.name
)
def test_what_other_programs_really_write(path):
    assert_reads(path.read_bytes(), COMPLEX)


ARRAY_FILES = {
    "npy of three columns": written(np.save, np.column_stack([X, REAL, X / 2])),
    "npy of two rows": written(np.save, np.array([X, COMPLEX])),
    "npy by column": written(np.save, np.array([X, COMPLEX], ">c8").T),
    "npy with fields": written(np.save, np.rec.fromarrays([COMPLEX, X], names="u,x")),
    "npz": written(np.savez_compressed, psi=COMPLEX, grid=X, dx=0.5),
    "mat": written(savemat, {"u": COMPLEX, "x": X, "flags": X > 0, "cell": np.array([X, "a"], object)}),
    "mat of level 4": written(savemat, {"u": COMPLEX, "x": X, "note": "a pulse", "dx": 0.5}, format="4"),
    "mat of parts": written(savemat, {"im": X / 2, "re": REAL, "x": X[:, None]}, do_compression=True),
}


@pytest.mark.parametrize("name", ARRAY_FILES)
def test_arrays(name):
    assert assert_reads(ARRAY_FILES[name], COMPLEX).format == name[:3]


def test_a_big_endian_mat_file_with_whole_numbers_packed_as_matlab_packs_them():
    matrix = struct.pack(">IIII IIii HH4s II4b4x", 6, 8, 6, 0, 5, 8, 2, 2, 1, 1, b"a", 1, 4, -1, 3, 5, 7)
    content = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + struct.pack(">II", 14, len(matrix)) + matrix
    assert read(content)[0] == SampledProfile(x=[-1.0, 3.0], values=[5, 7])


def test_every_digit_is_kept():
    x, values = np.sort(np.random.default_rng(1).normal(size=(2, 50)) * 10.0 ** np.arange(-250, 250, 10))
    profile, _ = read(written(np.savetxt, np.column_stack([x, values])))
    assert (profile.x.tolist(), profile.values.tolist()) == (x.tolist(), values.tolist())


def test_the_reading_says_what_was_understood():
    text = "Pulse é\nt;Im u;Re u\n" + "".join(reversed(rows("{x};{im};{re}").splitlines(keepends=True)))
    assert read(text.replace(".", ",").encode("cp1252"))[1].model_dump() == {
        "format": "text",
        "samples": 9,
        "x_min": -2,
        "x_max": 2,
        "is_complex": True,
        "descending": True,
        "fft_order": False,
        "shift": None,
        "sheet": None,
        "columns": {"x": "t", "re": "Re u", "im": "Im u"},
        "encoding": "windows-1252",
        "separator": "semicolon",
        "decimal": "comma",
        "first_line": 3,
        "warnings": [],
    }


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("x,a,b\n" + PARTS, ["columns_assumed"]),
        (PARTS, ["columns_assumed"]),
        ("0,1\n" + "".join(f"{n},0.00{n}\n" for n in range(1, 9)), ["columns_assumed"]),
        ("0,1\n" + "".join(f"{n},1.00{n}\n" for n in range(1, 9)), []),
        ("x,re,im\n" + PARTS, []),
        (REAL_TEXTS["remarks"], ["columns_unused"]),
        ("gain 5\n" + rows("{x} {re}"), ["line_skipped"]),
        (PLAIN.replace("0.0,4.0\n", ""), ["long_step"]),
        (REAL_TEXTS["pandas"], []),
        ("".join(f"{2**n},1\n" for n in range(9)), []),
    ],
)
def test_an_assumption_is_never_silent(text, warnings):
    assert codes(read(text)[1]) == warnings


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (rows("{x},{im},{re},{n}"), "1,3"),
        (rows("{n},{x},{re}"), "2, 3"),
        ("x,abs,phase\n" + rows("{x},{re},{im}"), "x,abs"),
        ("x,u,du\n" + rows("{x},{re},{im}"), "x,2"),
        ("pos,a,b,c\n" + rows("{x},1,,{re}").replace(",,", ",NaN,"), "pos,c"),
        (written(savemat, {"x": X, "u": REAL, "v": X**2}), "x,u"),
        (written(savemat, {"a": X, "b": X**3, "u": REAL, "w": np.ones(3)}), "a,u"),
        (written(savemat, {"x": X, "U": np.column_stack([X, X, REAL, X])}), "x,U:3"),
        (written(np.save, np.column_stack([X, X, REAL, X])), "1,3"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_unclear_columns_are_refused_until_an_option_settles_them(content, columns):
    with pytest.raises(FredholmError, match="option columns"):
        read(content)
    assert_reads(content, REAL, columns=columns)


@pytest.mark.parametrize("text", ["1\t1,250\n2\t2,500", "1;1.250\n2;2.500"])
def test_thousands_or_decimals_is_refused_until_an_option_settles_it(text):
    with pytest.raises(FredholmError, match=r"line 1: .*option decimal"):
        read(text)
    decimal, other = ("comma", "point") if "," in text else ("point", "comma")
    assert read(text, decimal=decimal)[0].values.tolist() == [1.25, 2.5]
    assert read(text, decimal=other)[0].values.tolist() == [1250, 2500]


@pytest.mark.parametrize("cell", ['"1,234.5"', "1.234,5", "1 234,5", "1'234.5"])
def test_thousands_that_cannot_be_mistaken(cell):
    assert read(f"1;{cell}\n2;{cell}")[0].values.tolist() == [1234.5, 1234.5]


@pytest.mark.parametrize(
    "cell", ["", "NaN", "-inf", "#DIV/0!", "#N/A", "abc", "1_0", "1e999", "(3.0)", "i", "ca 1"]
)
@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("line", [1, 5, 9])
def test_a_bad_cell_is_refused_with_its_line_wherever_it_is(cell, separator, line):
    for column in (0, 1):
        table = [row.split(",") for row in PLAIN.splitlines()]
        table[line - 1][column] = cell
        with pytest.raises(FredholmError, match=f"^line {line}: "):
            read("\n".join(map(separator.join, table)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,u\n\n0,1\n1,2\n1,3\n2,1", "line 5: x = 1.0 is a duplicate of line 4"),
        ("0,1\n1,2\n2,3\n0,1", "line 4: x = 0.0 is a duplicate of line 1"),
        ("0,1\n2,2\n1,3\n3,1", "line 3: x = 1.0 is out of order"),
        ("0 1 2\n1 2\n2 3 4", "line 2: .*Fill the gap"),
        ("0.5\n1 2\n2 3", "line 1: .*Fill the gap"),
        ("0;1\n1,2\n2,3\n3,4", "line 1: "),
        (PLAIN + "Total,9\n", 'line 10: "Total" is not'),
        ("x,re,im\n" + rows("{x},{re},"), "line 2: there is a gap in column 3"),
        (rows("{x},{re},NaN"), 'line 1: "NaN" is not'),
        ("0,5;1,5\n1,5;2.5\n2,5;3,5", 'line 2: "2.5" lacks the decimal comma'),
        ("1i,1\n2i,1", "line 1: column 1, taken for x, is complex"),
        ("x,u\n0,1", "line 2 holds the only sample"),
        ("u\n1\n2\n3", 'line 2: "1" is not a row'),
        ("# nothing\n", "no samples"),
        (PARTS.replace("\n", ""), "--data-binary"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "MAT file was damaged"),
        ("# Created by Octave\n# name: x\n1 2 3\n# name: u\n4 5 6", "'-v7'"),
        (b"\x01\x02\x00\x00\x00\x03", "binary file"),
        (written(np.savez), "binary file"),
        (ARRAY_FILES["mat"][:-9], "cut short"),
        # An unknown type of number, on which SciPy's reader crashes.
        (ARRAY_FILES["mat"][:176] + b"\xc8" + ARRAY_FILES["mat"][177:], "damaged"),
        (ARRAY_FILES["npy of two rows"][:-9], "shorter than its header"),
        (written(np.save, REAL), "only one column"),
        (written(np.save, np.array([["a", "b"]] * 3)), "no vector or matrix"),
        (written(np.save, np.array([[0, 1], [1, np.nan], [2, 1]])), "sample 2 of column 2"),
        (written(savemat, {"x": X, "u": REAL[1:]}), "u has 8 numbers, but x has 9"),
        ('{"x": [0, 1], "values": [1, null]}', 'sample 2 of "values"'),
        (rows("{x},{re}").replace("4.0", "4/0"), 'line 5: "4/0" is not'),
        ("x" + ",1" * 9 + "\nu" + ",2" * 4 + ",?" + ",2" * 4, 'line 2, column 6: "." is not'),
        (FILES.joinpath("octave_v4.mat").read_bytes()[:100], "cut short"),
        # A negative size leads back to the same variable.
        (struct.pack("<5i2s5i4s", 0, 0, 0, 0, 2, b"a", 0, -3, 1, 0, 4, b"b"), "damaged"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(content, message):
    assert_refused(content, message)


@pytest.mark.parametrize(
    ("columns", "message"),
    [("x,feild", 'Did you mean "field"'), ("1,3", '"3" does not name'), ("1,1", "different")],
)
def test_a_wrong_choice_of_columns(columns, message):
    with pytest.raises(FredholmError, match=message):
        read("x,field\n" + PLAIN, columns=columns)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(save, tmp_path):
    with pytest.raises(FredholmError, match="pickled"):
        read(written(save, np.array([Trap(tmp_path / "sprung")] * 2)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", [PLAIN.encode(), ARRAY_FILES["mat"], ARRAY_FILES["npz"]], ids=len)
def test_the_limit_on_samples(content):
    assert read(content, limits=Limits(profile_samples=9))[1].samples == 9
    with pytest.raises(FredholmError, match="profile_samples = 8"):
        read(content, limits=Limits(profile_samples=8))


def test_a_compressed_file_may_expand_only_so_far():
    packed = zlib.compress(bytes(10**6))
    mat = ARRAY_FILES["mat"][:128] + struct.pack("<II", 15, len(packed)) + packed
    for content in (mat, written(np.savez_compressed, x=np.zeros(10**6, np.uint8))):
        with pytest.raises(FredholmError, match="expands to more than 640,000 bytes") as caught:
            read(content, limits=Limits(profile_samples=10_000))
        assert caught.value.code == "limit_exceeded"


def form(*parts):
    pieces = [b"--a b\r\nContent-Disposition: form-data; %s\r\n\r\n%s\r\n" % part for part in parts]
    return {"body": b"".join(pieces) + b"--a b--\r\n", "content_type": 'multipart/form-data; boundary="a b"'}


def test_a_multipart_form_with_its_options():
    file = b'name="pulse"; filename="a.mat"', written(savemat, {"x": X, "u": REAL, "v": X**2})
    assert (
        read_profiles(**form((b'name="columns"', b"x,u"), file))[0].profile.values.tolist() == REAL.tolist()
    )
    halves = read_profiles(**form(file, (b'name="components"', b"v,u"), (b'name="recentre"', b"false")))
    assert [half.profile.values.tolist() for half in halves] == [(X**2).tolist(), REAL.tolist()]
    for refused, message in (
        (form(file, *[(b'name="a"', b"b")] * 16), "broken"),
        (form(file, file), "one file"),
        (form(file, (b'name="decimal"', b"dot")), "point, comma"),
        (form(file) | {"body": form(file)["body"][:-20]}, "broken"),
    ):
        with pytest.raises(FredholmError, match=message):
            read_profiles(**refused)


SEEDS = [
    *(text.encode() for text in (REAL_TEXTS | COMPLEX_TEXTS).values()),
    *ARRAY_FILES.values(),
    *(path.read_bytes() for path in sorted(FILES.glob("*_*")) if path.suffix not in (".h5", ".xls", ".ods")),
    rows("{{{x}, {re} + {im}*I}},").join("{}").encode(),
]
INSERTS = st.binary(min_size=1, max_size=4) | st.text(',;\t \n"#.-+ei()019', max_size=4).map(str.encode)


@settings(max_examples=600, deadline=None, derandomize=True)
@given(
    st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 4), INSERTS), max_size=3)
)
def test_any_file_is_a_sound_profile_or_a_refusal(content, edits):
    for position, length, inserted in edits:
        start = position % len(content)
        content = content[:start] + inserted + content[start + (length or len(inserted)) :]
    try:
        profile, reading = read(content)
    except FredholmError as error:
        text = error.detail
    else:
        assert SampledProfile.model_validate(profile.model_dump(mode="json")) == profile
        text = reading.model_dump_json()
    assert text.encode().decode().isprintable()
