"""Help and usage errors in users' words. Typer's own speak of Python's types."""

import enum
import inspect
from collections import defaultdict
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from typer import BadParameter
from typer.core import TyperCommand, TyperGroup

from wheeltap.domain.errors import plain_complaint

_PLACEHOLDERS = {int: "N", float: "NUMBER", Path: "PATH"}


def placeholder(annotation: Any) -> str:
    """What stands for a flag's value in help: its choices, or else a word for its type."""
    origin = get_origin(annotation)
    if origin in (Union, UnionType):
        kinds = {placeholder(each) for each in get_args(annotation) if each is not type(None)}
        return kinds.pop() if len(kinds) == 1 else "TEXT"
    if origin is Literal:
        return "|".join(map(str, get_args(annotation)))
    if origin is not None:  # A list, or Annotated.
        return placeholder(get_args(annotation)[0])
    if isinstance(annotation, enum.EnumType):
        return "|".join(str(member) for member in annotation)  # type: ignore[var-annotated]
    return _PLACEHOLDERS.get(annotation, "TEXT")


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if _is_argument(each)]
        names = [_term(each) if each.required else f"[{_term(each)}]" for each in arguments]
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_parameters(self.get_params(ctx), formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except BadParameter as error:
            error.message = plain_complaint(error.message)
            raise


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(each)) for name, each in self.commands.items()])
        _write_parameters(self.get_params(ctx), formatter)


def _summary(command: Any) -> str:
    return inspect.cleandoc(command.help or "").partition("\n\n")[0]


def _write_parameters(parameters: list[Any], formatter: Any) -> None:
    sections = defaultdict(list)
    for parameter in parameters:
        panel = getattr(parameter, "rich_help_panel", None) or "Options"
        title = "Arguments" if _is_argument(parameter) else panel
        sections[title].append((_term(parameter), _meaning(parameter)))
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows, col_max=24)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _term(parameter: Any) -> str:
    if _is_argument(parameter):
        return str(parameter.metavar)
    spellings = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return spellings if parameter.is_flag else f"{spellings} {parameter.metavar}"


def _meaning(parameter: Any) -> str:
    sentences = [parameter.help]
    if not _is_argument(parameter):
        sentences += [
            parameter.required and "Required.",
            parameter.multiple and "Repeatable.",
            (default := _default(parameter)) and f"Default: {default}.",
            parameter.envvar and f"Or set {parameter.envvar}.",
        ]
    return " ".join(filter(None, sentences))


def _default(option: Any) -> str | None:
    if isinstance(option.show_default, str):
        return option.show_default
    if option.is_flag:
        return "on" if option.default else None
    return None if option.default is None else str(option.default)
