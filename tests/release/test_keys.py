"""A request keeps the keys under which each release cached it.

Only a change of NUMERICS_VERSION may move the job and function keys, and nothing may move a fingerprint.
"""

import json

import pytest

from fredcore.jobs import keys
from tests.release.record import NUMERICS_VERSIONS, RELEASES, keys_of

PINS = [
    pytest.param(NUMERICS_VERSIONS[release.name], pin, id=f"{release.name}: {pin['label']}")
    for release in RELEASES
    for pin in map(json.loads, (release / "keys.jsonl").read_text(encoding="utf-8").splitlines())
]


@pytest.mark.parametrize(("version", "pin"), PINS)
def test_only_the_numerics_version_moves_a_key(version, pin, monkeypatch):
    unmoved = {name for name, key in keys_of(pin["request"]).items() if key == pin["keys"][name]}
    assert unmoved == (set(pin["keys"]) if version == keys.NUMERICS_VERSION else {"fingerprint"})
    monkeypatch.setattr(keys, "NUMERICS_VERSION", version)
    assert keys_of(pin["request"]) == pin["keys"]
