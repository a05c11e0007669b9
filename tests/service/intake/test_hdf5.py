import io
import zlib
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from fredcore.limits import Limits
from service.intake import hdf5_file
from tests.service.intake.samples import COMPLEX, REAL, X, assert_reads, assert_refused, codes, read

MATLAB = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"
JULIA = b"HDF5-based Julia Data Format, version 0.1.1\0"


@contextmanager
def saved(header=b""):
    """An open file, whose `content` is there once it is closed."""
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512 if header else None) as file:
        yield file
    file.content = header + stream.getvalue()[len(header) :]


def parts(names):
    return np.rec.fromarrays([COMPLEX.real, COMPLEX.imag], names=names)


def matlab(group, name, array, kind="double"):
    group[name] = np.atleast_2d(array).T
    group[name].attrs["MATLAB_class"] = np.bytes_(kind)


@pytest.mark.parametrize(
    "packing", [{}, {"compression": "gzip", "shuffle": True, "fletcher32": True}, {"compression": "lzf"}]
)
@pytest.mark.parametrize(
    "values", [COMPLEX, COMPLEX.astype(">c8"), parts("re,im"), parts("Real,Imag")], ids=range(4)
)
def test_groups_and_complex_numbers(values, packing):
    with saved() as file:
        file.create_dataset("run 1/field", data=values, **packing)
        file.update({"run 1/x": X, "dx": 0.5, "ok": X > 0, "notes": ["a", "b"], "none": h5py.Empty("f8")})
    reading = assert_reads(file.content, COMPLEX)
    assert (reading.format, reading.warnings) == ("hdf5", [])
    assert reading.columns == {"x": "run 1/x", "value": "run 1/field"}


def test_a_table_of_records():
    table = np.zeros(9, [("note", h5py.string_dtype()), ("u", complex), ("x", "f4"), ("v", "i2")])
    table["note"], table["u"], table["x"] = "a", COMPLEX, X
    with saved() as file:
        file["table"] = table
    assert_refused(file.content, r"table\.u, table\.x, table\.v")
    assert_reads(file.content, COMPLEX, columns="x,u")


def test_a_mat_file_with_a_struct_among_other_variables():
    with saved(MATLAB) as file:
        pulse = file.create_group("pulse")
        pulse.attrs["MATLAB_class"] = np.bytes_("struct")
        matlab(pulse, "x", X)
        matlab(pulse, "u", parts("real,imag"))
        matlab(file, "note", np.frombuffer(b"a\0b\0c\0" * 3, "u2"), "char")
        matlab(file, "flags", np.ones(9, "u1"), "logical")
        matlab(file.create_group("#refs#"), "a", X)
        matlab(file, "nothing", np.zeros(2, "u8"))
        file["nothing"].attrs["MATLAB_empty"] = 1
    reading = assert_reads(file.content, COMPLEX)
    assert (reading.format, reading.columns["value"], reading.warnings) == ("mat", "pulse.u", [])


def test_matlab_stores_a_matrix_by_columns():
    with saved(MATLAB) as file:
        matlab(file, "a", [[0.0, 5], [1, 7], [2, 6]])
    assert read(file.content)[0].values.tolist() == [5, 7, 6]


def test_a_matlab_table_is_named_as_unread():
    with saved(MATLAB) as file:
        matlab(file, "T", np.arange(6, dtype="u4"), "table")
    assert_refused(file.content, r"Not read: T \(a MATLAB object")


TWICE = [("hi", "f8"), ("lo", "f8")]


@pytest.mark.parametrize(
    "grid",
    [
        np.array(
            ((0, 0), (0.5, 0), 9, 5), [("ref", TWICE), ("step", TWICE), ("len", "i8"), ("offset", "i8")]
        ),
        np.array((-2, 2, 9, 8), [("start", "f8"), ("stop", "f8"), ("len", "i8"), ("lendiv", "i8")]),
    ],
    ids=["StepRangeLen", "LinRange"],
)
def test_julia_with_a_range_and_a_struct(grid):
    with saved(JULIA) as file:
        file["_types/00000001"] = parts("re,im").dtype
        values = file.create_dataset("_refs/1", data=parts("re,im"), dtype=file["_types/00000001"])
        file["pulse"] = np.array((grid, values.ref), [("x", grid.dtype), ("u", h5py.ref_dtype)])
    assert assert_reads(file.content, COMPLEX).columns == {"x": "pulse.x", "value": "pulse.u"}


