"""Checks a method's options, with errors in plain words."""

from collections.abc import Mapping
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.forecasts import ModelKind
from wheeltap.methods.base import Params
from wheeltap.methods.catalog import method_for


def checked_params(kind: ModelKind, given: Mapping[str, Any]) -> Params:
    """Names and lists may be spelled as on the command line: `--some-option a,b`."""
    params_type = method_for(kind).params_type
    named = {name.lstrip("-").replace("-", "_"): value for name, value in given.items()}
    for name, field in params_type.model_fields.items():
        if isinstance(named.get(name), str) and takes_list(field):
            named[name] = named[name].split(",")
    try:
        params: Params = params_type.model_validate(named)
    except ValidationError as error:
        raise BadInputError(f"the options for {kind} are wrong: {explain(error)}") from None
    return params


def takes_list(field: FieldInfo) -> bool:
    return list in map(get_origin, (field.annotation, *get_args(field.annotation)))


def explain(error: Any) -> str:
    """Pydantic's or FastAPI's complaints on one line, without the values, which may be secret."""
    complaints = []
    for problem in error.errors():
        place = ".".join(map(str, problem["loc"]))
        message = problem["msg"].removeprefix("Value error, ")
        complaints.append(f"{place}: {message}" if place else message)
    return "; ".join(complaints)
