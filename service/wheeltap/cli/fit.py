"""`wheeltap fit KIND`, whose flags are made from each method's options."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from wheeltap.cli import options as flags
from wheeltap.cli.output import print_json, progress_bar, say
from wheeltap.domain.forecasts import ModelKind


def fit_app(*, with_methods: bool) -> Typer:
    app = Typer(help="Fit a model from a file, with no service.", no_args_is_help=True)
    if with_methods:
        from wheeltap.methods.table import METHODS

        for kind, method in METHODS.items():
            app.command(kind.value, help=method.purpose)(_command(kind))
    return app


def _command(kind: ModelKind) -> Any:
    def fit(
        file: Annotated[Path, Argument(help="The history to fit on.")],
        out: Annotated[Path, Option(help="The model file to write.")],
        report: flags.ReportFile = None,
        readings: flags.ReadingsFile = None,
        timezone: flags.Zone = None,
        date_order: flags.DateOrder = None,
        columns: flags.Columns = None,
        encoding: flags.Encoding = None,
        decimal: flags.Decimal = None,
        sheet: flags.Sheet = None,
        config: flags.ConfigFile = None,
        as_json: flags.JsonFlag = False,
        **given: str | list[str] | None,
    ) -> None:
        from wheeltap.cli.history_files import read_history
        from wheeltap.methods.summary import findings, fit_report
        from wheeltap.methods.table import METHODS, checked_params
        from wheeltap.methods.versions import ModelVersion
        from wheeltap.settings import load_settings

        flags.check_outputs([out, report], [file, readings])
        method = METHODS[kind]
        joined = {k: ",".join(v) if isinstance(v, list | tuple) else v for k, v in given.items()}
        params = checked_params(kind, {name: value for name, value in joined.items() if value})
        settings = load_settings(config, timezone=timezone)
        options = flags.read_options(settings, date_order, columns, encoding, decimal, sheet)
        history = read_history(method, file, readings, options)
        with progress_bar() as progress:
            fitted = method.fit(history, params, progress)
        version = ModelVersion.from_fit(kind, params, fitted)
        out.write_bytes(version.packed)
        if report:
            report.write_text(fit_report(version, fitted), encoding="utf-8")
        if as_json:
            identity = {"id": version.id, "kind": kind, "target": version.target, "out": str(out)}
            print_json(identity | version.card)
        else:
            say("\n".join([*findings(fitted), f"Wrote {version.id} to {out}."]))

    signature = inspect.signature(fit)
    *shared, _ = signature.parameters.values()
    parameters = [*shared, *_method_flags(kind)]
    fit.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    fit.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return fit


def _method_flags(kind: ModelKind) -> list[inspect.Parameter]:
    """Each is taken as text and checked by the method, just as a job's params are."""
    from wheeltap.methods.table import METHODS, takes_list

    parameters = []
    for name, field in METHODS[kind].params_type.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = ",".join(map(str, default)) if isinstance(default, list) else default
        option = Option(
            help=f"{field.description}{' Required.' if field.is_required() else ''}",
            show_default=str(shown) if shown not in (None, "") else False,
            metavar="A,B" if takes_list(field) else "VALUE",
            rich_help_panel="The method",
        )
        text: Any = list[str] | None if takes_list(field) else str | None
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[text, option],
            )
        )
    return parameters
