"""The options of a warning fit, and the grid that they imply."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros, format_duration, parse_duration
from wheeltap.methods.base import CodeText, DurationText, Params
from wheeltap.models.similarity.model import MAX_HORIZON_STEPS, MAX_WINDOW_STEPS

_ROUND_STEPS = (
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 20, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 4, 6, 8, 12)),
    *(days * DAY for days in (1, 2, 3, 5, 7)),
)
_STEPS_PER_HORIZON = (24, 12, 6)
_ALLOWED_STEPS = range(4, 31)
_WINDOWS_IN_LONGEST_STEPS = (1, 2, 3, 4, 6, 12, 24)


class WarningParams(Params):
    critical: CodeText = Field(description="The code to warn of.")
    horizon: DurationText = Field(default="168h", description="How far ahead to warn.")
    trains: list[CodeText] = Field(
        default=[], max_length=10_000, description="Fit on these trains only. Default: all."
    )
    subsystems: list[CodeText] = Field(
        default=[],
        max_length=1_000,
        description="Seek predecessors only among codes that begin like these. Default: all.",
    )
    sensors: list[CodeText] = Field(
        default=[], max_length=8, description="Signals whose window means are further dimensions."
    )
    predecessors: int = Field(
        default=12, ge=0, le=32, description="The most codes to count beside the critical one."
    )
    steps: list[DurationText] = Field(
        default=[],
        max_length=8,
        description="Steps to try, each dividing the horizon. Default: about 1/24 to 1/6 of it.",
    )
    windows: list[DurationText] = Field(
        default=[],
        max_length=16,
        description="Windows to try, rounded to whole steps. Default: 1 to 24 of the longest step.",
    )
    objective: Literal["balanced", "few-false-alarms", "few-misses"] = Field(
        default="balanced", description="Which errors weigh most in fitting."
    )
    temperatures: int = Field(
        default=200, ge=0, le=1_000, description="Temperatures in annealing; 0 keeps weights equal."
    )
    moves: int = Field(default=100, ge=1, le=1_000, description="The most moves at a temperature.")

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        horizon = parse_duration(self.horizon)
        if horizon % MINUTE or horizon > 366 * DAY:
            raise BadInputError("the horizon must be whole minutes, and a year at most")
        for step in self.grid_steps():
            if step % SECOND or horizon % step or horizon // step > MAX_HORIZON_STEPS:
                raise BadInputError(
                    f"the step {format_duration(step)} must be whole seconds and divide the "
                    f"horizon {self.horizon} into at most {MAX_HORIZON_STEPS} parts"
                )
            if self.grid_windows()[-1] > MAX_WINDOW_STEPS * step:
                raise BadInputError(
                    f"the window {format_duration(self.grid_windows()[-1])} is more than "
                    f"{MAX_WINDOW_STEPS} steps of {format_duration(step)}"
                )
        return self

    def grid_steps(self) -> list[Micros]:
        if self.steps:
            return sorted({parse_duration(step) for step in self.steps})
        horizon = parse_duration(self.horizon)
        dividing = [step for step in _ROUND_STEPS if horizon % step == 0]
        fitting = [step for step in dividing if horizon // step in _ALLOWED_STEPS]
        fitting = fitting or [horizon // 12, horizon // 6]
        return sorted({_nearest(fitting, horizon / parts) for parts in _STEPS_PER_HORIZON})

    def grid_windows(self) -> list[Micros]:
        if self.windows:
            return sorted({parse_duration(window) for window in self.windows})
        return [steps * self.grid_steps()[-1] for steps in _WINDOWS_IN_LONGEST_STEPS]


def _nearest(steps: list[Micros], wanted: float) -> Micros:
    return min(steps, key=lambda step: abs(math.log(step / wanted)))
