"""Tells a file's format from its content, and hands it to the reader of that format."""

from fredcore.limits import Limits
from service.intake.array_files import read_npy, read_npz, table_of
from service.intake.braces import is_braces, read_braces
from service.intake.columns import Table
from service.intake.json_table import is_json, read_json_table
from service.intake.mat4_file import is_mat4, read_mat4
from service.intake.mat_file import is_mat, read_mat
from service.intake.reading import FileFormat, ProfileOptions, refusal
from service.intake.text_table import read_text_table
from service.intake.upload import Upload
from service.intake.workbook import read_workbook, workbook_format

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SAVE_V7 = "Save it with save('pulse.mat', 'x', 'u', '-v7')."
_DAMAGED = "file was damaged on its way. Send it as binary: with curl, --data-binary @FILE."
_NOT_READ = {
    b"MATLAB 7.3": f"the MAT {_DAMAGED}",
    b"MATLAB 5.0": f"the MAT {_DAMAGED}",
    b"\x89HDF": f"the HDF5 {_DAMAGED}",
    b"Octave-1-": f"this is Octave's own binary format, which is not read. {_SAVE_V7}",
    b"\x1f\x8b": "this file is compressed with gzip. Send the file inside; from R, use write.csv.",
}


def read_table(upload: Upload, options: ProfileOptions, limits: Limits) -> Table:
    file_format, table = _read_binary(upload.content, options, limits) or _read_text(upload, options, limits)
    if options.sheet and "sheet" not in table.facts:
        raise refusal(
            f"sheet: this file is no workbook, but of the format {file_format}. Leave the option out."
        )
    table.facts["format"] = file_format
    return table


def _read_binary(content: bytes, options: ProfileOptions, limits: Limits) -> tuple[FileFormat, Table] | None:
    if is_mat(content):
        return "mat", table_of(read_mat(content, limits), limits)
    if is_mat4(content):
        return "mat", table_of(read_mat4(content), limits)
    if content.startswith(b"\x93NUMPY"):
        return "npy", table_of(read_npy(content), limits)
    if workbook := workbook_format(content):
        return workbook, read_workbook(content, workbook, options, limits)
    if content.startswith(b"PK\x03\x04"):
        return "npz", table_of(read_npz(content, limits), limits)
    # MATLAB and JLD2 put a header of their own in front, whose length is a power of two.
    if any(content.startswith(_HDF5, start) for start in (0, *(2**power for power in range(9, 21)))):
        from service.intake.hdf5_file import read_hdf5  # Loading the HDF5 library would slow every start.

        return "mat" if content.startswith(b"MATLAB") else "hdf5", read_hdf5(content, limits)
    for signature, detail in _NOT_READ.items():
        if content.startswith(signature):
            raise refusal(detail)
    return None


def _read_text(upload: Upload, options: ProfileOptions, limits: Limits) -> tuple[FileFormat, Table]:
    # Digits are the same in every code page, so a wrong guess can only garble the name of a column.
    text, encoding = upload.text(fallback="windows-1252")
    if "\0" in text:
        raise refusal(
            "this is a binary file of no known kind. Send text, a workbook, or a MAT, HDF5 or NPY file."
        )
    if is_braces(text):
        return "mathematica", read_braces(text, options, limits)
    if is_json(text):
        return "json", read_json_table(text, limits)
    if text.startswith("# Created by Octave") and text.count("# name:") > 1:
        raise refusal(f"this is Octave's own text format, with several variables. {_SAVE_V7}")
    if len(content := text.strip()) > 80 and "\n" not in content and "\r" not in content:
        raise refusal("the file is one long line. curl -d removes line breaks: write --data-binary @FILE.")
    table = read_text_table(text, options, limits)
    table.facts["encoding"] = encoding
    return "text", table