def test_netcdf_packs_numbers_and_marks_gaps():
    def packed(missing):
        with saved() as file:
            file.update({"x": X, "u": (4 * REAL - 4).astype("i2")})
            file["u"].attrs.update({"scale_factor": [0.25], "add_offset": [1.0], "_FillValue": [missing]})
        return file.content

    assert_reads(packed(-999), REAL)
    assert_refused(packed(12), 'sample 5 of "u"')


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual", "plugin", "unwritten"])
def test_nothing_outside_the_file_is_read(way, tmp_path):
    other, raw = str(tmp_path / "other.h5"), tmp_path / "raw"
    with h5py.File(other, "w") as file:
        file["u"] = REAL
    raw.write_bytes(REAL.tobytes())
    with saved() as file:
        file["x"] = X
        if way == "link":
            file["u"] = h5py.ExternalLink(other, "/u")
        elif way == "soft link":
            file.update({"there": h5py.ExternalLink(other, "/"), "u": h5py.SoftLink("/there/u")})
        elif way == "storage":
            file.create_dataset("u", (9,), "f8", external=[(str(raw), 0, 72)])
        elif way == "virtual":
            layout = h5py.VirtualLayout((9,), "f8")
            layout[:] = h5py.VirtualSource(other, "u", (9,))
            file.create_virtual_dataset("u", layout)
        elif way == "plugin":
            dataset = file.create_dataset("u", (9,), "f8", compression=32015, allow_unknown_filter=True)
            dataset.id.write_direct_chunk((0,), REAL.tobytes())
        else:
            file.create_dataset("u", (2**50,), "f8", chunks=(9,))
    cause = {"plugin": "filter", "unwritten": "never written"}.get(way, "other file")
    assert_refused(file.content, f"only one column.*Not read: .*{cause}")


def test_what_is_not_read_is_said():
    with saved() as file:
        file.update({"x": X, "re": REAL, "im": h5py.ExternalLink("other.h5", "/im")})
    assert codes(assert_reads(file.content, REAL)) == ["columns_unused"]


def test_links_in_a_circle():
    with saved() as file:
        file.update({"a/x": X, "a/u": REAL, "a/soft": h5py.SoftLink("/a/soft")})
        file.update({"a/up": file["/"], "a/again": file["a"], "a/v": file["a/u"]})
    assert_reads(file.content, REAL)


@pytest.mark.parametrize(
    "layout",
    [
        {"shape": (10**6,), "compression": "gzip"},
        {"shape": (2**50,), "chunks": (9,)},
        {"shape": (9,), "maxshape": (None,), "chunks": (10**6,), "compression": "gzip"},
    ],
    ids=["compressed", "barely written", "one huge chunk"],
)
def test_a_dataset_may_expand_only_so_far(layout):
    with saved() as file:
        file.create_dataset("u", dtype="f8", **layout)[:9] = REAL
    assert_refused(file.content, "640,000 bytes", "limit_exceeded", limits=Limits(profile_samples=10_000))


def test_a_chunk_that_holds_more_than_it_says():
    with saved() as file:
        file["x"] = X
        dataset = file.create_dataset("u", (9,), "f8", compression="gzip")
        dataset.id.write_direct_chunk((0,), zlib.compress(bytes(10**7)))
    assert_refused(file.content, "damaged")
    assert_refused(file.content[:-200], "cut short")


@pytest.mark.parametrize(("limit", "things"), [("MOST_OBJECTS", "objects"), ("MOST_CHUNKS", "chunks")])
def test_objects_and_chunks_are_counted(limit, things, monkeypatch):
    with saved() as file:
        file.create_dataset("a/b/c/d/e/x", data=X, chunks=(1,))
    monkeypatch.setattr(hdf5_file, limit, 5)
    assert_refused(file.content, f"more than 5 {things}", "limit_exceeded")
