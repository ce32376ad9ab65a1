"""Counts agree with their nouns, and pydantic's complaints are put in plain words."""

from datetime import datetime
from typing import Annotated, Literal

import pytest
from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, ValidationError

from wheeltap.domain.errors import explain
from wheeltap.domain.names import checked_name
from wheeltap.domain.plurals import counted


@pytest.mark.parametrize(
    ("count", "text"), [(0, "0 steps"), (0.6, "1 step"), (1.4, "1 step"), (1001, "1,001 steps")]
)
def test_a_noun_agrees_with_the_count_as_it_is_written(count, text):
    assert counted(count, "step") == text


class Part(BaseModel):
    kind: str


class Form(BaseModel, extra="forbid"):
    count: int = Field(default=1, ge=1, le=9)
    share: float = Field(default=0.5, gt=0)
    note: str = Field(default="", max_length=3, pattern="^[a-z]*$")
    names: list[str] = Field(default=[], max_length=1)
    active: bool = False
    until: AwareDatetime | None = None
    series: Annotated[str, AfterValidator(checked_name)] | Literal["all"] = "all"
    parts: list[Part] = []


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"count": "x"}, "count must be a whole number"),
        ({"count": 1.5}, "count must be a whole number"),
        ({"count": 0, "share": 0}, "count must be at least 1; share must be greater than 0"),
        ({"share": "x"}, "share must be a number"),
        ({"note": "long"}, "note must have at most 3 characters"),
        ({"note": "A"}, "note holds a character that is not allowed"),
        ({"names": 1}, "names must be a list"),
        ({"names": [1]}, "names must be text"),
        ({"names": ["a", "b"]}, "names must have at most 1 item, not 2"),
        ({"active": "maybe"}, "active must be true or false"),
        ({"until": "soon"}, "until must be a time like 2026-03-01T14:30:00Z"),
        (
            {"until": datetime.fromisoformat("2026-03-01")},
            "until must name its time zone, as in 2026-03-01T14:30:00Z",
        ),
        ({"series": " "}, "series: the train id is empty"),
        ({"parts": [{}]}, "parts[0].kind is required"),
        ({"colour": "red"}, "colour is not a known name"),
        ([], "the input must be an object of names and values"),
    ],
)
def test_a_complaint_is_a_plain_sentence(given, complaint):
    with pytest.raises(ValidationError) as refusal:
        Form.model_validate(given)
    assert explain(refusal.value) == complaint
