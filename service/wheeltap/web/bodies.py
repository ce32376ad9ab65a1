"""What operators send."""

from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, model_validator

from wheeltap.domain.alarms import Verdict
from wheeltap.domain.forecasts import ModelKind
from wheeltap.web.context import Name

_AS_VERBS = {"confirm": Verdict.CONFIRMED, "dismiss": Verdict.DISMISSED}


class Remark(BaseModel):
    note: str = Field(default="", max_length=2000, pattern=r"^[^\x00]*$")
    by: Name | None = Field(default=None, description="Who, where a token is shared.")


class Judgement(Remark):
    verdict: Annotated[Verdict, BeforeValidator(lambda given: _AS_VERBS.get(str(given), given))]


class SnoozeOrder(Remark, extra="forbid"):
    until: str | None = Field(description="A time in the future, or null to wake the alarm.")


class BulkAction(Remark, extra="forbid"):
    ids: list[Name] = Field(min_length=1, max_length=1000)
    action: Literal["ack", "confirm", "dismiss", "snooze", "repair"]
    until: str | None = Field(default=None, description="For `snooze` alone; null wakes.")

    @model_validator(mode="after")
    def _has_until_for_a_snooze(self) -> Self:
        if self.action == "snooze" and "until" not in self.model_fields_set:
            raise ValueError("a snooze needs until: a time, or null to wake the alarms")
        if self.action != "snooze" and self.until is not None:
            raise ValueError(f"until goes with snooze, not with {self.action}")
        return self


class NewNormal(Remark):
    rewind: bool = Field(
        default=False, description="Also take readings from before the train's clock again."
    )
    component: Name | None = Field(default=None, description="By default all of the train's.")


class DepotVisit(Remark, extra="forbid"):
    """With `start` alone, or nothing, a visit begins. With `end` alone, or `active: false`, the
    visit that is going on ends. A time left out is the train's clock."""

    start: str | None = Field(default=None, validation_alias=AliasChoices("start", "from"))
    end: str | None = Field(default=None, validation_alias=AliasChoices("end", "to", "until"))
    active: bool | None = None

    @model_validator(mode="after")
    def _is_not_contradictory(self) -> Self:
        if self.active is False and self.start is not None:
            raise ValueError("active: false ends a visit, so it takes no start")
        return self

    @property
    def ends_a_visit(self) -> bool:
        if self.active is None:
            return self.start is None and self.end is not None
        return not self.active


class JobOrder(BaseModel, extra="forbid"):
    kind: ModelKind
    params: dict[str, Any] = Field(default={}, description="The options of `wheeltap fit`.")
