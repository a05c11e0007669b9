"""The cells of an XLSX sheet that calamine gives as empty or as 0: errors, and formulas never computed."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree

from service.intake.array_files import Allowance

UNCOMPUTED = "#FORMULA?"
"""Stands for a formula without a value, in the manner of a spreadsheet's own errors."""

_TREE_GROWTH = 16
_SUSPECT = re.compile(rb"""<(?:\w++:)?f[\s>/]|\bt=["']e["']""")
_ADDRESS = re.compile(r"([A-Z]{1,3})(\d{1,7})")
_ERROR = re.compile(r"#N/A|#[A-Z/0]{3,7}[!?]")


class Parts:
    """The XML files inside a workbook. Every reading is paid for, as many sheets may name one part."""

    def __init__(self, archive: zipfile.ZipFile, allowance: Allowance) -> None:
        self._archive, self._allowance = archive, allowance
        self._members = {member.filename.lower(): member for member in archive.infolist()}
        book_path = self._targets("")["officeDocument"]
        self.book, self.targets = self._tree(book_path), self._targets(book_path)

    def read(self, path: str) -> bytes:
        member = self._members[path.lower()]
        self._allowance.spend(member.file_size)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("only these are inflated piece by piece")
        with self._archive.open(member) as stream:
            content = stream.read(member.file_size)
        # Only a document type can declare entities, and no spreadsheet writes one. NULs would hide it.
        if b"<!DOCTYPE" in content or b"\0" in content:
            raise ValueError("this is not the XML of a workbook")
        return content

    def _tree(self, path: str) -> ElementTree.Element:
        content = self.read(path)
        self._allowance.require(_TREE_GROWTH * len(content))
        return ElementTree.fromstring(content)

    def _targets(self, source: str) -> dict[str, str]:
        """The parts that a part refers to, by their ids and by their kinds."""
        folder, name = posixpath.split(source)
        return {
            key: posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/")
            for link in self._tree(posixpath.join(folder, "_rels", f"{name}.rels"))
            for key in (link.attrib["Id"], link.attrib["Type"].rpartition("/")[2])
        }


def find_faults(parts: Parts, sheet: str) -> dict[tuple[int, int], str]:
    """What to show in each such cell, by its row and column from 0."""
    book = parts.book
    entry = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    content = parts.read(parts.targets[link])
    if not _SUSPECT.search(content):
        return {}
    cells = _Cells()
    parser = ElementTree.XMLParser(target=cells)
    parser.feed(content)
    parser.close()
    # XlsxWriter saves 0 for every formula, and leaves them all to be computed on opening.
    is_deferred = any(item.get("fullCalcOnLoad") in ("1", "true") for item in book.iterfind("{*}calcPr"))
    unknown = cells.zeros if is_deferred and not cells.has_results else []
    return cells.faults | dict.fromkeys(unknown, UNCOMPUTED)


class _Cells:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self.faults: dict[tuple[int, int], str] = {}
        self.zeros: list[tuple[int, int]] = []
        self.has_results = False
        self._row = self._column = -1
        self._tag = self._kind = self._value = ""
        self._has_formula = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag.rpartition("}")[2]
        if self._tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif self._tag == "c":
            self._column += 1
            if address := _ADDRESS.fullmatch(attributes.get("r", "")):
                digits = enumerate(reversed(address[1].encode()))
                self._row = int(address[2]) - 1
                self._column = sum((letter - 64) * 26**power for power, letter in digits) - 1
            self._kind, self._value, self._has_formula = attributes.get("t", "n"), "", False
        elif self._tag == "f":
            self._has_formula = True

    def data(self, text: str) -> None:
        if self._tag == "v":
            self._value = (self._value + text)[:20].strip()

    def end(self, tag: str) -> None:
        self._tag = ""
        if tag.rpartition("}")[2] != "c":
            return
        place = self._row, self._column
        if self._kind == "e":
            self.faults[place] = self._value if _ERROR.fullmatch(self._value) else "#VALUE!"
        elif self._has_formula and self._kind == "n" and not self._value:
            self.faults[place] = UNCOMPUTED
        elif self._has_formula and self._value == "0":
            self.zeros.append(place)
        elif self._has_formula:
            self.has_results = True
