import json

import pytest
from click.testing import CliRunner

from fredcore.catalog import entries
from service.cli import main


def catalog(*arguments):
    return CliRunner().invoke(main, ["catalog", *arguments], catch_exceptions=False)


def test_the_list_has_a_line_for_each_kernel():
    assert [line.split()[0] for line in catalog().stdout.splitlines()] == list(entries())


@pytest.mark.parametrize("name", entries())
def test_a_kernel_is_described_and_its_examples_are_printed_whole(name):
    entry, description = entries()[name], " ".join(catalog(name).stdout.split())
    assert all(parameter.description in description for parameter in entry.parameters.values())
    for number, example in enumerate(entry.examples, 1):
        assert f"{number} {example.title}" in description
        assert json.loads(catalog(name, "--example", str(number)).stdout) == example.job


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nls_sec"], 'Did you mean "nls_sech"'),
        (["\x1b[2J"], "\\x1b[2J"),
        (["sine", "--example", "99"], "The last example"),
        (["--example", "1"], "needs the NAME"),
    ],
)
def test_mistakes(arguments, message):
    done = catalog(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
