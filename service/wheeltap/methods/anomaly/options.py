"""The APU monitor's settings."""

from dataclasses import dataclass

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR, MINUTE, Micros
from wheeltap.models.apu.detector import Preset, check_settings
from wheeltap.models.apu.first_stage import BUILT_IN, checked_first_stage


@dataclass(frozen=True, slots=True)
class ApuConfig:
    """How each train's compressor is monitored. A bad setting raises `BadInputError`.

    Parameters
    ----------
    window, warmup, preset, first_stage
        As for `wheeltap.models.ApuDetector`, which also gives the paper and the limitations.
    silent_after
        The gap that raises a `silent` alarm, in microseconds. The default outlasts a night's stop.

    Examples
    --------
    >>> ApuConfig(window=3_600_000_000, warmup=600, preset="paper").model_version
    'apu-paper-1'
    """

    window: Micros = MINUTE
    warmup: int = 1400
    preset: Preset = "default"
    first_stage: str = BUILT_IN
    silent_after: Micros = 12 * HOUR

    def __post_init__(self) -> None:
        check_settings(self.window, self.warmup, self.preset, self.first_stage)
        if self.silent_after <= 0:
            raise BadInputError("the time after which a train is silent must be positive")

    @property
    def identity(self) -> list[int | str]:
        """The settings that cannot change without a new warm-up."""
        return [self.window, self.preset, checked_first_stage(self.first_stage)]

    @property
    def model_version(self) -> str:
        """The name that alarms give for the detector."""
        first_stage = checked_first_stage(self.first_stage)
        return f"apu-{self.preset}-1" + ("" if first_stage == BUILT_IN else f"+{first_stage}")
