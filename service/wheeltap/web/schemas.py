"""The answers of the API, as the OpenAPI document describes them. Times are RFC 3339 in UTC."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity, Verdict
from wheeltap.domain.forecasts import ModelKind
from wheeltap.store.jobs import JobState
from wheeltap.store.tokens import Scope
from wheeltap.triage.condition import Condition
from wheeltap.triage.urgency import Urgency

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Item = TypeVar("Item")


class ApiSchema(BaseModel):
    """`AlarmSchema` is published as the component `Alarm`. Generated clients use those names."""

    def __init_subclass__(cls, **config: Any) -> None:
        super().__init_subclass__(**config)
        cls.__name__ = cls.__qualname__ = cls.__name__.removesuffix("Schema")


class Items(ApiSchema, Generic[Item]):
    items: list[Item]


class RowErrorSchema(ApiSchema):
    line: int
    reason: str


class ReceiptSchema(ApiSchema):
    accepted: int
    rejected: int
    errors: list[RowErrorSchema] = Field(description="The first 100 rejected rows.")
    notes: list[str] = Field(description="How the file was understood.")


class PreviewSchema(ApiSchema):
    kind: Literal["readings", "events", "measurements", "failures", "model"]
    has_ids: bool = Field(description="It has a column of train or unit ids.")


class EvidenceSchema(ApiSchema):
    name: str
    observed: float | None
    expected: float | None
    unit: str


class AlarmSchema(ApiSchema):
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
    signals: list[EvidenceSchema]
    model_version: str
    details: dict[str, Any]
    component: str | None = Field(description="The part of the train whose readings raised it.")
    train_class: str | None = Field(description="From the fleet description, as are `labels`.")
    labels: dict[str, str]
    change: int = Field(description="Rises with every change of any alarm.")
    acknowledged: bool
    acknowledged_at: Time | None
    acknowledged_by: str | None
    verdict: Verdict | None
    verdict_at: Time | None
    verdict_by: str | None
    verdict_severity: Severity | None = Field(
        description="Its severity then. A dismissed warning is listed again while it is critical."
    )
    note: str | None
    snoozed_until: Time | None = Field(description="Null once that time has passed.")
    snoozed_by: str | None
    repaired_at: Time | None
    repaired_by: str | None
    repair_note: str | None
    urgency: Urgency | None = Field(description="Null if resolved or dismissed, as is `advice`.")
    advice: str | None


class AlarmPageSchema(Items[AlarmSchema]):
    cursor: str = Field(description="Pass it as `after` to get what has changed since.")
    more: bool


class TallySchema(ApiSchema):
    kind: AlarmKind
    confirmed: int
    dismissed: int
    confirmed_share: float | None


class TrainSummarySchema(ApiSchema):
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
    open_alarms: int = Field(description="Dismissed alarms are not counted.")
    critical_alarms: int
    urgency: Urgency | None = Field(description="That of its first row on the work list.")
    condition: Condition
    failed: bool = Field(description="A unit's latest measurement is that of a failure.")
    not_monitored: str | None = Field(description="`silent`, `frozen` or `clock`, if a part is.")
    train_class: str | None = Field(description="From the fleet description, as are `labels`.")
    labels: dict[str, str]
    fault: str | None = Field(description="The last thing that went wrong in its monitor.")


class FleetCountsSchema(ApiSchema):
    """Of the trains that match, over all pages."""

    condition: dict[Condition, int]
    urgency: dict[Urgency, int]
    status: dict[str, int]
    not_monitored: int


class FleetSchema(Items[TrainSummarySchema]):
    total: int
    counts: FleetCountsSchema


class VisitSchema(ApiSchema):
    start: Time
    end: Time | None


class ValueCountsSchema(ApiSchema):
    """Every accepted value of a signal is in exactly one of these."""

    judged: int
    duplicate: int
    conflict: int = Field(description="Another value for that signal and instant came first.")
    excused: int = Field(description="Taken during maintenance, or while parked.")
    unjudged: int
    pending: int = Field(description="Held, in the open window, or late and not yet judged.")


class DescribedSignalSchema(ApiSchema):
    name: str
    role: str | None
    unit: str
    inverted: bool
    low: float | None
    high: float | None


class WorkloadSchema(ApiSchema):
    day: str = Field(description="In UTC.")
    load_share: float | None
    idle_loss: float | None = Field(description="In bar a minute.")


class WatchedSchema(ApiSchema):
    """An excursion that is under way, and has not lasted long enough to be an alarm."""

    started_at: Time
    as_of: Time = Field(description="Of the readings that `summary` and `signals` give.")
    lasted_seconds: float = Field(description="The time for which it has been anomalous.")
    confirm_after_seconds: float
    score: float = Field(description="The highest so far.")
    summary: str
    signals: list[EvidenceSchema]


class LevelSchema(ApiSchema):
    value: float
    unit: str
    source: str = Field(description="`stated` or `learned`.")


class ComponentSchema(ApiSchema):
    name: str
    kind: str | None = Field(description="`compressor`, or null with no physical knowledge.")
    phase: str
    warmup: dict[str, float]
    score: float | None
    signals: list[str]
    silent: bool = Field(description="Its readings have stopped coming.")
    described: list[DescribedSignalSchema] = Field(description="By the fleet description.")
    sensitivity: float
    window_seconds: float
    normal_bands: dict[str, dict[str, Any]]
    drift: str | None
    notes: list[str]
    levels: dict[str, LevelSchema] = Field(default={}, description="A compressor's, once known.")
    can_show_leak: bool | None = Field(default=None, description="If false, `notes` says why.")
    likely_units: dict[str, str] = Field(
        default={}, description="Of the signals whose values do not fit the unit assumed."
    )
    watched: WatchedSchema | None
    values: ValueCountsSchema
    daily: list[WorkloadSchema] = Field(description="A compressor's last seven days in service.")


class TrainSchema(TrainSummarySchema):
    measurements: int
    corrections: int = Field(description="Measurements that replaced an earlier value.")
    removed: int = Field(description="Measurements that an operator removed.")
    part: int = Field(description="Counts up from 1 each time that a unit's steps start again.")
    held: int = Field(description="Readings that wait behind a gap.")
    signals: list[str]
    normal_bands: dict[str, dict[str, Any]]
    maintenance: list[VisitSchema]
    components: list[ComponentSchema] = Field(
        default=[], description="The first also gives the train's phase, warm-up and normal bands."
    )
    values: ValueCountsSchema | None = None
    drift: str | None
    notes: list[str]


class ComparedSchema(ApiSchema):
    value: float | None = Field(description="On the median of its recent days.")
    median: float | None = Field(description="Of its class.")
    ratio: float | None
    stands_out: bool


class ComparedLossSchema(ComparedSchema):
    unit: str


class StandingSchema(ApiSchema):
    train_id: str
    component: str
    train_class: str | None
    rank: int | None = Field(description="1 is the worst of its class; null if not compared.")
    ranked: int = Field(description="The number of compressors that it is ranked among.")
    days: int
    last_day: str | None
    load_share: ComparedSchema
    idle_loss: ComparedLossSchema
    stands_out: bool
    summary: str


class ComparisonSchema(Items[StandingSchema]):
    total: int
    standing_out: int


class TrainClassSchema(ApiSchema):
    name: str
    labels: dict[str, str]


class CodeSchema(ApiSchema):
    code: str
    name: str | None
    advice: str | None


class DescriptionSchema(ApiSchema):
    classes: list[TrainClassSchema]
    codes: list[CodeSchema]


class MeasurementsSchema(Items[dict[str, Any]]):
    signals: list[str]
    units: dict[str, str] = Field(description="Of the signals whose header gave one.")


class SignalSchema(ApiSchema):
    name: str
    meaning: str
    unit: str
    digital: bool


class WindowRowSchema(ApiSchema, extra="allow"):
    """With one further key for each signal: its mean."""

    timestamp: Time
    score: float | None
    load_share: float | None


class ExcursionSchema(ApiSchema):
    started_at: Time
    ended_at: Time = Field(description="The end of its last anomalous window so far.")
    score: float = Field(description="Its highest.")
    alarm_id: str | None = Field(description="Null for one that was too brief to be an alarm.")


class HistorySchema(Items[WindowRowSchema]):
    signals: list[str]
    step_seconds: float = Field(description="The time that one row stands for.")
    excursions: list[ExcursionSchema] = Field(description="Departures from normal, oldest first.")


class EventSchema(ApiSchema):
    timestamp: Time
    code: str
    name: str | None = Field(description="From the fleet description, as is `advice`.")
    advice: str | None


class ForecastSchema(ApiSchema):
    kind: ModelKind
    target: str
    model_version: str
    as_of: Time
    summary: str
    rows: list[dict[str, Any]]
    headline: float | None
    details: dict[str, Any]


class AcceptedSchema(ApiSchema):
    train_id: str
    action: str


class ActionSchema(ApiSchema):
    id: str
    at: Time
    actor: str
    action: str
    subject: str
    train_id: str | None
    note: str


class ModelSchema(ApiSchema):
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


class RollbackSchema(ApiSchema):
    serving: ModelSchema | None


class MethodSchema(ApiSchema):
    kind: ModelKind
    params: dict[str, Any] = Field(description="The JSON Schema of a job's `params`.")


class JobSchema(ApiSchema):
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


class CallerSchema(ApiSchema):
    name: str
    scope: Scope
    tokens_in_use: bool


class HealthSchema(ApiSchema):
    status: str
