"""The answers of the API, as the OpenAPI document describes them. Times are RFC 3339 in UTC."""

from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, Field

from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity, Verdict
from wheeltap.domain.forecasts import ModelKind
from wheeltap.store.jobs import JobState
from wheeltap.store.tokens import Scope

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Item = TypeVar("Item")


class Items(BaseModel, Generic[Item]):
    items: list[Item]


class RowError(BaseModel):
    line: int
    reason: str


class Receipt(BaseModel):
    accepted: int
    rejected: int
    errors: list[RowError] = Field(description="The first 100 rejected rows.")
    notes: list[str] = Field(description="How the file was understood.")


class Evidence(BaseModel):
    name: str
    observed: float | None
    expected: float | None
    unit: str


class Alarm(BaseModel):
    id: str
    train_id: str
    kind: AlarmKind
    severity: Severity
    state: AlarmState
    started_at: Time
    raised_at: Time
    ended_at: Time | None
    score: float | None
    summary: str
    signals: list[Evidence]
    model_version: str
    details: dict[str, Any]
    change: int = Field(description="Rises with every change of any alarm.")
    acknowledged: bool
    acknowledged_at: Time | None
    acknowledged_by: str | None
    verdict: Verdict | None
    verdict_at: Time | None
    verdict_by: str | None
    note: str | None


class AlarmPage(Items[Alarm]):
    cursor: str = Field(description="Pass it as `after` to get what has changed since.")
    more: bool


class Tally(BaseModel):
    kind: AlarmKind
    confirmed: int
    dismissed: int
    confirmed_share: float | None


class TrainSummary(BaseModel):
    id: str
    train_id: str
    status: str = Field(description="waiting, warming_up, monitoring or maintenance.")
    warmup: dict[str, float]
    score: float | None = Field(description="The latest APU score; 1 is the edge of normal.")
    clock: Time | None = Field(description="The newest timestamp that the train has sent.")
    readings: int
    events: int
    duplicates: int
    late: int
    open_alarms: int
    critical_alarms: int
    fault: str | None = Field(description="The last thing that went wrong in its monitor.")


class Fleet(Items[TrainSummary]):
    total: int


class Visit(BaseModel):
    start: Time
    end: Time | None


class Train(TrainSummary):
    measurements: int
    held: int = Field(description="Readings that wait behind a gap.")
    signals: list[str]
    normal_bands: dict[str, dict[str, Any]]
    maintenance: list[Visit]
    drift: str | None
    notes: list[str]


class Signal(BaseModel):
    name: str
    meaning: str
    unit: str
    digital: bool


class WindowRow(BaseModel, extra="allow"):
    """With one further key for each signal: its mean."""

    timestamp: Time
    score: float | None
    load_share: float | None


class History(Items[WindowRow]):
    signals: list[str]
    step_seconds: float = Field(description="The time that one row stands for.")


class Event(BaseModel):
    timestamp: Time
    code: str


class Forecast(BaseModel):
    kind: ModelKind
    target: str
    model_version: str
    as_of: Time
    summary: str
    rows: list[dict[str, Any]]
    headline: float | None
    details: dict[str, Any]


class Accepted(BaseModel):
    train_id: str
    action: str


class Action(BaseModel):
    id: str
    at: Time
    actor: str
    action: str
    subject: str
    train_id: str | None
    note: str


class Model(BaseModel):
    id: str
    kind: ModelKind
    target: str
    serving: bool
    in_rollback_path: bool
    created_at: Time
    params: dict[str, Any]
    seed: int
    data_range: dict[str, Any]
    backtest: dict[str, Any]
    notes: list[str]


class Rollback(BaseModel):
    serving: Model | None


class Method(BaseModel):
    kind: ModelKind
    params: dict[str, Any] = Field(description="The JSON Schema of a job's `params`.")


class Job(BaseModel):
    id: str
    kind: ModelKind
    params: dict[str, Any]
    state: JobState
    progress: float
    stage: str
    attempts: int
    cancelled: bool
    promoted: bool
    model_id: str | None
    message: str | None = Field(description="Why it failed, or why it was or was not promoted.")
    has_report: bool
    requested_by: str
    created_at: Time
    started_at: Time | None
    finished_at: Time | None


class Caller(BaseModel):
    name: str
    scope: Scope
    tokens_in_use: bool


class Health(BaseModel):
    status: str
