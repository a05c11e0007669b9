"""A request while it is being disguised.

Formulas are handled as text, so that the parser under test has no say in what they mean. A disguise must be
exact for the request as written: what it adds is a whole number, a power of two or a parameter, never a
decimal that would be folded into another.
"""

import re

from benchmarks.calibration.problems import written
from fredcore import catalog

INF = float("inf")
UNIT, HALF_LINE, LINE = [0, 1], [0, INF], [-INF, INF]
_MATRICES = {"expression": ["entries"], "birman_schwinger": ["A", "R"], "second_order": ["B", "N0", "M"]}


class Draft:
    """Its determinant is the plain one at c·z for each c in `copies`, times 1 + zμ for each of `eigenvalues`.

    Here z is that of the plain request, and `strength` is its size where the answer is judged.
    `far_flung` says that the kernel may have a pulse hundreds of units from the origin.
    """

    def __init__(self, request, strength, far_flung=False):
        self.job = {name: item for name, item in request.items() if name not in ("kernel", "parameters")}
        kernel, self.parameters = request["kernel"], dict(request["parameters"])
        if kernel["kind"] == "catalog":
            entry = catalog.find(kernel["name"], ())
            defaults = {name: written(complex(value)) for name, value in entry.defaults.items()}
            defaults.pop(request.get("over"), None)
            kernel, self.parameters = entry.kernel.model_dump(), defaults | self.parameters
        self.kind = kernel["kind"]
        self.matrices = {name: _as_rows(kernel[name]) for name in _MATRICES[self.kind]}
        self.definitions = {name: _as_text(entry) for name, entry in kernel.get("definitions", {}).items()}
        self.profiles = kernel.get("profiles", {})
        self.domain = [_as_end(end) for end in kernel.get("domain", LINE)]
        self.strength, self.copies, self.eigenvalues = strength, [1], []
        self.far_flung = far_flung

    @property
    def is_integral(self):
        return self.kind == "expression"

    @property
    def coordinates(self):
        return "xy" if self.is_integral else "x"

    @property
    def varying(self):
        """The name of the matrix that z multiplies."""
        return _MATRICES[self.kind][-1]

    @property
    def size(self):
        return len(self.matrices[self.varying])

    @property
    def texts(self):
        entries = [entry for rows in self.matrices.values() for row in rows for entry in row]
        return entries + list(self.definitions.values())

    def define(self, text):
        """A name for this text."""
        if re.fullmatch(r"\w+", text):
            return text
        names = {known: name for name, known in self.definitions.items()}
        name = names.get(text, f"D{len(self.definitions)}")
        self.definitions[name] = text
        return name

    def parameter(self, value):
        """A name for this number."""
        name = f"P{len(self.parameters)}_{len(self.definitions)}"
        self.parameters[name] = written(value)
        return name

    def rewrite(self, change):
        """Put every formula through this function of text."""
        for name, rows in self.matrices.items():
            self.matrices[name] = [[change(entry) for entry in row] for row in rows]
        self.definitions = {name: change(text) for name, text in self.definitions.items()}

    def substitute(self, **texts):
        """Replace these names, all at once."""
        pattern = re.compile(rf"\b({'|'.join(texts)})\b")
        self.rewrite(lambda text: pattern.sub(lambda match: f"({texts[match[0]]})", text))

    def move(self, place):
        """Put `place`, a template in {0}, for each coordinate."""
        self.substitute(**{name: place.format(name) for name in self.coordinates})

    def wrap(self, template, matrix=None):
        """Put each entry that is not zero into a template in {0}; by default, those of the varying matrix."""
        name = matrix or self.varying
        self.matrices[name] = [
            [entry if entry == "0" else template.format(f"({entry})") for entry in row]
            for row in self.matrices[name]
        ]

    def multiply_spectrum(self, factors):
        """Note that the operator now has a copy of its spectrum for each of these factors."""
        self.copies = [factor * copy for factor in factors for copy in self.copies]
        self.eigenvalues = [factor * value for factor in factors for value in self.eigenvalues]

    def hand_over(self, name, successor, value):
        """Let a new parameter take the place of one that the job sets or scans, which gets this value."""
        if self.job.get("over") == name:
            self.job["over"] = successor
        else:
            self.parameters[successor] = self.parameters[name]
        self.parameters[name] = value

    def request(self):
        kernel = {"kind": self.kind, **self.matrices}
        if self.is_integral:
            kernel["domain"] = [str(end) if end in LINE else end for end in self.domain]
        extras = {"definitions": self.definitions, "profiles": self.profiles}
        kernel |= {name: extra for name, extra in extras.items() if extra}
        return self.job | {"kernel": kernel, "parameters": self.parameters}


def _as_text(entry):
    if isinstance(entry, dict):
        return f"({entry['re']}+({entry['im']})*i)"
    return "0" if entry == 0 else str(entry)


def _as_rows(matrix):
    rows = matrix if isinstance(matrix, list) else [[matrix]]
    return [[_as_text(entry) for entry in row] for row in rows]


def _as_end(end):
    return float(end) if end in ("inf", "-inf") else end
