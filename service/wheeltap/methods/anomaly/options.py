"""The APU monitor's settings."""

from dataclasses import dataclass

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR, MINUTE, Micros
from wheeltap.models.apu.detector import Preset, check_settings
from wheeltap.models.apu.first_stage import BUILT_IN, checked_first_stage


@dataclass(frozen=True, slots=True)
class ApuConfig:
    window: Micros = MINUTE
    warmup: int = 1400
    """The number of windows that normal is first learned from."""
    preset: Preset = "default"
    first_stage: str = BUILT_IN
    """Or the name of one of river's detectors."""
    silent_after: Micros = 12 * HOUR
    """Longer than a night in the depot."""

    def __post_init__(self) -> None:
        check_settings(self.window, self.warmup, self.preset, self.first_stage)
        if self.silent_after <= 0:
            raise BadInputError("the time after which a train is silent must be positive")

    @property
    def identity(self) -> list[int | str]:
        """What was learned under one identity means nothing under another."""
        return [self.window, self.preset, checked_first_stage(self.first_stage)]

    @property
    def model_version(self) -> str:
        first_stage = checked_first_stage(self.first_stage)
        return f"apu-{self.preset}-1" + ("" if first_stage == BUILT_IN else f"+{first_stage}")
