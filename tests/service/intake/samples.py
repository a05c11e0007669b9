"""A small pulse whose samples are exact in any format, and the reading of files that hold it."""

import io
from pathlib import Path

import numpy as np
import pytest

from fredcore import FredholmError
from fredcore.limits import DEFAULT_LIMITS
from fredcore.spec import SampledProfile
from service.intake import ProfileOptions, read_profiles

FILES = Path(__file__).with_name("files")
X = np.linspace(-2, 2, 9)
REAL = 4 - X**2
COMPLEX = REAL + 0.5j * X


def rows(template, values=COMPLEX):
    return "".join(
        template.format(n=n, x=x, u=u, re=u.real, im=u.imag) + "\n"
        for n, (x, u) in enumerate(zip(X.tolist(), values.tolist(), strict=True))
    )


PLAIN, PARTS = rows("{x},{re}"), rows("{x},{re},{im}")


def read_all(content, limits=DEFAULT_LIMITS, **options):
    body = content.encode() if isinstance(content, str) else content
    return read_profiles(body, limits, ProfileOptions(**options))


def read(content, **options):
    [(_, profile, reading)] = read_all(content, **options)
    return profile, reading


def assert_refused(content, message, code="invalid_profile", **options):
    with pytest.raises(FredholmError, match=message) as caught:
        read_all(content, **options)
    assert caught.value.code == code


def codes(reading):
    return [warning.partition(":")[0] for warning in reading.warnings]


def text_of(*columns, header="", fmt="%.17g"):
    return written(np.savetxt, np.column_stack(columns), fmt, ",", header=header, comments="")


def assert_reads(content, values, **options):
    profile, reading = read(content, **options)
    assert profile == SampledProfile(x=X.tolist(), values=values.tolist())
    return reading


def written(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()
