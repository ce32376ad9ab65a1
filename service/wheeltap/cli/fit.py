"""`wheeltap fit KIND`, whose flags are made from each method's options."""

from dataclasses import make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Argument, Option, Typer

from wheeltap.cli.flags import (
    Commands,
    JsonFlag,
    ReadingFlags,
    ReadingsFile,
    ReportFile,
    check_outputs,
)
from wheeltap.cli.help import placeholder
from wheeltap.cli.output import print_json, progress_bar, say
from wheeltap.domain.forecasts import ModelKind

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo


def fit_app(*, with_methods: bool) -> Typer:
    app = Commands(help="Fit a model from a file, with no service.")
    if with_methods:
        from wheeltap.methods.table import METHODS

        for kind, method in METHODS.items():
            app.command(kind.value, help=method.purpose)(_command(kind))
    return app


def _command(kind: ModelKind) -> Any:
    def fit(
        file: Annotated[Path, Argument(help="The history to fit on.")],
        out: Annotated[Path, Option(help="The model file to write.")],
        report: ReportFile = None,
        readings: ReadingsFile = None,
        *,
        reading: ReadingFlags,
        as_json: JsonFlag = False,
        method_flags: Any,
    ) -> None:
        from wheeltap.cli.history_files import read_history
        from wheeltap.methods.summary import findings, fit_report, glossary
        from wheeltap.methods.table import METHODS, checked_params
        from wheeltap.methods.versions import ModelVersion

        check_outputs([out, report], [file, readings])
        method = METHODS[kind]
        given = vars(method_flags)
        joined = {k: ",".join(v) if isinstance(v, list | tuple) else v for k, v in given.items()}
        params = checked_params(kind, {k: v for k, v in joined.items() if v}, as_flags=True)
        settings, options = reading.load()
        history = read_history(method, file, readings, options, with_replaced_parts=True)
        params = method.settled(params, history)
        with progress_bar() as progress:
            fitted = method.fit(history, params, progress)
        version = ModelVersion.from_fit(kind, params, fitted)
        out.write_bytes(version.packed)
        if report:
            codes = glossary(settings.description.codes.values(), history)
            report.write_text(fit_report(version, fitted, codes), encoding="utf-8")
        if as_json:
            identity = {"id": version.id, "kind": kind, "target": version.target, "out": str(out)}
            print_json(identity | version.card)
        else:
            say("\n".join([*findings(fitted), f"Wrote {version.id} to {out}."]))

    fit.__annotations__["method_flags"] = _method_flags(kind)
    return fit


def _method_flags(kind: ModelKind) -> type:
    """A group of flags, each taken as text and checked by the method, as a job's params are."""
    from wheeltap.methods.table import METHODS, takes_list

    flags = []
    for name, field in METHODS[kind].params_type.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = ",".join(map(str, default)) if isinstance(default, list) else default
        option = Option(
            help=f"{field.description}{' Required.' if field.is_required() else ''}",
            show_default=str(shown) if shown not in (None, "") else False,
            metavar=_method_placeholder(field),
            rich_help_panel="The method",
        )
        text: Any = list[str] | None if takes_list(field) else str | None
        flags.append((name, Annotated[text, option], None))
    return make_dataclass("MethodFlags", flags)


def _method_placeholder(field: "FieldInfo") -> str:
    from wheeltap.methods.base import DurationText
    from wheeltap.methods.table import takes_list

    if takes_list(field):
        return "DURATION,..." if get_args(field.annotation) == (DurationText,) else "A,B"
    is_duration = get_args(DurationText)[1] in field.metadata
    return "DURATION" if is_duration else placeholder(field.annotation)
