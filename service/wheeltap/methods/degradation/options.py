"""The options of `fit degradation`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wheeltap.domain.batches import COMPRESSOR_LOAD, MEASUREMENTS, VALUE
from wheeltap.domain.names import MAX_NAME_LENGTH, checked_name, words
from wheeltap.domain.units import split_unit
from wheeltap.methods.base import CodeText, Params
from wheeltap.methods.degradation.scope import Scope


def _as_a_signal_is_named(given: str) -> str:
    name = checked_name("_".join(words(split_unit(given)[0])), "series")
    return MEASUREMENTS if name == VALUE else name


_SignalName = Annotated[str, AfterValidator(_as_a_signal_is_named)]


class DegradationParams(Params):
    ahead: int = Field(default=30, ge=1, le=5000, description="How many steps to forecast.")
    limit: float | None = Field(
        default=None, description="The value at which a unit needs attention."
    )
    direction: Literal["rising", "falling"] | None = Field(
        default=None, description="Which way is worse. By default it is read from the data."
    )
    series: _SignalName | Literal["measurements", "compressor_load"] = Field(
        default=MEASUREMENTS,
        description="The name of a measurement; or measurements, if the units send only one; or "
        "compressor_load, for the daily load derived for each train.",
    )
    units: list[CodeText] = Field(
        default=[],
        description="The ids of the class of units that the model is for, such as 'BAT-*'. "
        "By default every unit that has the measurement.",
    )
    name: CodeText | None = Field(
        default=None, description="What to call that class. By default its patterns."
    )
    lags: int | None = Field(
        default=None,
        ge=2,
        le=500,
        description="How many past blocks a network sees. By default one cycle, or else up to 20.",
    )
    block: int | None = Field(
        default=None,
        ge=1,
        le=100,
        description="How many measurements are averaged into one input of a network. "
        "By default 1, or more for a long cycle or a long forecast.",
    )

    @property
    def scope(self) -> Scope:
        if self.series in (MEASUREMENTS, COMPRESSOR_LOAD):
            return Scope(self.series, VALUE, tuple(self.units))
        return Scope(MEASUREMENTS, self.series, tuple(self.units))

    @property
    def target(self) -> str:
        """Such as `measurements`, `measurements/force` or `measurements/force/turnouts`."""
        scope = self.scope
        if self.units:
            return f"{scope.series}/{scope.signal}/{self.name or ','.join(self.units)}"
        return scope.series if scope.signal == VALUE else f"{scope.series}/{scope.signal}"

    @model_validator(mode="after")
    def _names_a_class(self) -> Self:
        if self.name and not self.units:
            raise ValueError("name is that of a class of units, so give their ids with units")
        if len(self.target) > MAX_NAME_LENGTH:
            raise ValueError("series and units are too long to name the model; give a short name")
        return self
