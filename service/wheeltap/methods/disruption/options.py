"""The options of `fit disruption`."""

from pydantic import Field, field_validator

from wheeltap.domain.times import parse_duration
from wheeltap.methods.base import CodeText, DurationText, Params
from wheeltap.models.esn_crbm import HORIZON, SLOT, ChainSettings

_PAPER = ChainSettings()


class DisruptionParams(Params):
    critical: CodeText = Field(description="The code that stands for a disruption.")
    notice: DurationText = Field(
        default="48h", description="How long before a risky slot the alarm opens, from 6h to 7d."
    )
    alarm_at: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="The chance in one slot that opens the alarm. By default it has three times "
        "the fleet's odds, and is at least 0.1.",
    )
    neurons: int = Field(
        default=_PAPER.neurons,
        ge=0,
        le=1000,
        description="Neurons in each reservoir; 0 leaves out the reservoirs and the CRBM.",
    )
    hidden_units: int = Field(
        default=_PAPER.hidden_units,
        ge=0,
        le=2000,
        description="Hidden units of the CRBM; 0 leaves it out.",
    )
    epochs: int = Field(
        default=_PAPER.epochs, ge=1, le=100, description="Passes of the CRBM over its patterns."
    )

    @field_validator("notice")
    @classmethod
    def _within_the_week(cls, notice: str) -> str:
        if not SLOT <= parse_duration(notice) <= HORIZON * SLOT:
            raise ValueError("the notice must be from 6h to 7d")
        return notice

    @property
    def settings(self) -> ChainSettings:
        return ChainSettings(self.neurons, hidden_units=self.hidden_units, epochs=self.epochs)
