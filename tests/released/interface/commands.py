"""Facts about the `wheeltap` command and its settings."""

import enum
import os
import runpy
import sys
from typing import Literal, get_args, get_origin
from unittest import mock

import typer
from pydantic_settings import EnvSettingsSource

from tests.released.interface.compatibility import child
from tests.released.interface.json_fields import input_facts
from tests.support.released import settings_class


def command_facts():
    facts = {}
    for name in _root_command().commands:
        facts |= _command(child("wheeltap", name), _root_command(name).commands[name])
    return {"wheeltap": {}} | _parameters("wheeltap", _root_command()) | facts


def setting_facts():
    settings = settings_class()
    schema = settings.model_json_schema()
    facts = input_facts("settings", schema, schema)
    for name in schema["properties"]:
        variable = f"WHEELTAP_{name.upper()}"
        with mock.patch.dict(os.environ, {variable: "[]"}, clear=True):
            if EnvSettingsSource(settings)():
                facts[child("settings", name)]["variable"] = variable
    return facts


def _root_command(*arguments):
    """What `python -m wheeltap` would run. A command's flags may exist only once it is named."""
    with (
        mock.patch.object(sys, "argv", ["wheeltap", *arguments]),
        mock.patch.object(typer.Typer, "__call__", autospec=True) as run,
    ):
        runpy.run_module("wheeltap", run_name="__main__")
    return typer.main.get_command(run.call_args.args[0])


def _command(name, command):
    facts = {name: {}} | _parameters(name, command)
    for key, subcommand in getattr(command, "commands", {}).items():
        facts |= _command(child(name, key), subcommand)
    return facts


def _parameters(name, command):
    facts = {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            spellings = [f"argument {arguments.index(parameter) + 1}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        facts |= {child(name, spelling): _traits(parameter) for spelling in spellings}
    return facts


def _traits(parameter):
    traits = {"takes_value": not getattr(parameter, "is_flag", False)}
    traits |= _values(parameter.type_descriptor.annotation)
    bounds = {"lowest": parameter.min, "highest": parameter.max}
    traits |= {trait: bound for trait, bound in bounds.items() if bound is not None}
    if parameter.multiple or parameter.nargs == -1:
        traits["repeatable"] = True
    if parameter.envvar:
        traits["variable"] = parameter.envvar
    if parameter.required:
        traits["required"] = True
    elif isinstance(parameter.show_default, str) and parameter.default is None:
        traits["default"] = parameter.show_default
    else:
        is_plain = isinstance(parameter.default, str | int | float | None)
        traits["default"] = parameter.default if is_plain else str(parameter.default)
    return traits


def _values(annotation):
    if get_origin(annotation) is Literal:
        return {"includes": list(get_args(annotation))}
    if get_origin(annotation) is list:
        return _values(get_args(annotation)[0])
    if isinstance(annotation, enum.EnumType):
        return {"includes": [member.value for member in annotation]}
    numbers = {int: ["integer"], float: ["integer", "number"], bool: ["boolean"]}
    return {"accepts": numbers.get(annotation, ["any"])}
