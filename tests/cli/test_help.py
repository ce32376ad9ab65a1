"""Every command's help is in users' words, and not in Python's."""

import re

import pytest
import typer

from wheeltap.cli import _build


def commands(command, path=()):
    yield " ".join(path), command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, (*path, name))


COMMANDS = dict(commands(typer.main.get_command(_build(["fit"]))))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_every_flag_and_shows_no_types(run, name):
    outcome = run(f"{name} --help")

    assert outcome.status == 0
    assert COMMANDS[name].help
    assert not re.findall(r"<\w+|\{\w+|\bNone\b|[dD]efault: \(|\[required\]|<=", outcome.stdout)
    for parameter in COMMANDS[name].params:
        assert parameter.help, f"{parameter.name} is not explained"
        is_option = parameter.param_type_name == "option"
        assert (parameter.opts[0] if is_option else parameter.metavar) in outcome.stdout


def test_choices_defaults_and_what_is_required_are_shown(run):
    text = " ".join(run("fit warning --help").stdout.split())

    assert text.startswith("Usage: wheeltap fit warning [OPTIONS] FILE ")
    assert "--objective balanced|few-false-alarms|few-misses Which" in text
    assert "--horizon DURATION How far ahead to warn. Default: 168h." in text
    assert "--steps DURATION,... Steps to try" in text
    assert "--out PATH The model file to write. Required." in text
    assert "--json Print one JSON value." in text
