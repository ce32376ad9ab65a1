"""Flags that several commands share, and the means to declare a group of them once."""

import functools
import inspect
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option, Typer
from typer.models import ArgumentInfo

from wheeltap.cli.help import Command, Group, placeholder
from wheeltap.domain.errors import BadInputError

if TYPE_CHECKING:
    from wheeltap.formats import ReadOptions
    from wheeltap.settings import Settings

_reading = functools.partial(Option, rich_help_panel="Reading files")

JsonFlag = Annotated[bool, Option("--json", help="Print one JSON value.")]
ConfigFile = Annotated[Path | None, Option(envvar="WHEELTAP_CONFIG", help="A TOML settings file.")]
DataDir = Annotated[
    Path | None, Option(help="Where the service keeps data; by default wheeltap-data.")
]
FleetFile = Annotated[Path | None, Option(help="The fleet description, a TOML file.")]
ReportFile = Annotated[Path | None, Option(help="Also write an HTML report.")]
ReadingsFile = Annotated[Path | None, Option(help="Readings, for a warning model with --sensors.")]
ComponentFlag = Annotated[
    str | None, Option(help="The part of the train, such as air-b, for readings that name none.")
]
Zone = Annotated[
    str | None,
    _reading(metavar="ZONE", help="The zone of times that name none, such as Europe/Lisbon."),
]
DateOrder = Annotated[
    str | None, _reading(metavar="dmy|mdy|ymd", help="How to read a date like 03/04/26.")
]
Window = Annotated[str | None, Option(metavar="DURATION", help="Time judged at once. Default: 1m.")]
Warmup = Annotated[int | None, Option(help="Windows to learn from first. Default: 1400.")]
Preset = Annotated[
    str | None, Option(metavar="default|paper", help="paper is the method as published.")
]
ConfirmAfter = Annotated[
    str | None,
    Option(metavar="DURATION", help="Time before an excursion is an alarm. Default: 25m."),
]


class Commands(Typer):
    """A Typer app whose commands may take a dataclass, each field of which becomes a flag."""

    def __init__(self, **options: Any) -> None:
        super().__init__(cls=Group, rich_markup_mode=None, **options)

    def command(self, *arguments: Any, **options: Any) -> Callable[[Any], Any]:
        register = super().command(*arguments, cls=Command, **options)
        return lambda command: register(_with_groups_expanded(command))


def _with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    groups = {}
    flags: dict[str, inspect.Parameter] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flags |= inspect.signature(parameter.annotation).parameters
        else:
            flags[name] = parameter

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{flag: given.pop(flag) for flag in group.__dataclass_fields__})
        command(**given)

    keywords = [_with_placeholder(flag).replace(kind=flag.KEYWORD_ONLY) for flag in flags.values()]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {}
    return run


def _with_placeholder(flag: inspect.Parameter) -> inspect.Parameter:
    """A flag without a `metavar` gets one from its type, and an argument from its name."""
    value_type, declared = get_args(flag.annotation)
    info = copy(declared)
    if info.metavar is None:
        is_argument = isinstance(info, ArgumentInfo)
        info.metavar = flag.name.upper() if is_argument else placeholder(value_type)
    return flag.replace(annotation=Annotated[value_type, info])


@dataclass
class ReadingFlags:
    """How `fit`, `predict` and `replay` read their files."""

    timezone: Zone = None
    date_order: DateOrder = None
    columns: Annotated[
        list[str] | None, _reading("--column", metavar="THEIRS=OURS", help="Rename a column.")
    ] = None
    encoding: Annotated[str | None, _reading(help="The text encoding, such as cp1250.")] = None
    decimal: Annotated[str | None, _reading(metavar=".|,", help="The decimal mark.")] = None
    sheet: Annotated[str | None, _reading(help="The workbook's sheet.")] = None
    fleet: FleetFile = None
    config: ConfigFile = None

    def load(self, **overrides: Any) -> tuple["Settings", "ReadOptions"]:
        """The settings, and the options for local files, whose size is not limited."""
        from wheeltap.formats import LOCAL_LIMITS
        from wheeltap.intake.overrides import overridden
        from wheeltap.settings import load_settings

        settings = load_settings(self.config, timezone=self.timezone, fleet=self.fleet, **overrides)
        # Only a monitor converts described columns, and `replay` asks for them itself.
        options = replace(settings.read_options(), limits=LOCAL_LIMITS, described=frozenset())
        return settings, overridden(
            options, None, self.date_order, self.columns, self.encoding, self.decimal, self.sheet
        )


def check_outputs(outputs: list[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the work begins, so that none of it is wasted and no input is overwritten."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            raise BadInputError(f"{path} cannot be written: name a file in a folder that exists")
        if path.resolve() in taken:
            raise BadInputError(f"{path} is named twice, and would be overwritten")
        taken.add(path.resolve())
