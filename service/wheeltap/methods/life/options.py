"""The options of `fit life`."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from wheeltap.methods.base import Params
from wheeltap.models.evipro import PAPER, LifeSettings


class LifeParams(Params):
    units: list[str] | None = Field(
        default=None,
        max_length=10_000,
        description="The units that ran to failure. Default: those marked `failed`, or else all.",
    )
    preset: Literal["default", "paper"] = Field(
        default="default", description="`paper` is EVIPRO-KNN as published."
    )
    neighbours: int | None = Field(
        default=None, ge=1, le=50, description="Past cases behind an estimate. Default: 12."
    )
    horizon: int | None = Field(
        default=None,
        ge=1,
        le=10**12,
        description="The most steps of life to promise. Default: as long as wear usually shows.",
    )
    notice: int | None = Field(
        default=None,
        ge=1,
        le=10**12,
        description="Raise an alarm at this many steps left. Default: 15% of the median life.",
    )

    def settings(self) -> LifeSettings:
        preset = PAPER if self.preset == "paper" else LifeSettings()
        return replace(
            preset,
            neighbours=self.neighbours or preset.neighbours,
            horizon=self.horizon or preset.horizon,
            seed=self.seed,
        )
