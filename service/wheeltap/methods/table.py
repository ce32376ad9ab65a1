"""Every fitted method. Commands, jobs, the API and the monitor all find them here.

`anomaly` has no row: it is learned online by each train, and is never fitted or promoted.
"""

from collections.abc import Mapping
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from wheeltap.domain.errors import BadInputError, explain
from wheeltap.domain.forecasts import ModelKind
from wheeltap.methods.base import Method, Params
from wheeltap.methods.degradation import DegradationMethod
from wheeltap.methods.disruption import DisruptionMethod
from wheeltap.methods.life import LifeMethod
from wheeltap.methods.warning import WarningMethod

METHODS: Mapping[ModelKind, Method[Any, Any]] = {
    ModelKind.WARNING: WarningMethod(),
    ModelKind.DISRUPTION: DisruptionMethod(),
    ModelKind.DEGRADATION: DegradationMethod(),
    ModelKind.LIFE: LifeMethod(),
}


def checked_params(kind: ModelKind, given: Mapping[str, Any], *, as_flags: bool = False) -> Params:
    """Names and lists may be spelled as on the command line: `--some-option a,b`.

    With `as_flags`, errors spell them so too.
    """
    params_type = METHODS[kind].params_type
    named = {name.lstrip("-").replace("-", "_"): value for name, value in given.items()}
    for name, field in params_type.model_fields.items():
        if isinstance(named.get(name), str) and takes_list(field):
            named[name] = named[name].split(",")
    try:
        params: Params = params_type.model_validate(named)
    except ValidationError as error:
        complaints = explain(error, as_flags=as_flags)
        raise BadInputError(f"the options for {kind} are wrong: {complaints}") from None
    return params


def takes_list(field: FieldInfo) -> bool:
    return list in map(get_origin, (field.annotation, *get_args(field.annotation)))
