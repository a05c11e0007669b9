import os

import pytest
from click.testing import CliRunner

from service.cli import main
from service.errors import SetupError
from service.network import require_keys_if_exposed
from service.settings import load_settings


@pytest.fixture
def fredholm(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("FREDHOLM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("FREDHOLM_DATA_DIR", str(tmp_path))
    # A command's logging would outlive the runner's streams.
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    return lambda *arguments, **variables: CliRunner().invoke(main, arguments, env=variables)


def test_keys_are_added_listed_and_revoked(fredholm, bench_with):
    bench = bench_with()
    client = bench.client_with(fredholm("keys", "add", "ada", "--admin").stdout.strip())
    assert client.get("/v1/jobs").status_code == 200
    assert "has a key already" in fredholm("keys", "add", "ada").stderr
    assert (
        fredholm("keys", "add", "two\nlines").exit_code == fredholm("keys", "revoke", "emmy").exit_code == 1
    )
    assert fredholm("keys", "list").stdout.split()[:2] == ["ada", "admin"]
    assert "every request is refused" in fredholm("keys", "revoke", "ada").stderr
    assert "revoked" in fredholm("keys", "list").stdout
    assert client.get("/v1/jobs").status_code == 401
    fredholm("keys", "revoke", "ada", "--forget")
    assert bench.client.get("/v1/jobs").status_code == 200


def test_listening_beyond_loopback_needs_a_key_or_the_flag(fredholm):
    assert "Migrated" in fredholm("migrate").stdout
    assert "Already" in fredholm("migrate").stdout
    with pytest.raises(SetupError, match="--allow-anonymous"):
        require_keys_if_exposed(load_settings(host="0.0.0.0"))
    require_keys_if_exposed(load_settings(host="0.0.0.0", allow_anonymous=True))
    fredholm("keys", "add", "ada")
    require_keys_if_exposed(load_settings(host="0.0.0.0"))


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("FREDHOLM_PORT", "eighty", "FREDHOLM_PORT"),
        ("FREDHOLM_LIMITS_NODES", "0", "nodes must be positive"),
        ("FREDHOLM_LIMITS_NOODLES", "5", "FREDHOLM_LIMITS_NOODLES"),
        ("FREDHOLM_LIMITS", "plenty", "limits"),
        ("FREDHOLM_BROKER_URL", "amqp://localhost", "redis://"),
        ("FREDHOLM_DATABASE_URL", "mysql://me:secret@localhost/x", "postgresql://"),
        ("FREDHOLM_DATABASE_URL", "sqlite:////no/such/folder/x.db", "/no/such/folder"),
    ],
)
def test_a_bad_setting_is_named(fredholm, variable, value, words):
    result = fredholm("migrate", **{variable: value})
    assert result.exit_code == 1
    assert words in result.stderr
    assert "secret" not in result.stderr


def test_the_api_alone_needs_a_broker(fredholm):
    assert "FREDHOLM_BROKER_URL is not set" in fredholm("api").stderr


def test_a_limit_is_set_from_the_environment(monkeypatch):
    monkeypatch.setenv("FREDHOLM_LIMITS_GRID_POINTS", "12")
    assert load_settings().limits.grid_points == 12
