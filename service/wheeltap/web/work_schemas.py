"""The work list's answers, as the OpenAPI document describes them."""

from typing import Literal

from pydantic import Field

from wheeltap.domain.alarms import AlarmKind, Severity
from wheeltap.triage.urgency import Urgency
from wheeltap.web.schemas import ApiSchema, Items, Time


class TimeLeftSchema(ApiSchema):
    """Counted from the data that the alarm last rested on."""

    expected: float
    low: float
    high: float | None = Field(description="Null if it lies beyond the end of the forecast.")
    unit: Literal["hours", "days", "steps"]
    text: str


class WorkItemSchema(ApiSchema):
    """One fault of one train or unit."""

    train_id: str
    is_unit: bool
    alarm_id: str = Field(description="The most urgent alarm, which the other fields describe.")
    alarm_ids: list[str] = Field(description="All alarms of this fault. Act on them together.")
    kind: AlarmKind
    fault: str | None = Field(description="Of a `data_quality` alarm, such as `frozen`.")
    component: str | None
    components: list[str] = Field(description="Those of all its alarms.")
    severity: Severity
    urgency: Urgency
    reason: str
    advice: str = Field(description="What to check.")
    started_at: Time
    taken_by: str | None = Field(description="Who acknowledged it.")
    note: str | None
    time_left: TimeLeftSchema | None
    after_repair: bool = Field(description="The fault is still there after a repair.")
    snoozed_until: Time | None
    train_class: str | None
    labels: dict[str, str]


class WorkListSchema(Items[WorkItemSchema]):
    total: int
    counts: dict[Urgency, int] = Field(description="Of the rows that are not snoozed.")
    snoozed: int
