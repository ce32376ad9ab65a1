"""What the command line, the jobs and the registry need of every offline method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.names import checked_name
from wheeltap.domain.progress import Progress
from wheeltap.domain.times import HOUR, Micros, parse_duration, rfc3339
from wheeltap.evaluation.comparison import Comparison, Stage
from wheeltap.evaluation.page import Section, Table
from wheeltap.methods.forecaster import Forecaster


def sensor_readings(means: Series) -> Readings:
    """Hourly means stamped with the end of their hour, which is when they become known."""
    return Readings(means.steps + HOUR, means.signals, means.values, np.zeros(len(means), bool))


def _checked_duration(text: str) -> str:
    parse_duration(text)
    return text


DurationText = Annotated[str, AfterValidator(_checked_duration)]
CodeText = Annotated[str, AfterValidator(lambda code: checked_name(code, "code"))]


class Params(BaseModel):
    """The options of `fit` and of a job. Each field becomes a flag, its description the help."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    seed: int = Field(default=0, ge=0, lt=2**32, description="Seed of the random numbers.")


@dataclass(frozen=True, slots=True)
class History:
    """Data by train or unit id, each batch in order and without repeats."""

    events: Mapping[str, Events] = field(default_factory=dict)
    sensors: Mapping[str, Readings] = field(default_factory=dict)
    """Hourly means, each stamped with the end of its hour."""
    series: Mapping[str, Series] = field(default_factory=dict)


Model = TypeVar("Model")
Options = TypeVar("Options", bound=Params)


@dataclass(frozen=True, slots=True)
class Fitted(Generic[Model]):
    model: Model
    data_range: Mapping[str, Any]
    """As `data_range` gives it."""
    against_baseline: Comparison | str
    """The comparison, or why none could be held."""
    against_serving: Comparison | str | None
    """Likewise; None if no model was serving."""
    figures: Mapping[str, Any]
    """Further JSON values from the back-test."""
    notes: Sequence[str]
    report: Callable[[], Sequence[Section]]
    """The method's own sections. The options, comparisons and notes are added for it."""
    headline: str
    """What its alarms would have done in the back-test, as `evaluation.headline` words it."""
    stages: Sequence[Stage]
    """The costly stages of the published method, and which of them serve."""


@dataclass(frozen=True, slots=True)
class Prediction:
    rows: list[dict[str, Any]]
    notes: Sequence[str] = ()
    """Why a train or unit has no number, or a doubtful one."""
    report: Callable[[], Sequence[Section]] = tuple
    at_risk: Table | None = None
    """A row for each train or unit that is at risk now, the most urgent first.

    None if the model has no notion of risk, as a forecast without a limit has not.
    """


def data_range(
    stamps: Iterable[Ints], rows: int, owners: Literal["trains", "units"], *, timed: bool = True
) -> dict[str, Any]:
    """What a model was fitted on, given each train's or unit's ascending times or steps."""
    known = list(stamps)
    start = min(int(each[0]) for each in known if len(each))
    end = max(int(each[-1]) for each in known if len(each))
    spell = rfc3339 if timed else int
    return {"start": spell(start), "end": spell(end), owners: len(known), "rows": rows}


def events_range(logs: Mapping[str, Events]) -> dict[str, Any]:
    return data_range((log.times for log in logs.values()), sum(map(len, logs.values())), "trains")


class Method(ABC, Generic[Options, Model]):
    """One question, from fitting to serving. Each has a row in `table.METHODS`."""

    purpose: ClassVar[str]
    """The help of `wheeltap fit KIND`."""
    source: ClassVar[Literal["events", "series"]]
    params_type: type[Options]
    model_type: type[Model]
    """Its `from_state` raises KeyError, TypeError or ValueError if the parts do not fit."""
    forecaster_type: type[Forecaster[Model]]

    def settled(self, params: Options, history: History) -> Options:
        """The options, with any default filled in that depends on the data and names the target."""
        return params

    def serving(
        self, models: Mapping[str, Model], owner_id: str, series: Mapping[str, Series]
    ) -> Collection[str]:
        """Which of these models, given by slot, are for this train or unit."""
        return models.keys()

    @abstractmethod
    def target(self, params: Options) -> str:
        """The critical code or the series' name. One version serves each kind and target."""

    @abstractmethod
    def fit(
        self, history: History, params: Options, progress: Progress, serving: Model | None = None
    ) -> Fitted[Model]:
        """Raises `CannotModelError`, with a plain explanation, if the data supports no model."""

    @abstractmethod
    def predict(self, model: Model, history: History, at: Micros | None = None) -> Prediction:
        """Predict from the data up to `at`, or from all of it."""
