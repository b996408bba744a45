import re

import pytest
import typer

from spanwatch.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_shows_no_python_type(spanwatch, name):
    done = spanwatch(*name.split(), "--help")
    assert re.search(r"--help +Show this message", done.stdout)
    assert not re.findall(r"<\w[^ ]*|x[<>]=|\{\w[^ ]*", done.stdout)


def test_help_says_what_to_type(spanwatch, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    text = " ".join(spanwatch("replay", "--help").stdout.split())
    assert "spanwatch replay SITE.toml READINGS... [OPTIONS]" in text
    assert "SITE.toml The site file." in text
    assert "--date-order dmy|mdy|ymd The" in text
    text = " ".join(spanwatch("plan", "--help").stdout.split())
    assert "--length NUMBER The" in text
    assert "--sensors N How" in text


def test_every_option_and_argument_is_explained():
    bare = [
        (name, one.name)
        for name, command in COMMANDS.items()
        for one in command.params
        if not one.help and one.metavar != "SITE.toml"
    ]
    assert not bare


def test_a_bound_that_help_leaves_out_is_still_checked(spanwatch):
    done = spanwatch("assess", "survey.csv", "--seed", "-1")
    assert done.returncode == 2
    assert "--seed" in done.stderr
