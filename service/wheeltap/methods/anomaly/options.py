"""The APU monitor's settings."""

import math
from dataclasses import dataclass, field, replace

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.levels import CompressorLevels
from wheeltap.domain.times import DAY, HOUR, MINUTE, Micros
from wheeltap.models.apu.detector import Preset, check_settings
from wheeltap.models.apu.first_stage import BUILT_IN, checked_first_stage

FOLLOW_THE_PACE = ("window", "warmup", "silent_after")

_ROUND_WINDOWS = tuple(n * MINUTE for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720))
_LONGEST_WARMUP = 25 * DAY
_FEWEST_WARMUP_WINDOWS = 30
_SILENT_AFTER_INTERVALS = 3.5


@dataclass(frozen=True, slots=True)
class ApuConfig:
    """How each train's compressor is monitored. A bad setting raises `BadInputError`.

    Parameters
    ----------
    window, warmup, preset, first_stage
        As for `wheeltap.models.ApuDetector`, which also gives the paper and the limitations.
    silent_after
        The gap that raises a `silent` alarm, in microseconds. The default outlasts a night's stop.
    automatic
        Which of `window`, `warmup` and `silent_after` give way to slower data. Hourly readings
        then get windows of an hour and a warm-up of 600.
    confirm_after, levels, sensitivity
        As for `wheeltap.models.ApuDetector`.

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
    automatic: tuple[str, ...] = ()
    confirm_after: Micros | None = None
    levels: CompressorLevels = field(default_factory=CompressorLevels)
    sensitivity: float = 1.0

    def __post_init__(self) -> None:
        check_settings(self.window, self.warmup, self.preset, self.first_stage)
        if unknown := set(self.automatic) - set(FOLLOW_THE_PACE):
            raise BadInputError(f"{min(unknown)!r} cannot be automatic")
        if self.silent_after <= 0:
            raise BadInputError("the time after which a train is silent must be positive")
        if self.confirm_after is not None and self.confirm_after < 0:
            raise BadInputError("confirm_after cannot be negative")
        if not 0 < self.sensitivity < math.inf:
            raise BadInputError(f"the sensitivity must be above 0, not {self.sensitivity:g}")

    def for_interval(self, interval: Micros | None) -> "ApuConfig":
        """The settings for readings that come this far apart, if that is known."""
        interval = interval or 0
        window = self.window
        if "window" in self.automatic and interval > window:
            rounds = (*_ROUND_WINDOWS, max(round(interval / DAY), 1) * DAY)
            window = min(rounds, key=lambda each: max(each / interval, interval / each))
        affordable = max(_LONGEST_WARMUP // max(window, interval), _FEWEST_WARMUP_WINDOWS)
        silence = round(_SILENT_AFTER_INTERVALS * interval / HOUR) * HOUR
        paced = {
            "window": window,
            "warmup": min(self.warmup, affordable),
            "silent_after": max(self.silent_after, silence),
        }
        return replace(self, **{name: paced[name] for name in self.automatic})  # type: ignore[arg-type]

    @property
    def identity(self) -> list[int | str]:
        """The settings that cannot change without a new warm-up."""
        return [self.window, self.preset, checked_first_stage(self.first_stage)]

    @property
    def model_version(self) -> str:
        """The name that alarms give for the detector."""
        first_stage = checked_first_stage(self.first_stage)
        return f"apu-{self.preset}-1" + ("" if first_stage == BUILT_IN else f"+{first_stage}")
